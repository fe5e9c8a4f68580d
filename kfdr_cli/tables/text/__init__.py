"""Delimited text: its header and separator, its rows, and the new cells spliced in."""
