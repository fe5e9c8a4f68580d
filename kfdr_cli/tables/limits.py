"""The limits on what is read."""

LONGEST_ROW = 16 << 20  # bytes; also how far down the header is looked for
TOO_LONG = f"the line is longer than {LONGEST_ROW >> 20} MiB; check that this file is a table"
SAMPLE = 300  # the first rows, by which a column is judged
MOST_COLUMNS = 100_000
LONGEST_PREAMBLE = 10_000  # lines above the header, comments and blank lines aside
MOST_COMMENTS = 200_000  # those, above the header
LARGEST_WORKBOOK = 1 << 30  # bytes, unpacked
MOST_SHEET_CELLS = 30_000_000


LARGEST_P_IN_A_LOCUS = 0.01  # variants with a larger one take no part, and need no position

MOST_ROWS_COMPARED = 300_000  # with the table's own adjusted column
MOST_BYTES_COMPARED = 128 << 20


NOISE_LIMIT = 0.4  # a standard error of a log2 fold change; docs/evidence.md has the evidence
