"""The network of the links task, for powers or for links."""
