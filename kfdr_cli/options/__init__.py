"""What the user can set. Nothing here imports NumPy, so that the help starts at once."""
