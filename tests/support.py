"""What many tests share."""

import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from kfdr_cli.arrays import RankedArray
from kfdr_cli.stats.procedures.family import Family
from kfdr_cli.stats.procedures.steps import Steps
from kfdr_cli.stats.resampling.permutation import per_feature_pvalues, pooled_draws

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "example_data"
CASES = ROOT / "tests" / "cases"
KFDR = [sys.executable, "-m", "kfdr_cli"]


def records(text):
    return list(csv.DictReader(io.StringIO(text), delimiter="\t"))


def reference(name):
    """Values that were computed independently of this project."""
    return records((ROOT / "tests" / "reference" / name).read_text())


def write(name, content):
    path = Path(name)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def load(name):
    return json.loads(Path(name).read_text())


def codes(summary):
    return [warning["code"] for warning in summary["warnings"]]


def p_table(values):
    return "id\tp\n" + "".join(f"g{i}\t{value}\n" for i, value in enumerate(values))


def needs(program):
    """The path of a program that only some tests use."""
    path = shutil.which(program)
    if path is None:
        (pytest.fail if os.environ.get("KFDR_REQUIRE_ALL") else pytest.skip)(f"needs {program}")
    return path


def needs_r(*packages):
    """The path of Rscript, if it has these packages."""
    path = needs("Rscript")
    finds = "; ".join(f'find.package("{name}")' for name in packages)
    if packages and subprocess.run([path, "-e", finds], capture_output=True).returncode:
        (pytest.fail if os.environ.get("KFDR_REQUIRE_ALL") else pytest.skip)(f"needs {packages}")
    return path


def unwrapped(log):
    """Joins the lines of each message, having checked that only a long word makes a long one."""
    assert all(len(line) < 200 or " " not in line[50:199] for line in log.splitlines()), log
    return log.replace("\n      ", " ")


class Ran(NamedTuple):
    code: int
    out: bytes
    err: str

    @property
    def text(self):
        assert self.code == 0, self.err
        return self.out.decode()

    @property
    def rows(self):
        return records(self.text)

    def column(self, name):
        return [row[name] for row in self.rows]

    def refused(self, code, *phrases):
        assert (self.code, self.out) == (code, b""), self.err
        assert "Traceback" not in self.err
        for phrase in phrases:
            assert phrase in self.err, self.err
        return True


def process(*args, **settings):
    """Runs the command as a process of its own."""
    if "stdin" not in settings:
        settings.setdefault("input", b"")
    done = subprocess.run([*KFDR, *map(str, args)], capture_output=True, timeout=120, **settings)
    return Ran(done.returncode, done.stdout, unwrapped(done.stderr.decode()))


def adjust_array(procedure, p, n_tests=None):
    """The code of each p-value's adjusted value, in the order given. NaN is not a test."""
    p = np.abs(p)  # clears the sign bit of -0.0 and of NaN
    family = Family(procedure, RankedArray.of(p), n_tests)
    return Steps(family.pieces()).codes_of(p), family.counts()


def r_lines(tool):
    """The manual's lines of R that shuffle the labels, for a tool that they call by this name."""
    manual = "".join(page.read_text() for page in sorted((ROOT / "docs").glob("*.md")))
    blocks = re.findall(r"^```r\n(.*?)^```", manual, re.S | re.M)
    (function,) = (block for block in blocks if "write_shuffles <-" in block)
    (call,) = (block for block in blocks if "write_shuffles(" in block and f"{tool}(" in block)
    return function, call


def permutation_pvalues(test, labellings, pooled, each=map):
    if pooled:
        return pooled_draws(test, labellings, 0, each)[0]
    return per_feature_pvalues(test, labellings, each)
