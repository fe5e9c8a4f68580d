"""`make fuzz`: damaged tables, VCF files, Parquet files, workbooks and shard files, for a set time.

Each must give an error or a result: never a traceback or a hang. With a result, the input's bytes
must all be there. Since refusing everything would pass that, a share of each kind must be accepted.
Usage: python -m tests.fuzz.run SECONDS [FIRST_SEED]
"""

import io
import os
import random
import re
import signal
import struct
import sys
import tempfile
import time
import zipfile
import zlib
from collections import Counter
from itertools import count, takewhile
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from kfdr_cli.errors import KfdrError
from kfdr_cli.jobs import shard
from kfdr_cli.jobs.adjust import adjust_tables
from kfdr_cli.jobs.shard import merge
from kfdr_cli.options.settings import Annotation, TableOptions
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.methods import METHODS, Procedure
from kfdr_cli.store.outputs import open_outputs
from kfdr_cli.tables import loops
from kfdr_cli.warning_codes import gathering
from tests.support import CASES, ROOT
from tests.tables.test_loops import CHECKS
from tests.tables.text.test_random_tables import random_table
from tests.tables.vcf.test_vcf import HEADER, TOP, vcf

BH, STORED = Procedure(METHODS["bh"]), ROOT / "tests" / "stored"
NOISE = b'"""\t\t,,;;::==  \n\r#\\\0\xff.e-<p0*{}[]9'
ADDED_CELLS = re.compile(
    rb"[\t,; |]*kfdr_padj.kfdr_reject"
    rb'|([\t,; |])(?:(?:\d(?:(?!\1)[.,]\d+)?(?:e-\d+)?|"[\d,e-]+")\1(?:TRUE|FALSE)|NA\1NA)'
    rb"(?=[\r\n]|\Z)"
)
ADDED_INFO = re.compile(rb"##INFO=<ID=KFDR_[^>]*>(?:\r\n?|\n)|;KFDR_PADJ=[\d.e-]+(?:;KFDR_REJECT)?")
ONLY_INFO = re.compile(rb"\tKFDR_PADJ=[\d.e-]+(?:;KFDR_REJECT)?")


def damaged(rng, data, start=0):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(start, len(data) + 1)
        data[at : at + rng.choice([0, 0, 1, 1, 5])] = rng.choices(NOISE, k=rng.randint(0, 2))
    return bytes(data)


def adjusted(rng, data, options):
    Path("in").write_bytes(data)
    runtime = Runtime(block_size=rng.choice([40, 1 << 20]))
    with open_outputs(["out"]) as outputs:
        adjust_tables(["in"], options, BH, Annotation(), outputs["out"], runtime)
    return Path("out").read_bytes()


def fuzz_text(rng):
    data = "".join(text + end for text, end, _ in random_table(rng)[0]).encode()
    if rng.random() < 0.3:
        data = rng.choice(sorted((CASES / "tables").glob("*.tsv"))).read_bytes()
    data = damaged(rng, data)
    options = TableOptions(
        rng.choice([None, None, "2"]),
        invalid=rng.choice(["error", "missing"]),
        skip_footer=rng.choice([0, 0, 1]),
    )
    out = adjusted(rng, data, options)
    if options.skip_footer:  # it gains nothing, though it may end in NA and NA of its own
        footer = data.splitlines(keepends=True)[-1]
        assert out.endswith(footer)
        data, out = data.removesuffix(footer), out.removesuffix(footer)
    # A header may gain or lose a separator at its end, so that names stand above their values.
    restored, ends = ADDED_CELLS.sub(b"", out), rb"[\t,; |]+(?=[\r\n]|\Z)"
    assert restored == data or re.sub(ends, b"", restored) == re.sub(ends, b"", data)


def fuzz_vcf(rng):
    data = damaged(rng, (TOP + HEADER + vcf()).encode(), start=20)
    out = adjusted(rng, data, TableOptions(rng.choice(["one/LP", "two/LP", "INFO/P"])))
    restored = ONLY_INFO.sub(b"\t.", ADDED_INFO.sub(b"", out))
    assert restored.replace(b"\t.", b"\t") == data.replace(
        b"\t.", b"\t"
    )  # INFO may have been empty


def small_table(rng):
    return {"id": [f"g{i}" for i in range(9)], "p": [round(rng.random(), 4) for _ in range(9)]}


def fuzz_parquet(rng):
    """With a result, the columns are those that Arrow reads from the damaged file."""
    file = io.BytesIO()
    pq.write_table(pa.table(small_table(rng)), file, row_group_size=5, compression="none")
    data = bytearray(file.getvalue())
    for _ in range(rng.randint(1, 2)):
        data[rng.randrange(4, len(data))] = rng.choice(NOISE)
    out = adjusted(rng, data, TableOptions())
    before, after = (pq.ParquetFile(io.BytesIO(one)).read(["p"]) for one in (data, out))
    np.testing.assert_array_equal(before.column(0), after.column(0))


def fuzz_workbook(rng):
    """One part of it is damaged. With a result, each row is a row of the sheet, or its remains."""
    table, book, file = small_table(rng), openpyxl.Workbook(), io.BytesIO()
    for row in [list(table), *zip(*table.values(), strict=True)]:
        book.active.append(row)
    book.save(file)
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(changed := io.BytesIO(), "w") as new:
        victim = rng.choice(["xl/worksheets/sheet1.xml", *old.namelist()])
        for name in old.namelist():
            new.writestr(name, damaged(rng, old.read(name)) if name == victim else old.read(name))
    out = adjusted(rng, changed.getvalue(), TableOptions()).decode(errors="replace")
    kept = sum(f"{name}\t{p:g}\t" in out for name, p in zip(*table.values(), strict=True))
    assert kept >= (5 if "sheet1" in victim or "Strings" in victim else 9)


def resealed(rng, data):
    """Damaged inside, with the length and checksum made right again."""
    (length,) = struct.unpack("<Q", data[-12:-4])
    arrays, description = data[: -12 - length], data[-12 - length : -12]
    if rng.random() < 0.3:
        at = rng.randrange(16, len(arrays))
        arrays = arrays[:at] + bytes([rng.randrange(256)]) + arrays[at + 1 :]
    else:
        value = rng.choice(list(re.finditer(rb'(?<=: )(null|[\d.]+|"[^"]*"|\[\])', description)))
        other = rng.choice([b"null", b"-1", b'"x"', b"[]", b"{}", b"1.5", b"[[1]]", b"true"])
        description = description[: value.start()] + other + description[value.end() :]
    body = arrays + description + struct.pack("<Q", len(description))
    return body + struct.pack("<I", zlib.crc32(body))


def fuzz_shard(rng):
    folder = STORED / rng.choice(["v1", "v3"])
    victim = rng.choice(sorted([*folder.glob("a*.scan"), *folder.glob("*.kfdr")]))
    Path("in").write_bytes(rng.choice([damaged, resealed, resealed])(rng, victim.read_bytes()))
    with open_outputs(["out"]) as outputs:
        if victim.suffix == ".scan":
            other = folder / f"b{victim.name[1:]}"
            merge(["in", str(other)], BH, None, outputs["out"], Runtime())
            return
        shard.apply("in", str(folder / "a.tsv"), Annotation(), outputs["out"], Runtime())
    written, read = (path.read_bytes().splitlines() for path in (Path("out"), folder / "a.tsv"))
    assert all(new.startswith(old + b"\t") for new, old in zip(written, read, strict=True))


def fuzz_loops(rng):
    for check in CHECKS:
        check(loops.in_use, rng)


def hang(*_):
    raise AssertionError("it hangs")


KINDS = (
    fuzz_text,
    fuzz_text,
    fuzz_text,
    fuzz_loops,
    fuzz_vcf,
    fuzz_shard,
    fuzz_parquet,
    fuzz_workbook,
)
FEWEST_ACCEPTED = 0.05  # of each kind


def run_seed(seed):
    """The kind of file, and whether it was accepted."""
    rng = random.Random(seed)
    before, kind = signal.signal(signal.SIGALRM, hang), rng.choice(KINDS)
    signal.alarm(30)
    try:
        with gathering():
            kind(rng)
    except KfdrError:
        return kind, False
    except Exception as error:
        error.add_note(
            f"seed {seed}, on {[path.read_bytes()[:2000] for path in Path().glob('in')]}"
        )
        raise
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, before)
    return kind, True


def run_seeds(seeds):
    """The share of each kind that was accepted."""
    found = Counter(map(run_seed, seeds))
    shares = {
        kind.__name__: found[kind, True] / max(found[kind, True] + found[kind, False], 1)
        for kind in KINDS
    }
    assert min(shares.values()) >= FEWEST_ACCEPTED, shares
    return shares


if __name__ == "__main__":
    end = time.monotonic() + float(sys.argv[1])
    print("loops:", loops.in_use.__file__)
    first = int(sys.argv[2]) if sys.argv[2:] else random.randrange(10**9)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        shares = run_seeds(takewhile(lambda _: time.monotonic() < end, count(first)))
        print(
            f"no fault from seed {first} on; accepted:",
            *(f"{k} {v:.0%}" for k, v in shares.items()),
        )
