"""Error rates and power of a study that is described, and not read."""
