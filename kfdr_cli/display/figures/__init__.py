"""Figures, drawn with no display. Matplotlib is imported only through these modules."""
