"""`make fuzz`: damaged tables, VCF files and shard files, for a set time.

Each must give an error or a result: never a traceback or a hang. With a result, the input's bytes
must all be there. Usage: python -m tests.fuzz.run SECONDS [FIRST_SEED]
"""

import os
import random
import re
import signal
import struct
import sys
import tempfile
import time
import zlib
from contextlib import suppress
from itertools import count
from pathlib import Path

from kfdr_cli.errors import KfdrError
from kfdr_cli.jobs import shard
from kfdr_cli.jobs.adjust import adjust_tables
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.methods import METHODS, Procedure
from kfdr_cli.store.outputs import open_outputs
from kfdr_cli.tables.options import Annotation, Inputs, TableOptions
from kfdr_cli.warning_codes import gathering
from tests.support import CASES, ROOT
from tests.tables.text.test_random_tables import random_table
from tests.tables.vcf.test_vcf import HEADER, TOP, vcf

BH, STORED = Procedure(METHODS["bh"]), ROOT / "tests" / "stored" / "v1"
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
        adjust_tables(Inputs(("in",), options), BH, Annotation(), outputs["out"], runtime)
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
    name = rng.choice(["a.scan", "family.kfdr"])
    Path("in").write_bytes(
        rng.choice([damaged, resealed, resealed])(rng, (STORED / name).read_bytes())
    )
    with open_outputs(["out"]) as outputs:
        if name == "a.scan":
            shard.merge(["in", str(STORED / "b.scan")], BH, None, outputs["out"], Runtime())
            return
        shard.apply("in", str(STORED / "a.tsv"), Annotation(), outputs["out"], Runtime())
    assert ADDED_CELLS.sub(b"", Path("out").read_bytes()) == (STORED / "a.tsv").read_bytes()


def hang(*_):
    raise AssertionError("it hangs")


def run_seed(seed):
    rng = random.Random(seed)
    before = signal.signal(signal.SIGALRM, hang)
    signal.alarm(30)
    try:
        with gathering(), suppress(KfdrError):
            rng.choice([fuzz_text, fuzz_text, fuzz_vcf, fuzz_shard])(rng)
    except Exception as error:
        error.add_note(f"seed {seed}, on {Path('in').read_bytes()[:2000]}")
        raise
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, before)


if __name__ == "__main__":
    end = time.monotonic() + float(sys.argv[1])
    first = int(sys.argv[2]) if sys.argv[2:] else random.randrange(10**9)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for seed in count(first):
            run_seed(seed)
            if time.monotonic() > end:
                sys.exit(print(f"no fault in seeds {first} to {seed}"))
