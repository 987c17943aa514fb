"""The fast S1: an interior-point method in the powers and log α together, compiled by Numba."""
