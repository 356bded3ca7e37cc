"""Philox4x32-10, and its bits turned into variates in loops that the compiler vectorises.

Salmon, Moraes, Dror and Shaw, "Parallel Random Numbers: As Easy as 1, 2, 3" (SC 2011).
A `state` is four 32-bit words, the key and the upper half of the counter, then the lower half.
"""

import math

import numpy as np
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

from rankflash.codes.arrays import Floats, Ints
from rankflash.codes.fast_math import direction, log32
from rankflash.codes.jit import inlined, kernel

State = NDArray[np.uint64]
Bits = NDArray[np.uint32]
Pair = tuple[uint64, uint64]
Four = tuple[uint64, uint64, uint64, uint64]
Lanes = tuple[Four, Four, Four, Four]

BLOCK = 512
"""Words are made this many at a time."""
_LOW = uint64(0xFFFFFFFF)
_HALF = uint64(32)
_RUN = 2048  # draws made at a time, so that they stay in the first-level cache
_COARSE = 2**14  # below this, 32 bits resolve a tail too roughly


@inlined
def _round(words: Four, key: Pair, number: int) -> Four:
    a, b, c, d = words  # only the lower half of each counts
    left, right = (a & _LOW) * uint64(0xD2511F53), (c & _LOW) * uint64(0xCD9E8D57)
    key0, key1 = key[0] + uint64(number * 0x9E3779B9), key[1] + uint64(number * 0xBB67AE85)
    return (right >> _HALF) ^ b ^ key0, right, (left >> _HALF) ^ d ^ key1, left


@inlined
def _round_of_each(lanes: Lanes, key: Pair, number: int) -> Lanes:
    w, x, y, z = lanes
    return (
        _round(w, key, number),
        _round(x, key, number),
        _round(y, key, number),
        _round(z, key, number),
    )


@inlined
def _five_rounds(lanes: Lanes, key: Pair, first: int) -> Lanes:
    # Written out, since the compiler will not vectorise across a loop that it has not unrolled.
    lanes = _round_of_each(_round_of_each(lanes, key, first), key, first + 1)
    lanes = _round_of_each(_round_of_each(lanes, key, first + 2), key, first + 3)
    return _round_of_each(lanes, key, first + 4)


@inlined
def _input(counter: uint64, upper: Pair) -> Four:
    return counter & _LOW, counter >> _HALF, upper[0], upper[1]


@inlined
def _output(words: Four) -> Pair:
    return words[0] & _LOW | words[1] << _HALF, words[2] & _LOW | words[3] << _HALF


@kernel
def fill_bits(state: State, bits: Bits) -> None:
    """Fill `bits`, whose length is a multiple of BLOCK, and advance the state.

    Four counters go through each round together, so that no multiplication waits for the last.
    """
    key, upper = (state[0], state[1]), (state[2], state[3])
    for block in range(bits.size // BLOCK):
        out, start = bits[block * BLOCK : (block + 1) * BLOCK].view(np.uint64), state[4]
        for i in range(32):
            at, apart = start + uint64(4 * i), uint64(1)
            lanes = (
                _input(at, upper),
                _input(at + apart, upper),
                _input(at + apart + apart, upper),
                _input(at + apart + apart + apart, upper),
            )
            w, x, y, z = _five_rounds(_five_rounds(lanes, key, 0), key, 5)
            out[i], out[i + 32] = _output(w)
            out[i + 64], out[i + 96] = _output(x)
            out[i + 128], out[i + 160] = _output(y)
            out[i + 192], out[i + 224] = _output(z)
        state[4] = start + uint64(BLOCK // 4)


@kernel
def _next_words(state: State) -> Four:
    words = _input(state[4], (state[2], state[3]))
    state[4] += uint64(1)
    for number in range(10):
        words = _round(words, (state[0], state[1]), number)
    return words[0] & _LOW, words[1] & _LOW, words[2] & _LOW, words[3] & _LOW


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
                a, b, _, _ = _next_words(state)
                fraction = (a + (b + 0.5) * 2.0**-32) * 2.0**-32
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
            part, bit = run[offset : offset + BLOCK], (start + offset) // BLOCK % 32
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
