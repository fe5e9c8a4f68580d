"""Bytes in, bytes out: finding, reading and annotating tables. Knows no statistics."""
