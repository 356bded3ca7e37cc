"""The reads that a claim covers, against brute force and the distances between words."""

from itertools import permutations, product

import numpy as np
import pytest

from rankflash.codes import make_code, order_distance, to_ranks, ulam_distance
from rankflash.codes.metrics import DISTANCES
from rankflash.codes.verification.reads import SLIPS, Claim, hostile_turns, order_of
from rankflash.support.random.stream import Stream


def error_size(order, ranks, metric):
    """How far an order is from a word, by the package's distances between two words."""
    sizes = 1 if metric in ("ulam", "kendall") else np.bincount(ranks)
    return DISTANCES[metric](to_ranks(order, sizes), ranks)


def claim_on(r, metric, radius, burst=1, decoder="median"):
    """A claim about a decoder of orders, or with "majority" about one of ranks."""
    code = make_code("grouping", n=40, r=r, d=1)
    return Claim(code.decoder(decoder), metric, radius, burst=burst)


def random_orders(claim, count):
    stream = Stream(1)
    words, rng = claim.decoder.code.draw(stream, count)[0], stream.generator
    reads = claim.random_reads(words, hostile_turns(words, rng) < claim.radius, rng)
    return zip(order_of(reads), words, strict=True)


@pytest.mark.parametrize("metric", DISTANCES)
@pytest.mark.parametrize(("sizes", "t"), [((2, 2, 1), 0), ((1, 2, 1, 1), 1), ((1, 2, 2), 3)])
def test_every_read_within_reach_is_listed_once(sizes, t, metric):
    ranks = np.repeat(range(len(sizes)), sizes).astype(np.int16)
    reads = [order for order in permutations(range(5)) if error_size(order, ranks, metric) <= t]
    for decoder, r in (("median", 1), ("majority", sizes)):
        claim = claim_on(1, metric, t, decoder=decoder)
        orders = order_of(claim.every_read(ranks, 720))
        assert set(map(tuple, orders)) <= set(reads)
        seen = sorted(tuple(to_ranks(order, r)) for order in orders)
        assert seen == sorted({tuple(to_ranks(order, r)) for order in reads})
        assert claim.every_read(ranks, len(orders) - 1) is None


def test_every_slip_is_listed():
    claim = Claim(make_code("mlc-bch", n=7, levels=4, t=1).decoder(), SLIPS, 2)
    word = np.array([0, 1, 1, 2, 3], np.int16)
    steps = {read: abs(word - read) for read in product(range(4), repeat=5)}
    expected = {read for read, step in steps.items() if step.max() <= 1 and step.sum() <= 2}
    assert set(map(tuple, claim.every_read(word, 1 + 5 * 2 + 10 * 4))) == expected
    assert claim.every_read(word, 50) is None


def test_every_burst_is_listed_and_sampled():
    cells, expected = list(range(6)), set()
    for i, j in product(range(5), repeat=2):
        rest = cells[:i] + cells[i + 2 :]
        expected.add((*rest[:j], *cells[i : i + 2], *rest[j:]))
    claim, word = claim_on(1, "ulam", 1, burst=2), np.arange(6, dtype=np.int16)
    assert set(map(tuple, order_of(claim.every_read(word, 720)))) == expected
    words = np.tile(word, (2000, 1))
    reads = claim.random_reads(words, words < 0, np.random.default_rng(1))
    assert set(map(tuple, order_of(reads))) == expected


@pytest.mark.parametrize(
    ("metric", "r", "radius"),
    [
        ("ulam", 5, 3),
        ("hamming", 20, 12),
        ("hamming", 1, 5),
        ("kendall", 20, 7),
        ("chebyshev", 4, 3),
    ],
)
def test_random_reads_reach_the_radius_and_stay_within_it(metric, r, radius):
    pairs = random_orders(claim_on(r, metric, radius), 200)
    sizes = np.array([error_size(order, word, metric) for order, word in pairs])
    assert sizes.max() == np.median(sizes) == radius


def test_the_reads_between_two_words_start_with_a_shortest_path():
    stream = Stream(1)
    a, b = make_code("uncoded", n=40, r=5).draw(stream, 2)[0]
    distance = ulam_distance(a, b)
    for step in range(distance + 1):
        order = order_of(claim_on(5, "ulam", step).reads_between(stream.generator, a, b))[0]
        assert (order_distance(order, a), order_distance(order, b)) == (step, distance - step)
