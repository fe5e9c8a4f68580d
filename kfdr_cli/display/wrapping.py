"""Breaking prose into lines: at a terminal's width, and where a log's line would be too long."""

import shutil
import sys
import textwrap

LONGEST_LOG_LINE = 199
GOES_ON = "\n      "  # in a log, a line that goes on from the one above is indented


def _where_to_break(line: str, room: int) -> int:
    """Gives the place of a space, or -1. One after a clause lets grep still find a phrase."""
    for mark in (". ", "; ", ", ", " "):
        if (found := line.rfind(mark, room // 4, room + 1)) >= 0:
            return found + mark.index(" ")
    return line.find(" ", room)  # one long word, such as a path, stays whole


def _for_a_log(line: str) -> str:
    done = ""
    room = LONGEST_LOG_LINE
    while len(line) > room and (end := _where_to_break(line, room)) >= 0:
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
