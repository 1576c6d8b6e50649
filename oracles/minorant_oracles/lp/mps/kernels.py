"""The compiled loops of the MPS reader: cutting lines into words, and a hash table of words.

They read several bytes at a time, so every text must go on for `PADDING` bytes past its end.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core.cgutils import get_or_insert_function, int32_t, voidptr_t
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numpy.typing import NDArray

from minorant_oracles.arrays import Indices
from minorant_oracles.kernel_cache import cached

Bytes = NDArray[np.uint8]
Slots = NDArray[np.uint64]  # 0 if free; else a word's hash in the high half, its position + 1 below

PADDING = 64
_AHEAD = 16  # words; about as many as are placed while one slot comes from memory
_TAB, _NEWLINE, _SPACE, _HASH, _STAR = b"\t\n #*"
# numba turns a mix of signed and unsigned integers into floats.
_u: Any = np.uint64
_signed: Any = np.int64
_MIXER = _u(0x9E3779B97F4A7C15)  # odd, so that multiplying loses nothing
_HALF, _LOW_HALF = _u(32), _u(0xFFFFFFFF)

# The kernels allocate nothing, and counting references to their arrays would double their time.
_OPTIONS: Any = {"_nrt": False}
_compiled: Any = njit(nogil=True, **_OPTIONS)
_inlined: Any = njit(forceinline=True, **_OPTIONS)
_intrinsic: Any = intrinsic
_lowest_bit: Any = trailing_zeros


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Code for the address of `array[at]`, which are the first two arguments."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _load(kind: Any, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Code that loads a `kind` from that address, aligned or not."""
    address = _address(context, builder, signature, arguments)
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=1)


@_intrinsic
def _eight_bytes(_: Any, text: Any, at: Any) -> Any:
    """`text[at : at + 8]` as a little-endian number."""
    return types.uint64(text, types.int64), lambda *call: _load(ir.IntType(64), *call)


@_intrinsic
def _bits_below(_: Any, text: Any, at: Any, limit: Any) -> Any:
    """A number of 64 bits, of which bit k says whether `text[at + k] < limit`."""
    block = ir.VectorType(ir.IntType(8), 64)

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        loaded = _load(block, context, builder, signature, arguments)
        below = builder.icmp_unsigned("<", loaded, ir.Constant(block, [limit.literal_value] * 64))
        return builder.bitcast(below, ir.IntType(64))

    is_constant = isinstance(limit, types.Literal)  # if not, numba asks again with its value
    return (types.uint64(text, types.int64, limit), code) if is_constant else None


@_intrinsic
def _prefetch(_: Any, array: Any, at: Any) -> Any:
    """Have `array[at]` brought into the processor's cache, without waiting for it."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, arguments), voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [voidptr_t, int32_t, int32_t, int32_t])
        function = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(int32_t, (0, 3, 1))])  # to read, to keep, as data

    return types.void(array, types.uint64), code


@cached
@_compiled
def split_lines(text: Bytes, edges: Indices, lines: Indices) -> tuple[int, int, int, int]:
    """Cut lines into words, up to one that is not indented or holds a control character.

    Blank lines and comment lines are passed over. Word k is `text[edges[2k] : edges[2k + 1]]`, and
    line i has the words from `lines[i]` up to `lines[i + 1]`. Returns the numbers of such lines,
    of bytes taken, of all lines taken, and of those up to the last with words.
    """
    count = taken = seen = last = edge_count = lines[0] = 0
    blank_before = _u(1)
    for block in range(0, len(text) - PADDING, 64):
        blanks, controls = _bits_below(text, block, 33), _bits_below(text, block, 32)
        changes = blanks ^ (blanks << _u(1) | blank_before)
        blank_before, events = blanks >> _u(63), changes | controls
        while events:
            bit = _u(_lowest_bit(events))
            events &= events - _u(1)
            edges[edge_count] = at = block + _signed(bit)
            edge_count += _signed(changes >> bit & _u(1))
            if not controls >> bit & _u(1) or text[at] == _TAB:
                continue
            if text[at] != _NEWLINE:
                return count, taken, seen, last
            first = 2 * lines[count]
            if edge_count > first:
                is_star = text[edges[first]] == _STAR and edges[first + 1] == edges[first] + 1
                if is_star or text[taken] == _STAR or text[taken] == _HASH:
                    edge_count = first
                elif edges[first] == taken:
                    return count, taken, seen, last
                else:
                    count, last = count + 1, seen + 1
                    lines[count] = edge_count // 2
            taken, seen = at + 1, seen + 1
    return count, taken, seen, last


@_inlined
def _last_bytes(text: Bytes, begin: int, length: int) -> Any:
    """The bytes of a word that follow its whole groups of eight."""
    return _eight_bytes(text, begin + (length & ~7)) & ((_u(1) << _u(8 * (length & 7))) - _u(1))


@_inlined
def _hash(text: Bytes, begin: int, length: int, seed: int) -> Any:
    key = _u(seed)
    for offset in range(0, length - 7, 8):
        key = (key ^ _eight_bytes(text, begin + offset)) * _MIXER
        key ^= key >> _HALF
    key = (key ^ _last_bytes(text, begin, length)) * _MIXER
    return (key ^ key >> _HALF) * _MIXER >> _HALF


@_inlined
def _are_equal(text: Bytes, begin: int, other: Bytes, other_begin: int, length: int) -> bool:
    difference = _last_bytes(text, begin, length) ^ _last_bytes(other, other_begin, length)
    for offset in range(0, length - 7, 8):
        difference |= _eight_bytes(text, begin + offset) ^ _eight_bytes(other, other_begin + offset)
    return bool(difference == 0)


@_inlined
def _copy(text: Bytes, begin: int, other: Bytes, other_begin: int, length: int) -> None:
    source, target = text[begin : begin + length], other[other_begin : other_begin + length]
    for offset in range(length):
        target[offset] = source[offset]


@cached
@_compiled
def place_words(
    words: tuple[Bytes, Indices, Indices],
    table: tuple[Slots, Bytes, Indices, int],
    count: int,
    adding: bool,
    positions: Indices,
) -> int:
    """Set each word's position in a table of `count` words, and return the new count.

    A new word is added if `adding`, and otherwise gets -1. The table must have room for them all.
    """
    (text, begins, ends), (slots, stored, starts, seed) = words, table
    for k in range(len(begins)):
        positions[k] = _hash(text, begins[k], ends[k] - begins[k], seed)
    mask = _u(len(slots) - 1)
    for k in range(len(begins)):
        _prefetch(slots, _u(positions[min(k + _AHEAD, len(begins) - 1)]) & mask)
        key, begin, length = _u(positions[k]), begins[k], ends[k] - begins[k]
        slot, positions[k] = key & mask, -1
        while slots[slot]:
            if slots[slot] >> _HALF == key:
                position = _signed(slots[slot] & _LOW_HALF) - 1
                start, end = starts[position], starts[position + 1] - 1
                if end - start == length and _are_equal(text, begin, stored, start, length):
                    positions[k] = position
                    break
            slot = (slot + _u(1)) & mask
        if adding and positions[k] < 0:
            start = starts[count]
            _copy(text, begin, stored, start, length)
            stored[start + length] = _NEWLINE
            positions[k], count = count, count + 1
            slots[slot], starts[count] = key << _HALF | _u(count), start + length + 1
    return count


@cached
@_compiled
def move_slots(old: Slots, slots: Slots) -> None:
    mask = _u(len(slots) - 1)
    for entry in old:
        if entry:
            slot = entry >> _HALF & mask
            while slots[slot]:
                slot = (slot + _u(1)) & mask
            slots[slot] = entry
