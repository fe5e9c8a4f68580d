"""Step 2: the shape of a table, from its first lines: separator, header, columns and scale."""
