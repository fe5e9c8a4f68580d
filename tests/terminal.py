"""Running the command on a real pseudo-terminal of 80 columns."""

import os
import pty
import re
import subprocess
import termios
from contextlib import suppress

from tests.support import KFDR


def on_terminal(*args, program=KFDR):
    """The exit code, and what was printed, without its colours."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    settings = {key: value for key, value in os.environ.items() if key not in ("COLUMNS", "LINES")}
    child = subprocess.Popen(
        [*program, *map(str, args)],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        env=settings | {"TERM": "xterm"},
    )
    os.close(theirs)
    screen = b""
    with suppress(OSError):  # how Linux says that the other end has closed
        while chunk := os.read(ours, 1 << 16):
            screen += chunk
    os.close(ours)
    return child.wait(60), re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", screen.decode()).replace(
        "\r\n", "\n"
    )
