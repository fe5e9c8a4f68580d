"""Matrices and sample sheets, which are read whole."""
