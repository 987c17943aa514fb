"""Training runs, the `fit` algorithm, and the recipes of the shipped weights."""
