"""Selection's network, and how it plays."""
