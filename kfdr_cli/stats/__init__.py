"""Arrays in, arrays out. Symbols and equation numbers are those of Sarkar and Guo (2009)."""
