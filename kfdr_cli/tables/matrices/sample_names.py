"""Finding a sheet's samples among a matrix's names, which pipelines like to decorate."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

Decoration = tuple[str, str]  # what stands before a sample's name, and after it


class Matching(NamedTuple):
    """For each sample, the positions of the names that may be its own."""

    found: dict[str, list[int]]
    prefixes: list[str]  # of the sets of names that fit all samples, if there are several

    @property
    def matched(self) -> int:
        return sum(map(bool, self.found.values()))


def _pattern(sample: str) -> re.Pattern[str]:
    """The name in any case, as whole words: a1 is in aln/a1.bam, and not in a10.

    R turns punctuation into dots, and puts an X before a name that starts with no letter.
    """
    letters = (c if c.isalnum() else f"[{re.escape(c)}._]" for c in sample)
    mended = "" if sample[:1].isalpha() else "(?:^X)?"
    return re.compile(rf"(?<![^\W_]){mended}{''.join(letters)}(?![^\W_])", re.IGNORECASE)


def _decorated(
    sample: str, names: Sequence[str], folded: Sequence[str], prefix: str
) -> dict[int, set[Decoration]]:
    pattern, word = _pattern(sample), max(re.split(r"[\W_]", sample.lower()), key=len)
    found = defaultdict(set)
    for i, name in enumerate(names):
        if word in folded[i] and name.startswith(prefix):
            rest = name[len(prefix) :]
            for place in pattern.finditer(rest):
                if not prefix or place.start() == 0:
                    found[i].add((prefix + rest[: place.start()], rest[place.end() :]))
    return found


def match_names(samples: Sequence[str], names: Sequence[str], prefix: str | None) -> Matching:
    """An exact name wins. With a prefix, the sample's name must come right after it."""
    samples, exact = [sample for sample in dict.fromkeys(samples) if sample], defaultdict(list)
    for i, name in enumerate(names):
        exact[name].append(i)
    found = {sample: exact.get((prefix or "") + sample, []) for sample in samples}
    taken, folded = {i for own in found.values() for i in own}, [name.lower() for name in names]
    others = {
        sample: {
            i: ways
            for i, ways in _decorated(sample, names, folded, prefix or "").items()
            if i not in taken
        }
        for sample in samples
        if not found[sample]
    }
    found |= {sample: list(own) for sample, own in others.items()}
    if all(len(own) <= 1 for own in others.values()):
        return Matching(found, [])
    common = set.intersection(*(set().union(*own.values()) for own in others.values()))
    if len(common) == 1:  # as when one sample's name is part of another's
        found |= {sample: [i for i in own if own[i] & common] for sample, own in others.items()}
    return Matching(found, sorted({before for before, _ in common}) if len(common) > 1 else [])
