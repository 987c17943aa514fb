"""The local view: an agent for each site or user, which sees its neighbourhood alone."""
