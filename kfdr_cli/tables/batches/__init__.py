"""Many rows at a time, as every format hands them on."""
