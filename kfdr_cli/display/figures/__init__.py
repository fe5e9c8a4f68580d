"""Figures, drawn with no display. Matplotlib is imported only through these modules."""

import os

# Jupyter hands its own backend down to shell commands, and Matplotlib fails on one it cannot find.
os.environ["MPLBACKEND"] = "agg"

import matplotlib

matplotlib.rcdefaults()  # the user's matplotlibrc is for their own figures
