"""Each bit trick against the plain NumPy that its docstring gives."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kfdr_cli.tables.text import bitmaps


def unpacked(words):
    return np.unpackbits(words.view(np.uint8), bitorder="little").astype(bool)


@pytest.mark.parametrize("kinds", [2, 9, 250])
def test_each_trick_equals_the_plain_thing(kinds):
    rng = np.random.default_rng(kinds)
    data = rng.integers(0, kinds, 5000).astype(np.uint8)
    words = bitmaps.where_equal(data, 1)
    mask = unpacked(words)
    assert_array_equal(mask, np.pad(data == 1, (0, mask.size - data.size)))
    places = rng.choice(data.size, 300, replace=False)
    assert_array_equal(bitmaps.contains(words, places), mask[places])
    assert_array_equal(unpacked(bitmaps.following(words, True)), np.append(True, mask[:-1]))
    assert_array_equal(unpacked(bitmaps.preceding(words)), np.append(mask[1:], False))
    assert_array_equal(unpacked(bitmaps.odd_so_far(words)), np.cumsum(mask) % 2 == 1)
    assert_array_equal(bitmaps.positions(words), np.flatnonzero(mask))

    ordinals, every = bitmaps.Ordinals(words), np.arange(mask.sum())
    assert_array_equal(ordinals.count_through(places), np.cumsum(mask)[places])
    assert_array_equal(ordinals.select(every, np.zeros_like(every)), np.flatnonzero(mask))

    bitmaps.toggle(words, places)
    mask[places] ^= True
    assert_array_equal(unpacked(words), mask)
