"""Step 3: reading the p-values of a table of any size, and writing its rows back annotated."""
