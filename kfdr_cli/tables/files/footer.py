"""The last lines of a text: taking them off, and looking at them when one is at fault."""

from collections.abc import Iterator

from kfdr_cli.errors import DataError
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.options import LONGEST_ROW, TOO_LONG

LONGEST_FOOTER = 100  # lines, for which --skip-footer is advised


def lines_in_batches(source: Source) -> Iterator[list[bytes]]:
    with source.text() as stream:
        rest = b""
        while chunk := stream.read(1 << 22):
            *whole, rest = (rest + chunk).splitlines(keepends=True)
            if len(rest) > LONGEST_ROW:
                raise DataError(f"{source.label}: {TOO_LONG}")
            yield whole
        yield [rest] if rest else []


def split_footer(source: Source, count: int) -> tuple[Source, bytes]:
    """The text without its last `count` lines, and those lines."""
    held: list[bytes] = []

    def body() -> Iterator[bytes]:
        for lines in lines_in_batches(source):
            held.extend(lines)
            yield b"".join(held[:-count])
            del held[:-count]

    return source.converted(body(), source.label), b"".join(held)


def last_lines_from(source: Source, number: int) -> list[bytes]:
    """From the line of this number to the end; none if they are too many for a footer."""
    found, seen = [], 0
    try:
        for lines in lines_in_batches(source):
            found += lines[max(number - 1 - seen, 0) :]
            seen += len(lines)
            if len(found) > LONGEST_FOOTER:
                return []
    except DataError:  # the fault that was met first is the one to report
        return []
    return found
