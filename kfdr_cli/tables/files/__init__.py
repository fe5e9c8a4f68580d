"""Step 1: the bytes of a table, out of files, pipes, compression, workbooks and Parquet."""
