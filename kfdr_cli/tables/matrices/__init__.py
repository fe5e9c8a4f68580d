"""Step 3 for matrices and sample sheets, which are read whole."""
