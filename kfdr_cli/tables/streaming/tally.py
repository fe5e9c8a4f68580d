"""What was seen in a table's rows, apart from their p-values."""

from dataclasses import dataclass, field

MOST_TEST_NAMES = 20


@dataclass
class Tally:
    rows: int = 0
    excluded: int = 0  # by --where
    bounded: int = 0
    invalid: int = 0
    zeros: int = 0  # p-values written as exactly 0
    hashed: int = 0  # rows that start with #, and might have been meant as comments
    test_names: list[str] = field(default_factory=list)  # in the producer's test column

    def add(self, other: "Tally") -> None:
        self.rows += other.rows
        self.excluded += other.excluded
        self.bounded += other.bounded
        self.invalid += other.invalid
        self.zeros += other.zeros
        self.hashed += other.hashed
        self.test_names = sorted({*self.test_names, *other.test_names})[:MOST_TEST_NAMES]
