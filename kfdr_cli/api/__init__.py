"""The public functions: thin layers over the same jobs as the commands."""
