"""Sets of byte positions as one bit each, so that one operation covers 64 bytes of text.

Each docstring gives the plain NumPy that the function equals, for a bitmap held as an array
`mask` of booleans. A test holds each to it.
"""

import numpy as np
from numpy.typing import NDArray

from kfdr_cli.arrays import Bytes, Ints

Bitmap = NDArray[np.uint64]

_ONE = np.uint64(1)
_BYTES = np.uint64(0x0101010101010101)
_TOPS = np.uint64(0x8080808080808080)
# Where the set bits of each byte are: entry 8 * byte + r is the r-th of them.
_BIT_OF_BYTE = np.argsort(~np.arange(256)[:, None] >> np.arange(8) & 1, kind="stable").ravel()


def where_equal(data: Bytes, byte: int) -> Bitmap:
    """`data == byte`, with room for at least one position past the end."""
    words = np.zeros(data.size // 64 + 1, "<u8")
    packed = np.packbits(data == byte, bitorder="little")
    words.view(np.uint8)[: packed.size] = packed
    return words


def toggle(words: Bitmap, positions: Ints) -> None:
    """`mask[positions] ^= True`"""
    np.bitwise_xor.at(words, positions >> 6, _ONE << (positions & 63).astype(np.uint64))


def contains(words: Bitmap, positions: Ints) -> NDArray[np.uint64]:
    """`mask[positions]`, as ones and zeros."""
    return words.take(positions >> 6) >> (positions & 63).astype(np.uint64) & _ONE


def following(words: Bitmap, first: bool = False) -> Bitmap:
    """`np.append(first, mask[:-1])`: the positions just after these."""
    moved = words << _ONE
    moved[1:] |= words[:-1] >> np.uint64(63)
    moved[0] |= np.uint64(first)
    return moved


def preceding(words: Bitmap) -> Bitmap:
    """`np.append(mask[1:], False)`: the positions just before these."""
    moved = words >> _ONE
    moved[:-1] |= words[1:] << np.uint64(63)
    return moved


def odd_so_far(words: Bitmap) -> Bitmap:
    """`np.cumsum(mask) % 2 == 1`: of quotes, that is the bytes inside them."""
    odd = words.copy()
    for shift in (1, 2, 4, 8, 16, 32):
        odd ^= odd << np.uint64(shift)
    odd[1:] ^= -np.bitwise_xor.accumulate(odd[:-1] >> np.uint64(63))
    return odd


def positions(words: Bitmap) -> Ints:
    """`np.flatnonzero(mask)`"""
    octets = words.view(np.uint8)
    used = np.flatnonzero(octets != 0)
    held = octets.take(used)
    if (held & (held - np.uint8(1))).any():  # some are less than eight bytes apart
        return np.flatnonzero(np.unpackbits(octets, bitorder="little").view(np.bool_))
    return (used << 3) + np.bitwise_count(held - np.uint8(1))


class Ordinals:
    """Converts between the positions in a bitmap and their ordinal numbers, from 0."""

    def __init__(self, words: Bitmap) -> None:
        self._words = words
        self._before = np.zeros(words.size + 1, np.int64)
        np.cumsum(np.bitwise_count(words), dtype=np.int64, out=self._before[1:])

    def all(self) -> Ints:
        """`np.flatnonzero(mask)`"""
        return positions(self._words)

    def count_through(self, limits: Ints) -> Ints:
        """`np.cumsum(mask)[limits]`: how many positions are at or before each limit."""
        word = limits >> 6
        kept = self._words.take(word) << (~limits & 63).view(np.uint64)
        counts: Ints = self._before.take(word) + np.bitwise_count(kept)
        return counts

    def select(self, ordinals: Ints, not_before: Ints) -> Ints:
        """`np.flatnonzero(mask)[ordinals]`, each known to be at or after `not_before`."""
        through = self._before[1:]
        word = not_before >> 6
        word += through.take(word) <= ordinals
        late = np.flatnonzero(through.take(word) <= ordinals)
        word[late] += 1
        late = late[through.take(word[late]) <= ordinals[late]]
        word[late] = np.searchsorted(through, ordinals[late], "right")

        # Within the word: add up its bytes' counts, all eight at once, to find the right byte.
        bits = self._words.take(word)
        rank = (ordinals - self._before.take(word)).view(np.uint64)
        running = np.bitwise_count(bits.view(np.uint8)).view("<u8") * _BYTES
        shift = np.bitwise_count(((rank * _BYTES | _TOPS) - running) & _TOPS).astype(np.uint64) << 3
        rank -= (running << 8) >> shift & 0xFF
        in_byte = _BIT_OF_BYTE.take((((bits >> shift & 0xFF) << 3) + rank).view(np.int64))
        found: Ints = (word << 6) + shift.view(np.int64) + in_byte
        return found
