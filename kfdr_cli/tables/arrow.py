"""The few Arrow kernels that cut, convert and join text, fed from NumPy without copies."""

from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from kfdr_cli.arrays import Bools, Bytes, Floats, Ints


class _OnFirstUse:
    """A module that is imported when it is needed. Most runs on text never need Arrow."""

    def __init__(self, name: str, or_else: str = "") -> None:
        self._names = name, or_else or name

    def __getattr__(self, name: str) -> Any:
        try:
            module = import_module(self._names[0])
        except ImportError:  # pragma: no cover
            module = import_module(self._names[1])
        setattr(self, name, found := getattr(module, name))
        return found


pa = _OnFirstUse("pyarrow")
# pyarrow.compute wraps 300 functions when imported, a quarter of a small run's time.
kernels = _OnFirstUse("pyarrow._compute", or_else="pyarrow.compute")

Strings = Any  # a pyarrow.BinaryArray


def strings(offsets: Ints, data: Bytes) -> Strings:
    buffers = [None, pa.py_buffer(offsets.astype(np.int32, copy=False)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.binary(), offsets.size - 1, buffers)


def _numbers(array: Any, dtype: DTypeLike) -> NDArray[Any]:
    return np.frombuffer(array.buffers()[1] or b"", dtype, len(array))


def parts(texts: Strings) -> tuple[Ints, Bytes]:
    """The reverse of `strings`."""
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(texts) + 1)
    return bounds, np.frombuffer(data or b"", np.uint8, bounds[-1])


def take(texts: Strings, index: NDArray[np.int32]) -> Strings:
    positions = pa.Array.from_buffers(pa.int32(), index.size, [None, pa.py_buffer(index)])
    return kernels.call_function("take", [texts, positions])


def _with_gaps(starts: Ints, stops: Ints) -> Ints:
    """Offsets of which every second stretch is one of these, and the others lie between them."""
    offsets = np.zeros(2 * starts.size + 1, np.int32)
    offsets[1::2], offsets[2::2] = starts, stops
    return offsets


def cut(data: Bytes, starts: Ints, stops: Ints) -> Strings:
    """The stretches of `data` between each start and stop, which must not overlap."""
    texts = strings(_with_gaps(starts, stops), data)
    return take(texts, np.arange(1, len(texts), 2, dtype=np.int32))


def to_floats(data: Bytes, starts: Ints, stops: Ints) -> Floats | None:
    """The number in each of the stretches; None if any holds none.

    They are not cut out: what lies between them is marked as null, and Arrow passes over it.
    """
    every_second = np.full(starts.size // 4 + 1, 0b10101010, np.uint8)
    buffers = list(map(pa.py_buffer, (every_second, _with_gaps(starts, stops), data)))
    texts = pa.Array.from_buffers(pa.binary(), 2 * starts.size, buffers, starts.size)
    try:
        floats = kernels.call_function("cast", [texts], kernels.CastOptions(pa.float64()))
    except pa.ArrowInvalid:
        return None
    return _numbers(floats, np.float64)[1::2]


def from_bytes(texts: list[bytes]) -> Strings:
    offsets = np.cumsum([0, *map(len, texts)])
    return strings(offsets, np.frombuffer(b"".join(texts), np.uint8))


def concatenate(arrays: list[Strings]) -> Strings:
    return pa.concat_arrays(arrays)


def join(first: Strings, second: Strings, separator: bytes) -> Strings:
    between = from_bytes([separator])[0]
    return kernels.call_function("binary_join_element_wise", [first, second, between])


def encode(texts: Strings) -> tuple[Ints, Strings]:
    """Gives each text's index among the different ones; and those, as they first appear."""
    encoded = kernels.call_function("dictionary_encode", [texts])
    return _numbers(encoded.indices, np.int32), encoded.dictionary


def release_memory() -> None:
    """Arrow has an allocator of its own, which keeps what was freed where NumPy cannot use it."""
    pa.default_memory_pool().release_unused()


def encode_numbers(numbers: NDArray[np.int64]) -> tuple[Ints, Ints]:
    """Works as `encode` does, on numbers."""
    buffers = [None, pa.py_buffer(np.ascontiguousarray(numbers))]
    which, different = encode(pa.Array.from_buffers(pa.int64(), numbers.size, buffers))
    return which, _numbers(different, np.int64)


def search(texts: Strings, pattern: str) -> Bools:
    options = kernels.MatchSubstringOptions(pattern, ignore_case=True)
    return _bools(kernels.call_function("match_substring_regex", [texts], options))


def is_in(texts: Strings, wanted: Strings) -> Bools:
    return _bools(kernels.call_function("is_in", [texts], kernels.SetLookupOptions(wanted)))


def extract(texts: Strings, pattern: str) -> list[Strings]:
    """What each named group of the pattern matches in each text; nothing if the text does not."""
    found = kernels.call_function("extract_regex", [texts], kernels.ExtractRegexOptions(pattern))
    return [strings(*parts(found.field(i))) for i in range(found.type.num_fields)]


def spell(numbers: Ints) -> Strings:
    wide = numbers.astype(np.int64)
    array = pa.Array.from_buffers(pa.int64(), wide.size, [None, pa.py_buffer(wide)])
    return strings(*parts(kernels.call_function("cast", [array], kernels.CastOptions(pa.string()))))


def differs_from_previous(texts: Strings) -> Bools:
    differs = _bools(kernels.call_function("not_equal", [texts[1:], texts[:-1]]))
    return np.append(True, differs)[: len(texts)]


def _bools(array: Any) -> Bools:
    bits = np.frombuffer(array.buffers()[1] or b"", np.uint8)
    return np.unpackbits(bits, count=len(array), bitorder="little").view(np.bool_)
