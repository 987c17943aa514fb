"""The links task: the agent says which sites serve which user, and with how much power."""
