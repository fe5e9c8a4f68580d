"""VCF, read as delimited text whose keys count as columns."""
