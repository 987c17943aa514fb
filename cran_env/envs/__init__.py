"""The Gymnasium environment, single and vectorised, over one implementation of its dynamics."""
