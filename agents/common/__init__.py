"""Small helpers that several folders share. They know nothing of policies or tasks."""
