"""shuffle.py SHEET SEED NUMBER: a TSV sample sheet, with its second column shuffled.

Shuffle 0 is the sheet itself. No two numbers split the samples in the same way.
"""

import random
import sys
from pathlib import Path

path, seed, number = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
header, *rows = (line.split("\t") for line in Path(path).read_text().splitlines())
labels, rng, seen = [row[1] for row in rows], random.Random(seed), set()
for _ in range(100 * (number + 1)):
    # Each sample goes by the first with its label, so two groups that swap names are one split.
    seen.add(tuple(map(labels.index, labels)))
    if len(seen) > number:
        break
    rng.shuffle(labels)
else:
    sys.exit(f"The samples cannot be split in {number} other ways. Ask for fewer shuffles.")
print(*header, sep="\t")
for row, label in zip(rows, labels, strict=True):
    print(row[0], label, *row[2:], sep="\t")
