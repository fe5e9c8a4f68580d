"""The commands. They import their jobs only when run, so that help needs no NumPy."""
