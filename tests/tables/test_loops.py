"""The compiled loops and their plain twins, held to each other and to plain Python."""

import os
import random
import struct
from importlib import import_module

import numpy as np
import pytest

from kfdr_cli.tables.columns.values import cell_text
from kfdr_cli.tables.loops import plain
from kfdr_cli.tables.text.quoting import splitter
from tests.tables.text.test_random_tables import random_table


@pytest.fixture(params=["plain", "compiled"])
def loops(request):
    name = f"kfdr_cli.tables.loops.{request.param}"
    return import_module(name) if os.environ.get("KFDR_REQUIRE_ALL") else pytest.importorskip(name)


def damaged_block(rng):
    """Some bytes, and their separator."""
    lines, sep, _ = random_table(rng)
    data = bytearray("".join(text + end for text, end, _ in lines).encode())
    for _ in range(rng.choice([0, 2, 10, 200])):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 5])] = rng.choices(b'"""\t\t,,;  \n\r\\\0\xff.e-0', k=2)
    return bytes(data[: rng.choice([1, 63, 64, 65, 128, None, None, None])]), ord(sep)


def lines_found(loops, data, sep, width, quoting):
    """Each line's bounds, and the bounds of its cells if it is regular."""
    exact = np.frombuffer(data, np.uint8).copy()  # with no zero after it, so a sanitizer sees more
    starts, stops, regular, firsts, before, ends = loops.find_cells(
        data if loops is plain else exact, sep, width, quoting
    )
    cells = list(zip((before + 1).tolist(), ends.tolist(), strict=True))
    lines = zip(starts.tolist(), stops.tolist(), regular, firsts, strict=True)
    return [
        (start, stop, cells[at : at + width] * bool(is_regular))
        for start, stop, is_regular, at in lines
    ]


def check_cells(loops, rng):
    """Gives the number of regular lines that it has checked."""
    data, sep = damaged_block(rng)
    checked = 0
    for width in range(1, 8):
        quoting = rng.random() < 0.8
        found = lines_found(loops, data, sep, width, quoting)
        assert found == lines_found(plain, data, sep, width, quoting)
        assert [data[start:stop] for start, stop, _ in found] == data.splitlines()
        for start, stop, cells in found if quoting else ():
            if cells:
                slowly = splitter(bytes([sep])).read(data[start:stop], 0, [width]).cells
                assert [cell_text(data[a:b]) for a, b in cells] == slowly
                checked += 1
    return checked


def random_number(rng):
    value = (
        rng.choice([-1, 1]) * rng.random() * 10.0 ** rng.choice([0, 0, 3, -7, rng.randint(-40, 40)])
    )
    text = f"{value:.{rng.randint(0, 20)}{rng.choice('efgE')}}"
    if rng.random() < 0.1:
        text = f"{2**53 + rng.randint(-3, 3)}e{rng.randint(-24, 24)}"
    return text


def check_numbers(loops, rng):
    """Whatever is read has the bits that Python gives. Gives how many were read."""
    texts = [random_number(rng) for _ in range(50)]
    for i in rng.sample(range(50), rng.choice([0, 0, 20])):
        texts[i] = "".join(rng.choices("0019..ee-+ x,", k=rng.randint(0, 6)))
    mark = rng.choice(".,")
    stops = np.cumsum(list(map(len, texts)))
    data = "".join(texts).translate(str.maketrans(".,", ",." if mark == "," else ".,")).encode()
    values = loops.read_numbers(
        np.frombuffer(data, np.uint8).copy(), np.append(0, stops[:-1]), stops, ord(mark)
    )
    read = [(text, value) for text, value in zip(texts, values, strict=True) if value == value]
    assert all(struct.pack("d", float(text)) == struct.pack("d", value) for text, value in read)
    return len(read)


def check_copies(loops, rng):
    data, texts = (bytes(rng.choices(b"ab", k=rng.randint(0, 30))) for _ in range(2))
    count = rng.randint(0, 9)
    places = sorted(rng.choices(range(len(data) + 1), k=count))
    bounds = np.array(sorted(rng.choices(range(len(texts) + 1), k=2 * count)), int)
    cells = [texts[start:stop] for start, stop in bounds.reshape(-1, 2)]
    between = [data[start:stop] for start, stop in zip([0, *places], [*places, None], strict=True)]
    data, texts = (np.frombuffer(one, np.uint8).copy() for one in (data, texts))
    spliced = loops.splice(data, np.array(places, int), texts, bounds[::2], bounds[1::2])
    assert spliced.tobytes() == b"".join(map(bytes.__add__, between, [*cells, b""]))
    repeats = loops.repeats_previous(texts, bounds[::2], bounds[1::2])
    assert list(repeats) == [i > 0 and cell == cells[i - 1] for i, cell in enumerate(cells)]
    return count


CHECKS = (check_cells, check_numbers, check_copies)


@pytest.mark.parametrize("check", CHECKS)
def test_on_random_and_damaged_bytes(loops, check):
    assert sum(check(loops, random.Random(seed)) for seed in range(400)) > 1000


@pytest.mark.parametrize("loops", ["compiled"], indirect=True)
@pytest.mark.parametrize(("start", "stop"), [(-1, 2), (2, 1), (0, 4), (2**31 - 1, 2**31 - 1)])
def test_positions_outside_the_data_are_refused(loops, start, stop):
    data, bounds = np.zeros(3, np.uint8), (np.array([start]), np.array([stop]))
    for call in (
        lambda: loops.read_numbers(data, *bounds, ord(".")),
        lambda: loops.repeats_previous(data, *bounds),
        lambda: loops.splice(data, np.array([0]), data, *bounds),
        lambda: loops.splice(data, np.array([4]), data, np.array([0]), np.array([1])),
    ):
        with pytest.raises(IndexError):
            call()
