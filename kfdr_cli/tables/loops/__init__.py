"""The loops that touch every byte of a text table: compiled, or else their plain twins.

`plain.py` says what each does. `compiled.pyx` is built at install if there is a C compiler.
KFDR_PLAIN=1 asks for the twins even so.
"""

import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING

from kfdr_cli.tables.loops import plain

in_use = plain
if not TYPE_CHECKING and sys.byteorder == "little" and not os.environ.get("KFDR_PLAIN"):
    with suppress(ImportError):
        in_use = import_module("kfdr_cli.tables.loops.compiled")
