"""What a run counts as one discovery: a row, a unit such as a gene, or a locus."""

import re
from typing import NamedTuple


def describe_distance(pairs: int) -> str:
    for size, name in ((10**6, "Mb"), (10**3, "kb")):
        if pairs >= size:
            return f"{pairs / size:.10g} {name}"
    return f"{pairs} bp"


class Counting(NamedTuple):
    unit: str | None = None  # the columns whose values make a unit
    loci: int | None = None  # the distance, in base pairs
    weighted: bool = False  # units whose table lacks rows, so that each counts by its size

    @property
    def kind(self) -> str:
        """The summary's word for it."""
        if self.loci:
            return "loci"
        return "rows" if self.unit is None else "units"

    @property
    def grouped(self) -> bool:
        return self.kind != "rows"

    @property
    def against_all_rows(self) -> bool:
        """Whether the scores are no p-values, but are held against the number of all rows."""
        return bool(self.loci) or self.weighted

    @property
    def nouns(self) -> tuple[str, str]:
        """The word for one of them, and for several."""
        if self.loci:
            return "locus", "loci"
        if self.unit is None:
            return "test", "tests"
        name = "".join(filter(str.isalnum, self.unit.casefold()))
        named = re.fullmatch(r"(?:ensembl|e)?(gene|phenotype|region|peak)(?:id|name|symbol)?", name)
        noun = named[1] if named else "unit"
        return noun, noun + "s"
