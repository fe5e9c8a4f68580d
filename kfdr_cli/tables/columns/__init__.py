"""What a table's columns and values mean, in whichever format it comes."""
