"""What each decoder corrects beside erased or deleted cells, by brute force and by `verify`."""

from itertools import combinations, permutations, product

import numpy as np
import pytest

from rankflash.codes import InputError, Stream, make_code, to_order, translocate
from rankflash.codes.erasures import ErasureLaw
from rankflash.codes.verification import verify
from rankflash.simulator import transmit

GROUPS = {"n": 9, "r": 3, "d": 3}


def flags_of(n, cells):
    return np.isin(np.arange(n), cells)


def moves_to_sort(ranks):
    longest = []
    for place, rank in enumerate(ranks):
        longest.append(1 + max((longest[i] for i in range(place) if ranks[i] <= rank), default=0))
    return len(ranks) - max(longest)


def inversions(ranks):
    return sum(a > b for a, b in combinations(ranks, 2))


@pytest.mark.parametrize(
    ("family", "keys", "measure"),
    [("residue", {"n": 6}, moves_to_sort), ("kendall", {"n": 5}, inversions)],
)
def test_nearest_takes_the_word_closest_to_the_survivors(family, keys, measure):
    code = make_code(family, **keys)
    words, orders = code.encode_batch(range(code.size)), list(permutations(range(code.n)))[::7]
    for lost in ([0], [3], [1, 4]):
        expected = []
        for order in orders:
            far = [measure([word[c] for c in order if c not in lost]) for word in words]
            expected.append(far.index(min(far)) if far.count(min(far)) == 1 else None)
        erased = np.tile(flags_of(code.n, lost), (len(orders), 1))
        assert code.decode_batch(orders, "nearest", erased=erased) == expected


@pytest.mark.parametrize("decoder", ["majority", "median", "nearest"])
def test_ulam_distance_4_corrects_a_translocation_and_an_erasure_wherever_they_fall(decoder):
    code, rng = make_code("grouping", n=12, r=4, d=4), np.random.default_rng(1)
    for message in range(code.size):
        order = np.argsort(code.encode(message) + rng.random(12))
        reads = [translocate(order, i, j) for i, j in product(range(12), repeat=2)] * 12
        erased = np.eye(12, dtype=bool).repeat(144, axis=0)
        assert set(code.decode_batch(reads, decoder, erased=erased)) == {message}


@pytest.mark.parametrize("decoder", ["majority", "median", "nearest"])
@pytest.mark.parametrize(("erasures", "radius"), [(2, 0), (1, 1), (3, 0)])
def test_the_guarantee_ends_exactly_at_the_distance(decoder, erasures, radius):
    code = (
        make_code("grouping", n=6, r=3, d=3) if erasures == 2 else make_code("grouping", **GROUPS)
    )
    verdict = verify(code, decoder, erasures=erasures, radius=radius, samples=2000)
    assert verdict.ok == (2 * radius + erasures < 3)
    assert "radius" not in verdict.sampled if verdict.ok else "erasures of" in verdict.witnesses[0]


@pytest.mark.parametrize(
    ("family", "keys", "erasures", "radius"),
    [
        ("grouping", {"n": 1008, "r": 126, "d": 9}, 4, 2),
        ("grouping", {"n": 1008, "r": 126, "d": 9}, 8, 0),
        ("multilevel", {"n": 256, "r": 64, "d": 9}, 3, 1),  # it gets them at random places
        ("mlc-bch", {"n": 4000, "levels": 4, "t": 20}, 11, 9),
        ("mlc-bch", {"n": 1000, "levels": 8, "t": 10, "layout": "pages"}, 13, 3),
    ],
)
def test_hostile_errors_beside_erasures_at_real_lengths(family, keys, erasures, radius):
    verdict = verify(make_code(family, **keys), erasures=erasures, samples=200)
    assert (verdict.ok, verdict.radius) == (True, radius)
    assert f"and {erasures} erasure(s) (sampled: 200 reads)" in verdict.checks["radius"]


def test_bch_decodes_exactly_while_twice_the_errors_and_the_erasures_stay_below_the_distance():
    code, rng = make_code("mlc-bch", n=15, levels=2, t=2), np.random.default_rng(2)
    patterns = [
        (flags_of(15, cells[:errors]), flags_of(15, cells[errors:]))
        for size in range(7)
        for errors in range(min(size, 3) + 1)
        for cells in (rng.permutation(15)[:size] for _ in range(100))
    ]
    wrong, erased = np.array(patterns).swapaxes(0, 1)
    messages = rng.integers(code.size, size=len(wrong))
    read = code.decode_batch(levels=1 - (code.encode_batch(messages) ^ wrong), erased=erased)
    assert np.array_equal(np.equal(read, messages), 2 * wrong.sum(1) + erased.sum(1) <= 4)
    verdict = verify(code, erasures=2)
    assert (verdict.ok, verdict.radius, verdict.sampled) == (True, 1, [])


@pytest.mark.parametrize(("n", "levels", "t", "erasures"), [(128, 16, 8, 3), (60, 4, 4, 4)])
def test_bch_on_ranks_mends_erasures_whatever_ranks_they_had(n, levels, t, erasures):
    code, rng = make_code("rank-bch", n=n, levels=levels, t=t), np.random.default_rng(5)
    messages = [int.from_bytes(rng.bytes(64)) % code.size for _ in range(40)]
    words = code.encode_batch(messages)
    # The first two words lose only cells of their highest and of their lowest rank.
    lots = rng.random(words.shape) + words * np.r_[1, -1, [0] * 38][:, None]
    erased = lots.argsort().argsort() < erasures
    read = code.decode_batch(levels=rng.normal(-words, 0.01), erased=erased)
    assert read[:2] == messages[:2]
    # A rare word has more parity cells in its gaps than the decoder tries splits for.
    assert sum(a == b for a, b in zip(read, messages, strict=True)) >= 38


@pytest.mark.parametrize("decoder", ["majority", "median", "position-sum", "nearest", "soft"])
def test_a_word_without_erasures_is_decoded_as_ever(decoder):
    code, rng = make_code("grouping", n=12, r=4, d=2), np.random.default_rng(3)
    levels = rng.normal(-code.encode_batch(rng.integers(code.size, size=300)), 0.6)
    told = code.decode_batch(None, decoder, levels=levels, erased=np.zeros((300, 12), bool))
    assert told == code.decode_batch(None, decoder, levels=levels)


def test_a_rank_ldpc_word_decodes_alike_in_any_batch():
    code, stream = make_code("rank-ldpc", n=128, levels=4, rate=0.5), Stream(6)
    levels = 0.35 * stream.normal((60, 128)) - code.draw(stream, 60)[0]
    erased, decoder = ErasureLaw(rate=0.05).draw(levels.shape, stream), code.decoder()
    together = decoder.decoding(code.readout(erased, levels=levels))
    for rows in np.arange(60)[:, None]:
        alone = decoder.decoding(code.readout(erased[rows], levels=levels[rows]))
        assert all(np.array_equal(a[rows], b) for a, b in zip(together, alone, strict=True))
    flags = np.arange(128) < np.repeat([0, 100], 30)[:, None]
    beside_lost_words = code.decode_batch(levels=levels, erased=flags)[:30]
    assert beside_lost_words == code.decode_batch(levels=levels[:30], erased=flags[:30])


def test_bursts_are_verified():
    code = make_code("grouping", n=10, r=5, d=5)
    assert verify(code, burst=2, samples=2000).ok
    assert not verify(code, burst=3, samples=2000).ok
    small = verify(make_code("semi-latin", n=6, r=3), "nearest", burst=2)
    assert "radius" not in small.sampled
    assert "1 translocation(s), in bursts of 2" in small.as_text()


def shorter_orders(order, count):
    for lost in combinations(range(len(order)), count):
        kept = [cell for cell in order if cell not in lost]
        yield tuple(sorted(kept).index(cell) for cell in kept)


@pytest.mark.parametrize(
    "orders",
    [
        [[0, 1, 2, 3, 4], [4, 3, 2, 1, 0], [1, 4, 2, 0, 3]],
        [[0, 1, 2, 3, 4], [2, 3, 4, 0, 1], [3, 4, 0, 1, 2]],
    ],
)
def test_nearest_corrects_a_deletion_exactly_if_no_two_words_share_a_shorter_order(
    orders, tmp_path
):
    lines = [" ".join(map(str, np.argsort(order))) for order in orders]
    (tmp_path / "words.txt").write_text("\n".join(lines))
    code = make_code("codebook", file=tmp_path / "words.txt")
    balls = [set(shorter_orders(to_order(code.encode(k)).tolist(), 1)) for k in range(3)]
    verdict = verify(code, deletions=1)
    assert "radius" not in verdict.sampled
    assert verdict.ok == all(a.isdisjoint(b) for a, b in combinations(balls, 2))
    assert verdict.ok == (orders[1][0] == 4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"erasures": 10}, "too many for 9 cells"),
        ({"erasures": -1}, "erasures = -1"),
        ({"deletions": 1}, "cannot take deletions"),
        ({"deletions": 1, "erasures": 1}, "do not combine"),
        ({"burst": 9}, "burst = 9"),
        ({"burst": 2, "radius": 1, "metric": "kendall"}, "ulam metric"),
    ],
)
def test_verify_refuses_losses_that_cannot_be(keys, message):
    with pytest.raises(InputError, match=message):
        verify(make_code("grouping", **GROUPS), **keys)


def test_erased_must_be_a_flag_for_each_cell():
    with pytest.raises(InputError, match="True or False for each of the 9 cells"):
        make_code("grouping", **GROUPS).decode(range(9), erased=[2, 5])


def test_the_levels_that_transmit_returns_can_be_decoded_with_their_flags():
    code, channel = make_code("grouping", **GROUPS), {"model": "gaussian", "sigma": 0.01}
    read = transmit(code, code.encode_batch(range(6)), channel | {"erasures": 2})
    assert code.decode_batch(levels=read.levels, erased=read.erased) == list(range(6))
    assert code.decode(levels=read.levels[4], erased=read.erased[4]) == 4
    with pytest.raises(InputError, match="NaN"):
        code.decode_batch(levels=read.levels, erased=~read.erased)
