"""Policies against S2 on the same episodes."""
