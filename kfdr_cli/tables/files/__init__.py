"""The bytes of a table, out of files, pipes and compression."""
