"""Random bits, and variates made from them, in loops that the compiler vectorises.

The bits come from 32 lanes of Doty-Humphrey's generator SFC64, as NumPy has it. It only adds and
shifts, so it is quick without AVX-512. Its counter keeps lanes with different seeds from meeting
within 2**64 steps. A `state` is each lane's a, each b, each c, and the counter.
"""

import hashlib
import math

import numpy as np
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

from rankflash.support.numeric.arrays import Floats, Ints
from rankflash.support.numeric.fast_math import direction, log32
from rankflash.support.numeric.jit import inlined, kernel

State = NDArray[np.uint64]
Bits = NDArray[np.uint32]

LANES = 32
_STEPS = 8
BLOCK = 2 * _STEPS * LANES
"""Words of 32 bits are made this many at a time."""
_LOW = uint64(0xFFFFFFFF)
_HALF = uint64(32)
_SIGN = uint32(1 << 31)
_RUN = 2048  # draws made at a time, so that they stay in the first-level cache
_COARSE = 2**14  # below this, 32 bits resolve a tail too roughly


def seeded(key: bytes) -> State:
    """Return a state that is a hash of `key`, and so needs no warming up."""
    seeds = np.frombuffer(hashlib.shake_256(key).digest(8 * 3 * LANES), "<u8")
    return np.append(seeds, uint64(1))


@inlined
def _step(a: uint64, b: uint64, c: uint64, counter: uint64) -> tuple[uint64, ...]:
    output = a + b + counter
    rotated = c << uint64(24) | c >> uint64(40)
    return output, b ^ b >> uint64(11), c + (c << uint64(3)), rotated + output


@kernel
def fill_bits(state: State, bits: Bits) -> None:
    """Fill `bits`, whose length is a multiple of BLOCK, with an output of each lane in turn."""
    outputs = bits.view(np.uint64)
    for start in range(0, outputs.size, _STEPS * LANES):
        out, counter = outputs[start:], state[3 * LANES]
        for lane in range(LANES):
            a, b, c = state[lane], state[lane + LANES], state[lane + 2 * LANES]
            for step in range(_STEPS):
                out[lane + step * LANES], a, b, c = _step(a, b, c, counter + uint64(step))
            state[lane], state[lane + LANES], state[lane + 2 * LANES] = a, b, c
        state[3 * LANES] = counter + uint64(_STEPS)


@kernel
def _draw(state: State, space: Bits, count: int) -> Bits:
    fill_bits(state, space[: -(-count // BLOCK) * BLOCK])
    return space[:count]


@kernel
def exponentials(state: State, bits: Bits, out: Floats) -> None:
    """Turn bits into standard exponentials, with 64 more bits for those far out in the tail."""
    least = uint32(0xFFFFFFFF)
    for i in range(bits.size):
        out[i] = abs(log32((float32(bits[i]) + float32(0.5)) * float32(2.0**-32)))
        least = min(least, bits[i])
    if least < _COARSE:
        for i in range(bits.size):
            if bits[i] < _COARSE:
                spare = np.empty(BLOCK, np.uint32)
                fill_bits(state, spare)
                fraction = (spare[0] + (spare[1] + 0.5) * 2.0**-32) * 2.0**-32
                out[i] = -math.log((bits[i] + fraction) * 2.0**-32)


@kernel
def fill_normal(state: State, out: Floats) -> None:
    """Fill `out`, of even length, by Box and Muller's method. The tails reach 11.5."""
    space, energy = np.empty(_RUN, np.uint32), np.empty(_RUN // 2, np.float32)
    for start in range(0, out.size, _RUN):
        half = min(_RUN, out.size - start) // 2
        bits = _draw(state, space, 2 * half)
        exponentials(state, bits[:half], energy)
        angles, first, second = bits[half:], out[start:], out[start + half :]
        for i in range(half):
            radius = np.sqrt(float32(2) * energy[i])
            cosine, sine = direction(angles[i])
            first[i] = radius * cosine
            second[i] = radius * sine


@kernel
def fill_laplace(state: State, out: Floats) -> None:
    """Fill `out` with Laplace variates of scale 1."""
    space, signs = np.empty(_RUN, np.uint32), np.empty(BLOCK, np.uint32)
    for start in range(0, out.size, _RUN):
        run = out[start : start + _RUN]
        exponentials(state, _draw(state, space, run.size), run)
        if start % (32 * BLOCK) == 0:
            fill_bits(state, signs)
        for offset in range(0, run.size, BLOCK):
            part, bit = run[offset : offset + BLOCK].view(np.uint32), (start + offset) // BLOCK % 32
            for i in range(part.size):
                part[i] ^= uint32(signs[i] << bit) & _SIGN


@kernel
def fill_uniform(state: State, out: Floats) -> None:
    """Fill `out` with the midpoints of 2**23 equal parts of (0, 1)."""
    space = np.empty(_RUN, np.uint32)
    for start in range(0, out.size, _RUN):
        run = out[start : start + _RUN]
        bits = _draw(state, space, run.size)
        for i in range(run.size):
            run[i] = (float32(int32(bits[i] >> 9)) + float32(0.5)) * float32(2.0**-23)


@kernel
def _fill_below(state: State, bits: Bits, bounds: Bits, out: Bits) -> None:
    """Turn bits into exactly uniform integers below their bounds, by Lemire's method."""
    may_reject = False
    for i in range(bits.size):
        product = uint64(bits[i]) * uint64(bounds[i])
        out[i] = product >> _HALF
        may_reject |= uint32(product) < bounds[i]
    for i in range(bits.size * may_reject):
        bound = uint64(bounds[i])
        product = uint64(bits[i]) * bound
        while product & _LOW < (_LOW + uint64(1)) % bound:
            spare = np.empty(BLOCK, np.uint32)
            fill_bits(state, spare)
            product = uint64(spare[0]) * bound
        out[i] = product >> _HALF


@kernel
def fill_shuffled(state: State, items: Ints, out: Ints) -> None:
    """Fill each row with a uniform shuffle of `items`, by Fisher and Yates's method."""
    alike = 1  # equal items at the start need no shuffling among themselves
    while alike < items.size and items[alike] == items[0]:
        alike += 1
    moves = items.size - alike
    rows = max(1, min(len(out), _RUN // max(1, moves)))
    space, places = np.empty(rows * moves + BLOCK, np.uint32), np.empty(rows * moves, np.uint32)
    bounds = np.empty(rows * moves, np.uint32)
    for row in range(rows):
        for move in range(moves):
            bounds[row * moves + move] = alike + move + 1
    out.reshape(-1).fill(items[0])
    for start in range(0, len(out), rows):
        run = out[start : start + rows]
        _fill_below(state, _draw(state, space, len(run) * moves), bounds, places)
        for row in range(len(run)):
            word, chosen = run[row], places[row * moves :]
            for move in range(uint64(moves)):  # unsigned, to spare the check for negative indices
                i, j = move + uint64(alike), chosen[move]
                word[i] = word[j]
                word[j] = items[i]
