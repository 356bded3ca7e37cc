"""Philox4x32-10, and its bits turned into variates in loops that the compiler vectorises.

Salmon, Moraes, Dror and Shaw, "Parallel Random Numbers: As Easy as 1, 2, 3" (SC 2011).
A `state` is four 32-bit words, the key and the upper half of the counter, then the lower half.
"""

import math

import numpy as np
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

from rankflash.codes.arrays import Floats, Ints
from rankflash.codes.jit import inlined, kernel

State = NDArray[np.uint64]
Bits = NDArray[np.uint32]

_LOW = uint64(0xFFFFFFFF)
_HALF = uint64(32)
_RUN = 2048  # draws made at a time, so that they stay in the first-level cache
_COARSE = 2**14  # below this, 32 bits resolve a tail too roughly


@kernel
def philox(state: State, counter: uint64) -> tuple[uint64, uint64, uint64, uint64]:
    """Return the four words at one value of the counter."""
    return _rounds(state[0], state[1], state[2], state[3], counter)


@inlined
def _rounds(
    key0: uint64, key1: uint64, c: uint64, d: uint64, counter: uint64
) -> tuple[uint64, uint64, uint64, uint64]:
    a, b = counter & _LOW, counter >> _HALF
    for _ in range(10):
        left = (a & _LOW) * uint64(0xD2511F53)
        right = (c & _LOW) * uint64(0xCD9E8D57)
        a, b, c, d = (right >> _HALF) ^ b ^ key0, right, (left >> _HALF) ^ d ^ key1, left
        key0, key1 = key0 + uint64(0x9E3779B9), key1 + uint64(0xBB67AE85)
    return a & _LOW, b & _LOW, c & _LOW, d & _LOW


@kernel
def fill_bits(state: State, bits: Bits) -> None:
    """Fill `bits`, whose length is a multiple of 4, and advance the state."""
    key0, key1, upper0, upper1, start = state[0], state[1], state[2], state[3], state[4]
    pairs = bits.view(np.uint64)
    count = pairs.size // 2
    first, second = pairs[:count], pairs[count:]
    for i in range(count):
        a, b, c, d = _rounds(key0, key1, upper0, upper1, start + uint64(i))
        first[i] = a | b << _HALF
        second[i] = c | d << _HALF
    state[4] = start + uint64(count)


@kernel
def _next_words(state: State) -> tuple[uint64, uint64, uint64, uint64]:
    state[4] += uint64(1)
    return philox(state, state[4] - uint64(1))


@kernel
def _draw(state: State, space: Bits, count: int) -> Bits:
    fill_bits(state, space[: (count + 3) // 4 * 4])
    return space[:count]


@inlined
def log32(x: float32) -> float32:
    """Return ln(x) for a positive normal float32, to its last bit or two."""
    shifted = float32(x).view(int32) - int32(0x3F3504F3)  # centres the mantissa on 1
    exponent = float32(int32(shifted >> 23))
    mantissa = int32((shifted & 0x7FFFFF) + 0x3F3504F3).view(float32)
    s = (mantissa - float32(1)) / (mantissa + float32(1))
    q = s * s
    series = float32(2 / 3) + q * (float32(2 / 5) + q * (float32(2 / 7) + q * float32(2 / 9)))
    return exponent * float32(math.log(2)) + s * (float32(2) + q * series)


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
                a, b, _, _ = _next_words(state)
                fraction = (a + (b + 0.5) * 2.0**-32) * 2.0**-32
                out[i] = -math.log((bits[i] + fraction) * 2.0**-32)


@inlined
def _direction(bits: uint32) -> tuple[float32, float32]:
    # The cosine and sine of a uniform angle, by doubling an angle of the right half plane.
    x = float32(int32(bits)) * float32(math.pi / 2**32)
    q = x * x
    sine = float32(1 / 362880) - q * (float32(1 / 39916800) - q * float32(1 / 6227020800))
    sine = float32(1 / 6) - q * (float32(1 / 120) - q * (float32(1 / 5040) - q * sine))
    sine = x * (float32(1) - q * sine)
    cosine = float32(1 / 40320) - q * (float32(1 / 3628800) - q * float32(1 / 479001600))
    cosine = float32(1 / 2) - q * (float32(1 / 24) - q * (float32(1 / 720) - q * cosine))
    cosine = float32(1) - q * cosine
    return (cosine - sine) * (cosine + sine), float32(2) * sine * cosine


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
            cosine, sine = _direction(angles[i])
            first[i] = radius * cosine
            second[i] = radius * sine


@kernel
def fill_laplace(state: State, out: Floats) -> None:
    """Fill `out` with Laplace variates of scale 1."""
    space, signs = np.empty(_RUN, np.uint32), np.empty(_RUN // 32, np.uint32)
    for start in range(0, out.size, _RUN):
        run = out[start : start + _RUN]
        exponentials(state, _draw(state, space, run.size), run)
        fill_bits(state, signs)
        for bit in range((run.size + signs.size - 1) // signs.size):
            part = run[bit * signs.size : (bit + 1) * signs.size]
            for i in range(part.size):
                part[i] = -part[i] if uint32(signs[i] & uint32(1 << bit)) else part[i]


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
    doubtful = False
    for i in range(bits.size):
        product = uint64(bits[i]) * uint64(bounds[i])
        out[i] = product >> _HALF
        doubtful |= uint32(product) < bounds[i]
    for i in range(bits.size * doubtful):
        bound = uint64(bounds[i])
        product = uint64(bits[i]) * bound
        while product & _LOW < (_LOW + uint64(1)) % bound:
            product = _next_words(state)[0] * bound
        out[i] = product >> _HALF


@kernel
def fill_shuffled(state: State, items: Ints, out: Ints) -> None:
    """Fill each row with a uniform shuffle of `items`, by Fisher and Yates's method."""
    alike = 1  # equal items at the start need no shuffling among themselves
    while alike < items.size and items[alike] == items[0]:
        alike += 1
    moves = items.size - alike
    rows = max(1, _RUN // max(1, moves))
    space, places = np.empty(rows * moves + 4, np.uint32), np.empty(rows * moves, np.uint32)
    bounds = np.empty(rows * moves, np.uint32)
    for row in range(rows):
        for move in range(moves):
            bounds[row * moves + move] = alike + move + 1
    out[:] = items[0]
    for start in range(0, len(out), rows):
        run = out[start : start + rows]
        _fill_below(state, _draw(state, space, len(run) * moves), bounds, places)
        for row in range(len(run)):
            word, chosen = run[row], places[row * moves :]
            for move in range(uint64(moves)):  # unsigned, to spare the check for negative indices
                i, j = move + uint64(alike), chosen[move]
                word[i] = word[j]
                word[j] = items[i]
