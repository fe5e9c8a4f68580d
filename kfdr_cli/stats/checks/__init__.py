"""Checks on the data: the shape of the p-values, and the kind of values in a matrix."""
