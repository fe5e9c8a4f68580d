"""Draws of null p-values, and permutation tests."""
