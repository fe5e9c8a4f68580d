"""Files that hold no table: temporary spools, sorted runs, and whole-or-nothing output."""
