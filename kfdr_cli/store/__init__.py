"""Files that hold no table: temporary spools, sorted runs, shard files, whole-or-nothing output."""
