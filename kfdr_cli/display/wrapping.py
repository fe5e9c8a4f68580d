"""Breaking prose into lines: at a terminal's width, and where a log's line would be too long."""

import shutil
import sys
import textwrap

LONGEST_LOG_LINE = 199
GOES_ON = "\n      "  # in a log, a line that goes on from the one above is indented


def _for_a_log(line: str) -> str:
    """Breaks after a sentence or a clause if it can, so that grep still finds a phrase."""
    done = ""
    room = LONGEST_LOG_LINE
    while len(line) > room:
        ends = (
            line.rfind(mark, room // 4, room + 1) + len(mark) - 1
            for mark in (". ", "; ", ", ", " ")
        )
        end = next((end for end in ends if end > 0), line.find(" ", room))
        if end < 0:  # one long word, such as a path, stays whole
            break
        done += line[:end] + GOES_ON
        line = line[end + 1 :]
        room = LONGEST_LOG_LINE - len(GOES_ON) + 1
    return done + line


def wrapped(text: str) -> str:
    """Gives the text as standard error should show it. No word or flag is split."""
    if not sys.stderr.isatty():
        return "\n".join(map(_for_a_log, text.split("\n")))
    width = shutil.get_terminal_size().columns
    return textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)
