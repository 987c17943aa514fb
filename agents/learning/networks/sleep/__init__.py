"""Sleep's network, and how it plays."""
