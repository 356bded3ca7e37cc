"""Layered belief propagation in int16: normalised min-sum, and sum-product.

A belief or a message is a log-likelihood ratio, positive for a 0. Messages are capped so that no
sum overflows.
"""

import numpy as np
from numpy import float32, int16, uint64
from numpy.typing import NDArray

from rankflash.codes.binary.ldpc.matrix import Indices
from rankflash.codes.binary.ldpc.schedule import Schedule, Slots
from rankflash.support.numeric.arrays import Flags, Floats, Ints
from rankflash.support.numeric.fast_math import exp32, log32
from rankflash.support.numeric.jit import inlined, kernel
from rankflash.support.numeric.lanes import (
    LANES,
    Vector,
    add,
    aligned_zeros,
    extend_odds,
    filled,
    if_less,
    load,
    maximum,
    minimum,
    move,
    negative_lanes,
    scaled,
    store,
    subtract,
    times_sign,
    xor,
)

SUM_PRODUCT = 0.0
"""In place of min-sum's scale."""

_MAX_LLR = 40  # two such odds still multiply to a normal float32
_LARGEST = 2**15 - 1


@kernel
def decode(
    ratios: Ints,
    decided: NDArray[np.uint32],
    plan: Schedule,
    most_iterations: int,
    scale: float,
    cap: int,
    units_per_nat: float,
) -> tuple[Flags, Indices]:
    """Pack each word's bits into `decided`; return which words failed, and their iterations.

    A word stops as soon as its checks hold, and the next one takes its lanes. Only sum-product
    needs `units_per_nat`, the scale of the ratios.
    """
    failed, iterations = np.zeros(len(ratios), np.bool_), np.zeros(len(ratios), np.int64)
    beliefs, messages = aligned_zeros(plan.slots), aligned_zeros(plan.edges.size * LANES)
    # Masking a new word's messages costs less than clearing them.
    has_messages = np.zeros(LANES, np.int16)
    factor = np.empty(LANES, np.int16)
    factor[:] = min(4 * round(scale * 2**14), 2**16 - 1)  # the limit still rounds as 1 would
    final = aligned_zeros(decided.shape[1] * LANES)
    row_in = np.zeros(plan.words, np.int64)
    waiting, busy, unchecked = 0, 0, 0
    while True:
        for lane in range(plan.words):
            if waiting < len(ratios) and not busy >> lane & 1:
                _load_word(ratios[waiting], plan, beliefs[lane:], cap)
                has_messages[lane :: plan.words] = 0
                row_in[lane] = waiting
                waiting += 1
                busy |= 1 << lane
                unchecked |= 1 << lane
        if not busy:
            return failed, iterations
        if not unchecked:
            if scale == SUM_PRODUCT:
                _sum_product_pass(plan, beliefs, messages, has_messages, cap, units_per_nat)
            else:
                _min_sum_pass(plan, beliefs, messages, has_messages, cap, factor)
            has_messages[:] = -1
            for lane in range(plan.words):
                iterations[row_in[lane]] += busy >> lane & 1
            unchecked = busy
        unsatisfied = _unsatisfied(plan, beliefs, unchecked)
        for lane in range(plan.words):
            row, holds = row_in[lane], not unsatisfied >> lane & 1
            if unchecked >> lane & 1 and (holds or iterations[row] == most_iterations):
                kept_zeros = _decide_word(decided[row], plan, beliefs[lane:], final)
                failed[row] = not (holds and kept_zeros)
                busy ^= 1 << lane
        unchecked = 0


@inlined
def _load_word(ratios: Ints, plan: Schedule, beliefs: Ints, cap: int) -> None:
    runs, stride = plan.runs, uint64(plan.words)
    for run in range(len(runs)):
        first, slot = runs[run, 0], runs[run, 1]
        if stride == 1:
            move(beliefs, slot, ratios, first, runs[run, 2])
        else:
            for i in range(uint64(runs[run, 2])):
                beliefs[slot + i * stride] = ratios[first + i]
    for slot in plan.punctured:
        beliefs[slot] = 0
    for slot in plan.zeros:
        beliefs[slot] = cap
    for pair in range(len(plan.repeats)):
        store(beliefs, plan.repeats[pair, 1], load(beliefs, plan.repeats[pair, 0]))


@inlined
def _decide_word(bits: NDArray[np.uint32], plan: Schedule, beliefs: Ints, final: Ints) -> bool:
    """Write a word's bits, and return whether those that are always zero came out so."""
    runs, stride = plan.runs, uint64(plan.words)
    for run in range(len(runs)):
        first, slot = runs[run, 0], runs[run, 1]
        if stride == 1:
            move(final, first, beliefs, slot, runs[run, 2])
        else:
            for i in range(uint64(runs[run, 2])):
                final[first + i] = beliefs[slot + i * stride]
    for part in range(bits.size):
        bits[part] = negative_lanes(load(final, part * LANES))
    signs = 0
    for slot in plan.zeros:
        signs |= beliefs[slot]
    return signs >= 0


@kernel
def _unsatisfied(plan: Schedule, beliefs: Ints, asked: int) -> int:
    """Return a bit for each word that fails a check; it is sure only for the words `asked`."""
    layers, edges, found = plan.layers, plan.edges, 0
    for layer in range(len(layers)):
        start, stop, degree = layers[layer, 0], layers[layer, 1], layers[layer, 2]
        while start < stop:
            signs = filled(0)
            for edge in range(start, start + degree):
                signs = xor(signs, load(beliefs, edges[uint64(edge)]))
            # A circulant's spare lanes wrap around to its first rows, and repeat their work.
            found, start = found | negative_lanes(signs), start + degree
            if plan.words == 1 and found:
                return 1
        if found & asked == asked:
            break
    return found


@inlined
def _take_back(
    edge: int, edges: Slots, beliefs: Ints, messages: Ints, has_messages: Vector
) -> Vector:
    """Return the bit-to-check messages: each belief less the check's last message to it."""
    belief = load(beliefs, edges[uint64(edge)])
    incoming = if_less(
        has_messages, filled(0), subtract(belief, load(messages, edge * LANES)), belief
    )
    store(messages, edge * LANES, incoming)
    return incoming


@inlined
def _send(edge: int, targets: Slots, beliefs: Ints, messages: Ints, strength: Vector) -> None:
    """Send a check-to-bit message. `strength` has the sign of all its bits, this one included."""
    incoming = load(messages, edge * LANES)
    message = times_sign(strength, incoming)
    store(messages, edge * LANES, message)
    store(beliefs, targets[uint64(edge)], add(incoming, message))


@inlined
def _echo(first: int, stop: int, plan: Schedule, beliefs: Ints) -> None:
    for edge in range(first, stop if plan.echo else first):
        target = plan.targets[uint64(edge)]
        store(beliefs, target + plan.echo, load(beliefs, target))


@kernel
def _min_sum_pass(
    plan: Schedule, beliefs: Ints, messages: Ints, has_messages: Ints, cap: int, factor: Ints
) -> None:
    """Each step sends its messages while the next takes in its own, so loads and stores overlap."""
    sources, targets, layers, mask = plan.sources, plan.targets, plan.layers, load(has_messages, 0)
    for layer in range(len(layers)):
        first, stop, degree = layers[layer, 0], layers[layer, 1], layers[layer, 2]
        weakest = usual = to_weakest = filled(0)
        start = first
        while start <= stop:
            least, second, signs = filled(_LARGEST), filled(_LARGEST), filled(0)
            for edge in range(start, start + degree):
                if start < stop:
                    incoming = _take_back(edge, sources, beliefs, messages, mask)
                    size = times_sign(incoming, incoming)
                    second = minimum(second, maximum(least, size))
                    least = minimum(least, size)
                    signs = xor(signs, incoming)
                if start > first:
                    earlier = load(messages, (edge - degree) * LANES)
                    strength = if_less(weakest, times_sign(earlier, earlier), usual, to_weakest)
                    _send(edge - degree, targets, beliefs, messages, strength)
            if start < stop:
                weakest, usual = least, _strength(least, signs, factor, cap)
                to_weakest = _strength(second, signs, factor, cap)
            start += degree
        _echo(stop - degree, stop, plan, beliefs)


@inlined
def _strength(size: Vector, signs: Vector, factor: Ints, cap: int) -> Vector:
    # Loading the factor each time keeps the product to one instruction.
    return times_sign(minimum(scaled(size, load(factor, 0)), filled(cap)), signs)


@kernel
def _sum_product_pass(
    plan: Schedule, beliefs: Ints, messages: Ints, has_messages: Ints, cap: int, units: float
) -> None:
    layers, mask, most = plan.layers, load(has_messages, 0), 0
    for layer in range(len(layers)):
        most = max(most, layers[layer, 2] * LANES)
    work, strengths = np.zeros((3, most), np.float32), np.empty(most, np.int16)
    odds, before, after = work[0], work[1], work[2]
    for layer in range(len(layers)):
        first, stop, degree = layers[layer, 0], layers[layer, 1], layers[layer, 2]
        for start in range(first, stop, degree):
            signs = filled(0)
            for edge in range(start, start + degree):
                signs = xor(signs, _take_back(edge, plan.sources, beliefs, messages, mask))
            incoming = messages[start * LANES : (start + degree) * LANES]
            _exact_strengths(incoming, units, odds, before, after, strengths)
            for edge in range(start, start + degree):
                strength = minimum(load(strengths, (edge - start) * LANES), filled(cap))
                _send(edge, plan.targets, beliefs, messages, times_sign(strength, signs))
        _echo(stop - degree, stop, plan, beliefs)


@inlined
def _exact_strengths(
    incoming: Ints,
    units_per_nat: float,
    odds: Floats,
    before: Floats,
    after: Floats,
    strengths: Ints,
) -> None:
    """Find the size of each sum-product message: the LLR of the sum of the check's other bits.

    It works with the odds that a sign is wrong, which keep their precision where tanh rounds to 1.
    Odds a and b of two bits give (a + b) / (1 + a * b) for their sum.
    """
    size = incoming.size
    for i in range(size):
        nats = abs(float32(incoming[i])) * float32(1 / units_per_nat)
        odds[i] = exp32(-min(nats, float32(_MAX_LLR)))
    for lane in range(LANES):
        after[uint64(size - LANES + lane)] = 0
    for start in range(0, size - LANES, LANES):
        extend_odds(before, start + LANES, odds, start)
        extend_odds(after, size - start - 2 * LANES, odds, size - start - LANES)
    for i in range(size):
        others = (before[i] + after[i]) / (float32(1) + before[i] * after[i])
        others = max(others, float32(1e-30))  # a check on one bit has no others
        strengths[i] = int16(float32(0.5) - float32(units_per_nat) * log32(others))
