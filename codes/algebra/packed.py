"""Vectors over GF(2), packed in 64-bit integers."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import uint64
from numpy.typing import ArrayLike, NDArray

from rankflash.support.numeric.jit import kernel

Packed = NDArray[np.uint64]
"""Rows of bits, packed in limbs: 64-bit integers, the lowest bit and the lowest limb first."""


def pack_flags(flags: NDArray[np.bool_ | np.uint8], limbs: int) -> Packed:
    """Return rows of single bits as rows of `limbs` limbs."""
    packed = np.zeros((len(flags), 8 * limbs), np.uint8)
    packed[:, : -(-flags.shape[1] // 8)] = np.packbits(flags, axis=1, bitorder="little")
    return packed.view(np.uint64)


def unpack_flags(packed: Packed) -> NDArray[np.uint8]:
    """Return every bit of each row."""
    return np.unpackbits(packed.view(np.uint8), axis=1, bitorder="little")


def count_bits(packed: Packed) -> NDArray[np.int64]:
    """Return the ones in each row."""
    return np.asarray(np.bitwise_count(packed).sum(axis=1, dtype=np.int64))


def mask_of(positions: ArrayLike, limbs: int) -> Packed:
    """Return one row with the bits at `positions` set."""
    flags = np.zeros((1, 64 * limbs), np.bool_)
    flags[0, np.asarray(positions, np.int64)] = True
    return pack_flags(flags, limbs)


def as_limbs(value: int, limbs: int) -> Packed:
    """Return the bits of an integer, the lowest first."""
    return np.frombuffer(value.to_bytes(8 * limbs, "little"), np.uint64)


@kernel
def multiply(rows: Packed, images: Packed) -> Packed:
    """Apply a linear map to each row: sum the `images` of the bits that it has set."""
    sums = np.zeros((len(rows), images.shape[1]), np.uint64)
    for row in range(len(rows)):
        for limb in range(rows.shape[1]):
            bits = rows[row, limb]
            while bits:
                bit = uint64(64 * limb) + trailing_zeros(bits)
                bits &= bits - uint64(1)
                for part in range(images.shape[1]):
                    sums[row, part] ^= images[bit, part]
    return sums
