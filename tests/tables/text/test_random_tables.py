"""Random tables in random dialects, cut into blocks of any size."""

import random
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import false_discovery_control

from kfdr_cli.errors import DataError
from kfdr_cli.jobs.adjust import adjust_tables
from kfdr_cli.options.settings import Annotation, TableOptions
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.methods import METHODS, Procedure
from kfdr_cli.store.outputs import open_outputs
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.sources import Source
from kfdr_cli.tables.text import block_parser
from kfdr_cli.warning_codes import gathering
from tests.support import write

WORDS = ["g1", "NA", "007", "é", "it's", "x" * 70, "a#b", '5"']
QUOTED = ["a,b", "a;b", "a\tb", "a b", 'say "x"', "two\nlines", "two\r\nlines\n", ""]


def random_table(rng):
    """Its lines, each with its p-value if it is a row; its separator and its decimal mark."""
    sep = rng.choice("\t,; ")
    mark = rng.choice(".,") if sep != "," else "."
    width = rng.randint(2, 6)
    column, row_names = rng.randrange(width), rng.random() < 0.2
    ends = rng.choice([["\n"], ["\r\n"], ["\r"], ["\n", "\r\n"]])
    quoting = rng.choice([0, 0.3, 1])

    def join(cells):
        if sep == " ":
            return "".join(" " * rng.randint(i > 0, 9) + cell for i, cell in enumerate(cells))
        return sep.join(cells)

    def other():
        if rng.random() < quoting:
            return '"' + rng.choice(QUOTED).replace('"', '""') + '"'
        return rng.choice(WORDS)

    header = join(["pvalue" if i == column else f"c{i}" for i in range(width)])
    lines = [
        (text, None) for text in rng.sample(["## p", "# a b", "A title", ""], rng.randint(0, 3))
    ]
    lines.append((header, "header"))
    for number in range(rng.randint(3, 25)):
        text = rng.choice(["%.3g", "%.2e", "%r", "%.4f"]) % rng.random() ** 4
        if number > 1 and rng.random() < 0.2:
            text = rng.choice(["NA", "nan", "1", "0", "1e-400"])
        cell = text.replace(".", mark)
        cells = [other() for _ in range(width)]
        cells[column] = f'"{cell}"' if rng.random() < quoting / 2 else cell
        lines.append((join([f"r{number}"] * row_names + cells), float(text.replace("NA", "nan"))))
        if rng.random() < 0.15:
            lines.append(rng.choice([("", None), ('# odd " one', None), (header, "header")]))
    lines = [(text, rng.choice(ends), p) for text, p in lines]
    if rng.random() < 0.3:
        lines[-1] = (lines[-1][0], "", lines[-1][2])
    return lines, sep, mark


def run(size, threads=1, significant=False):
    """The annotated bytes of the file `in`, or the error."""
    bh, runtime = Procedure(METHODS["bh"]), Runtime(threads, block_size=size)
    try:
        with gathering(), open_outputs(["out"]) as outputs:
            annotation = Annotation(significant=significant)
            adjust_tables(["in"], TableOptions(), bh, annotation, outputs["out"], runtime)
    except DataError as error:
        return str(error)
    return Path("out").read_bytes()


def expected_bytes(lines, sep, mark, significant, found):
    """The adjusted values are checked against SciPy's, and then spelled as they were found."""
    p = np.array([p for _, _, p in lines if isinstance(p, float)])
    padj = iter(np.maximum(false_discovery_control(p[~np.isnan(p)]), 1e-300))
    rest = found.decode()
    for text, end, value in lines:
        options = [text + end]
        if value == "header":
            options = [f"{text}{sep}kfdr_padj{sep}kfdr_reject{end}"]
        elif value is not None and np.isnan(value):
            options = [""] if significant else [f"{text}{sep}NA{sep}NA{end}"]
        elif value is not None:
            adjusted = next(padj)  # it may lie halfway between two ten-digit numbers
            written = [f"{adjusted * side:.10g}" for side in (1 - 1e-14, 1 + 1e-14)]
            flag = "TRUE" if float(written[0]) <= 0.05 else "FALSE"
            options = [f"{text}{sep}{w.replace('.', mark)}{sep}{flag}{end}" for w in written]
            options = [""] if significant and flag == "FALSE" else options
        assert rest.startswith(tuple(options)), (options, rest)
        rest = rest.removeprefix(next(filter(rest.startswith, options)))
    return rest == ""


@pytest.mark.parametrize("seed", range(120))
def test_the_same_values_and_bytes_come_back(seed):
    rng = random.Random(seed)
    lines, sep, mark = random_table(rng)
    write("in", "".join(text + end for text, end, _ in lines))
    batches = Reader([Source("in")], TableOptions(), Runtime(block_size=rng.randint(1, 9))).scan()
    found = np.concatenate([batch.p for batch in batches])
    np.testing.assert_array_equal(found, [p for _, _, p in lines if isinstance(p, float)])
    significant = seed % 3 == 0
    whole = run(1 << 20, significant=significant)
    assert expected_bytes(lines, sep, mark, significant, whole)
    assert run(rng.randint(2, 200), 3, significant) == whole


class NoRegularLines(block_parser.Lines):
    def __init__(self, *args):
        super().__init__(*args)
        self.regular[:] = False


@pytest.mark.parametrize("seed", range(300))
def test_a_damaged_table_gets_one_answer_from_every_way_of_reading_it(seed, monkeypatch):
    """Any error but DataError fails the test, and so does a hang."""
    rng = random.Random(seed)
    data = bytearray("".join(text + end for text, end, _ in random_table(rng)[0]).encode())
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        noise = bytes(rng.choices(b'"""\t\t,,;  \n\r#\\\0\xff.e-<p0', k=rng.randint(0, 2)))
        data[at : at + rng.choice([0, 0, 1, 5])] = noise
    write("in", bytes(data))
    whole = run(1 << 20)
    assert run(rng.randint(1, 100), 2) == whole
    monkeypatch.setattr(block_parser, "Lines", NoRegularLines)
    assert run(1 << 20) == whole
