"""The LDPC encoder and decoders, against dense algebra and decoders written one check at a time."""

import itertools
import re

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from rankflash.codes import make_code
from rankflash.codes.algebra.packed import pack_flags, unpack_flags
from rankflash.codes.binary.ldpc import quasi_cyclic
from rankflash.codes.binary.ldpc.code import Ldpc
from rankflash.codes.binary.ldpc.layered import SUM_PRODUCT
from rankflash.codes.binary.ldpc.matrix import ParityChecks
from rankflash.codes.binary.ldpc.schedule import schedule_of
from rankflash.codes.binary.mapping import Mapping, bit_ratios
from rankflash.codes.readout import Likelihoods
from rankflash.codes.registry import FAMILIES
from rankflash.support.random.stream import Stream


def dense(checks):
    matrix = np.zeros((checks.height, checks.width), int)
    matrix[checks.rows, checks.columns] = 1
    return matrix


def rank_of(matrix):
    basis = []
    for row in matrix:
        value = int("".join(map(str, row)), 2)
        for other in basis:
            value = min(value, value ^ other)
        basis += [value] * (value > 0)
    return len(basis)


def random_words(code, count):
    given = np.random.default_rng(1).integers(2, size=(count, code.length), dtype=np.uint8)
    packed = pack_flags(given, -(-code.length // 64))
    code.encode(packed)
    bits = unpack_flags(packed)
    assert not bits[:, code.length :].any()
    assert np.array_equal(bits[:, code.data_positions], given[:, code.data_positions])
    return bits[:, : code.length].astype(int)


def gaussian_read(code, sigma, words, bins=512):
    """Return tokens, levels, and the likelihoods of the levels in even bins."""
    ranks, tokens = code.draw(Stream(1), words)
    means = 1 - np.arange(code.m) / (code.m - 1)
    levels = means[ranks] + sigma * Stream(2).normal(ranks.shape)
    centres = (np.arange(bins) + 0.5) * 2 / bins - 0.5
    table = (-(((centres[:, None] - means) / sigma) ** 2) / 2).astype(np.float32)
    binned = np.clip((levels + 0.5) * bins / 2, 0, bins - 1).astype(np.int16)
    return tokens, levels, Likelihoods(binned, table)


def decoding(code, read, name="min-sum"):
    return code.decoder(name).spec.function(code, read)


@pytest.mark.parametrize("seed", range(12))
def test_any_matrix_is_encoded_at_its_full_dimension(seed):
    rng = np.random.default_rng(seed)
    height, stairs = rng.integers(5, 150), rng.integers(5) * (seed % 2)
    matrix = (rng.random((height, 200)) < 0.04).astype(int)
    matrix[1], matrix[2, 0] = matrix[0], 1
    if stairs:
        matrix[:, -stairs:] = (np.eye(height) + np.eye(height, k=-1))[:, -stairs:]
    checks = ParityChecks.of_ones(200, *np.nonzero(matrix))
    code = Ldpc(checks, checks.stored)
    assert code.parity == rank_of(matrix)
    for each in (code, code.with_parity_first()):
        assert not (random_words(each, 70) @ matrix[:, each.stored].T % 2).any()
    assert np.array_equal(each.data_positions, np.arange(code.parity, 200))


def one_check_at_a_time(matrix, ratios, iterations, rule):
    """Return the bits and iterations of a layered decoder; `rule` gives a message's strength."""
    beliefs, rows = ratios.astype(float), [np.flatnonzero(row) for row in matrix]
    messages = [np.zeros(len(row)) for row in rows]
    taken = 0
    while taken < iterations and (matrix @ (beliefs < 0) % 2).any():
        taken += 1
        for row, message in zip(rows, messages, strict=True):
            incoming = beliefs[row] - message
            signs = np.where(incoming < 0, -1, 1)
            others = np.where(np.eye(len(row)), np.inf, np.abs(incoming))
            message[:] = signs.prod() * signs * rule(others)
            beliefs[row] = incoming + message
    return beliefs < 0, taken


RULES = {
    0.75: lambda others: np.floor(0.75 * others.min(axis=1) + 0.5),
    1.0: lambda others: others.min(axis=1),
    SUM_PRODUCT: lambda others: np.rint(64 * np.arctanh(np.tanh(others / 64).prod(axis=1))),
}


@pytest.fixture(scope="module")
def noisy_words():
    """A code whose circulants end inside a vector, and reads from clean to hopeless."""
    shifts = np.random.default_rng(3).integers(-10, 70, (3, 6)).clip(-1)
    checks = ParityChecks.of_shifts(shifts, 70)
    code = Ldpc(checks, checks.stored)
    sigma = np.linspace(0.25, 0.95, 80)[:, None]
    read = 1 - 2 * random_words(code, 80) + sigma * np.random.default_rng(4).normal(size=(80, 420))
    return code, np.rint(64 * read / sigma.clip(0.6) ** 2).astype(np.int16)


@pytest.mark.parametrize("scale", RULES)
def test_decoders_do_what_one_check_after_another_would(noisy_words, scale):
    code, ratios = noisy_words[0], noisy_words[1][::8]
    packed, failed, taken = code.decode(ratios.copy(), 6, scale)
    assert taken.min() == 0 and failed.any() and (taken[~failed] > 2).any()
    matrix = dense(code.checks)
    for row, bits in enumerate(unpack_flags(packed)[:, :420]):
        expected, iterations = one_check_at_a_time(matrix, ratios[row], 6, RULES[scale])
        # Single precision may round a sum-product message the other way.
        slack = 2 if scale == SUM_PRODUCT and failed[row] else 0
        assert (bits != expected).sum() <= slack and taken[row] == iterations
        assert failed[row] == (matrix @ bits % 2).any()


@pytest.mark.parametrize("scale", RULES)
def test_neither_the_batch_nor_the_use_of_lanes_changes_a_result(noisy_words, scale):
    code, ratios = noisy_words
    across_words = Ldpc(code.checks, code.stored)
    across_words.schedule = schedule_of(code.checks, code.stored, along_circulants=False)
    assert (code.schedule.words, across_words.schedule.words) == (1, 32)
    expected = code.decode(ratios.copy(), 30, scale)
    for each, rows in itertools.product((code, across_words), (np.arange(80)[::-1], [70], [0, 5])):
        for found, wanted in zip(each.decode(ratios[rows], 30, scale), expected, strict=True):
            assert np.array_equal(found, wanted[rows])


@pytest.mark.parametrize("size", [64, 65, 95])
@pytest.mark.parametrize("scale", RULES)
def test_columns_of_every_weight_decode_alike_along_circulants(size, scale):
    rng = np.random.default_rng(size)
    weights = np.arange(14) % 7 + 1
    has_ones = rng.permuted(np.arange(7)[:, None] < weights, axis=0)
    shifts = np.where(has_ones, rng.integers(size, size=has_ones.shape), -1)
    code = make_code("mlc-ldpc", levels=2, matrix=shifts, circulant=size).binary
    noise = np.linspace(0.3, 1, 12)[:, None] * rng.normal(size=(12, code.length))
    ratios = (90 * (1 + noise)).astype(np.int16)
    found, words = code.decode(ratios, 9, scale), code.schedule.words
    code.schedule = schedule_of(code.checks, code.stored, along_circulants=False)
    assert words == 1 and 0 < found[1].sum() < 12
    assert all(map(np.array_equal, found, code.decode(ratios, 9, scale)))


def test_beliefs_that_keep_growing_never_overflow():
    code = make_code("mlc-ldpc", levels=2, n=1000, rate=0.7).binary
    # A second, separate code that never settles keeps the first one iterating.
    rows = np.append(code.checks.rows, code.checks.height + np.array([0, 0, 1, 1, 2, 2]))
    width = code.checks.width
    columns = np.append(code.checks.columns, width + np.array([0, 1, 2, 3, 4, 5]))
    checks = ParityChecks.of_ones(width + 6, rows, columns)
    both = Ldpc(checks, checks.stored)
    bits = random_words(both, 3)
    ratios = (1024 - 2048 * bits).astype(np.int16)
    ratios[:, -1] *= -1
    packed, failed, taken = both.decode(ratios, 200, 0.75)
    assert failed.all() and (taken == 200).all()
    assert np.array_equal(unpack_flags(packed)[:, :width], bits[:, :width])


@pytest.mark.parametrize("layout", ["cells", "pages"])
def test_a_bit_sums_the_likelihoods_of_its_ranks(layout):
    rng, mapping = np.random.default_rng(5), Mapping(50, 8, layout, "2-3-2")
    table, *own = rng.normal(-900, 12, (4, 30, 8)).astype(np.float32)
    bins = rng.integers(30, size=(4, 50), dtype=np.int16)
    in_nats = make_code("mlc-ldpc", levels=2, n=128, rate=0.5).binary.in_nats
    found = bit_ratios(mapping, Likelihoods(bins, table, tuple(own)), in_nats) / 32
    found = found.reshape(4, 3, 50) if layout == "pages" else found.reshape(4, 50, 3).mT[:, ::-1]
    for page in range(3):
        ones = mapping.gray.labels >> 2 - page & 1 == 1
        cells = (own[page] if layout == "pages" else table)[bins].astype(float)
        exact = logsumexp(cells[..., ~ones], axis=2) - logsumexp(cells[..., ones], axis=2)
        assert np.abs(found[:, page] - exact.clip(-32, 32)).max() <= 1 / 32


@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_min_sum_works_whatever_the_scale_of_the_table(factor):
    code = make_code("mlc-ldpc", levels=2, n=2000, rate=0.8)
    _, _, read = gaussian_read(code, 0.285, 300)
    failed = decoding(code, read)[1]
    rescaled = decoding(code, Likelihoods(read.bins, read.table * np.float32(factor)))[1]
    assert 30 < failed.sum() < 270 and (failed != rescaled).sum() <= 6


@pytest.mark.parametrize("decoder", ["min-sum", "sum-product"])
@pytest.mark.parametrize(("levels", "layout"), [(2, "cells"), (8, "cells"), (16, "pages")])
def test_misread_cells_are_corrected_in_any_layout(levels, layout, decoder):
    code = make_code("mlc-ldpc", levels=levels, n=1001, rate=0.7, layout=layout)
    code = code.with_gray_map("2-3-2")
    tokens, _, read = gaussian_read(code, 0.27 / (levels - 1), 20)
    decoded, gave_up, iterations = decoding(code, read, decoder)
    assert np.array_equal(decoded, tokens) and not gave_up.any() and iterations.any()
    assert gave_up.shape == iterations.shape == ((20, 4) if layout == "pages" else (20,))


def test_the_order_alone_does_nearly_as_well_as_the_levels():
    keys, sigma, failures = {"levels": 4, "n": 1000, "rate": 0.8}, 0.108, []
    for family, noise in (("rank-ldpc", sigma), ("mlc-ldpc", 1.03 * sigma)):
        code = make_code(family, **keys)
        tokens, levels, read = gaussian_read(code, noise, 300)
        if family == "rank-ldpc":
            grid, means = np.linspace(1.6, -0.6, 2000), np.linspace(1, 0, 4)
            above = norm.sf(grid[:, None], means, sigma).mean(axis=1)
            typical = np.interp((np.arange(1000) + 0.5) / 1000, above, grid)
            table = norm.logpdf(typical[:, None], means, sigma).astype(np.float32)
            read = Likelihoods(
                np.argsort(np.argsort(-levels)).astype(np.int16), table, is_by_position=True
            )
        decoded, gave_up, _ = decoding(code, read)
        failures.append((gave_up | (decoded != tokens).any(axis=1)).sum())
    assert 0 < failures[0] < failures[1] < 300


def test_the_ranks_of_parity_cells_are_no_noise_to_a_sure_read():
    code = make_code("rank-ldpc", levels=4, n=200, rate=0.4)
    ranks, tokens = code.draw(Stream(1), 2000)
    positions = np.argsort(np.argsort(ranks + Stream(2).uniform(ranks.shape) / 2))
    table = np.where(np.arange(200)[:, None] // 50 == np.arange(4), 0, -700).astype(np.float32)
    decoded, gave_up, _ = decoding(
        code, Likelihoods(positions.astype(np.int16), table, is_by_position=True)
    )
    assert np.array_equal(decoded, tokens) and not gave_up.any()


def test_the_built_in_code_has_weight_four_and_no_4_cycles_and_never_changes():
    for length in (50, 333, 2048):
        for size in (sizes := quasi_cyclic.circulant_sizes(length))[:: max(1, len(sizes) - 1)]:
            matrix = dense(quasi_cyclic.built_in_matrix(length, size)).astype(np.float32)
            assert (matrix.sum(axis=0) == 4).all() and np.triu(matrix @ matrix.T, 1).max() == 1
    assert make_code("mlc-ldpc", levels=2, n=9160, rate=0.9).content[:16] == "1f5d70c997e3f9cb"


@pytest.mark.parametrize(("n", "rate"), [(500, 0.9), (500, 0.05), (30, 0.5), (60_000, 0.3)])
def test_a_refusal_names_the_nearest_keys_that_build(n, rate):
    with pytest.raises(ValueError, match="cannot be built") as refusal:
        make_code("mlc-ldpc", levels=2, n=n, rate=rate)
    fixes = dict(re.findall(r"(rate|n) to ([\d.]*\d)", str(refusal.value)))
    assert fixes
    for key, value in fixes.items():
        keys = {"n": n, "rate": rate, key: float(value)}
        size = quasi_cyclic.circulant_size(keys["n"], keys["rate"])
        assert size in quasi_cyclic.circulant_sizes(int(keys["n"]))


@pytest.mark.parametrize("family", ["mlc-ldpc", "rank-ldpc"])
def test_the_strongest_code_of_a_rate_stores_just_enough(family):
    keys = FAMILIES[family].strongest({"n": 700, "levels": 4}, 1.46)
    stronger = keys | {"rate": keys["rate"] - 4 / 1400}
    rates = [make_code(family, **each).bits_per_cell for each in (stronger, keys)]
    assert rates[0] < 1.46 <= rates[1]
    with pytest.raises(ValueError, match="the most is"):
        FAMILIES[family].strongest({"n": 700, "levels": 4}, 1.9)


def test_parity_takes_the_last_columns_that_can_hold_it():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        matrix = (rng.random((rng.integers(5, 30), 40)) < 0.1).astype(int)
        matrix[0, 0] = 1
        ranks = [rank_of(matrix[:, first:]) for first in range(40)]
        checks = ParityChecks.of_ones(40, *np.nonzero(matrix))
        data = np.flatnonzero(np.diff(ranks, append=0) == 0)
        assert np.array_equal(Ldpc(checks, checks.stored).data_positions, data)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"n": 200, "rate": 0.5, "circulant": 5}, "remove circulant"),
        ({"matrix": [[1, 1, 1]], "rate": 0.5}, "Remove rate or matrix"),
        ({"matrix": [[1, 1, 1]], "n": 4}, "Set n to 3"),
    ],
)
def test_keys_that_contradict_a_matrix_are_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        make_code("mlc-ldpc", levels=2, **keys)
