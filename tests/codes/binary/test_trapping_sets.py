"""Listing trapping sets, against brute force and the known sets of Tanner's code."""

from itertools import combinations

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from rankflash.codes import InputError, make_code, trapping_sets
from rankflash.codes.binary.ldpc.trapping import circulant_of, cyclic_form, listed_orbits

TANNER = [[1, 2, 4, 8, 16], [5, 10, 20, 9, 18], [25, 19, 7, 14, 28]]


def ldpc(matrix, **keys):
    return make_code("mlc-ldpc", levels=2, matrix=np.array(matrix), **keys)


def dense(checks):
    matrix = np.zeros((checks.height, checks.width), int)
    matrix[checks.rows, checks.columns] = 1
    return matrix


@pytest.mark.parametrize(("a", "b", "count"), [(4, 4, 465), (5, 3, 155), (8, 2, 465), (4, 2, 0)])
def test_the_sets_of_tanners_code(a, b, count):
    code, lines = ldpc(TANNER, circulant=31), []
    found = trapping_sets(code, a, b, limit=2**13, progress=lines.append)
    assert len(set(found)) == count and len(lines) == a
    matrix = dense(code.binary.checks)
    assert all((matrix[:, bits].sum(axis=1) % 2).sum() == b for bits in found)
    assert found == sorted(tuple(sorted(set(bits))) for bits in found)


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_small_sets_are_those_of_brute_force(is_shuffled):
    # Circulants of an even size, so that some sets are their own shifts.
    code = ldpc([[0, 0, 0, 0], [0, 1, 3, -1], [0, 3, 2, 4]], circulant=6)
    matrix = dense(code.binary.checks)
    if is_shuffled:
        code = ldpc(matrix := matrix[:, np.random.default_rng(1).permutation(24)])
    connected, elementary = set(), set()
    for bits in combinations(range(24), 3):
        own = matrix[:, bits]
        if connected_components(own.T @ own)[0] == 1:
            connected.add(entry := (int((own.sum(axis=1) % 2).sum()), bits))
            elementary |= {entry} if own.sum(axis=1).max() < 3 else set()
    found = {b: trapping_sets(code, 3, b, limit=2**14) for b in range(10)}
    assert elementary and elementary <= {(b, bits) for b in found for bits in found[b]} <= connected
    listed = listed_orbits(code.binary.checks, 3, 2**14, 2**20)
    pairs = np.count_nonzero(np.triu(matrix.T @ matrix, 1))
    assert sum(kind.members for kind in listed if kind.a == 2) == pairs
    counts = {kind.b: kind.members for kind in listed if kind.a == 3}
    assert counts == {b: len(sets) for b, sets in found.items() if sets}


def test_bits_that_are_always_zero_are_in_no_set():
    code = make_code("mlc-ldpc", levels=2, n=250, rate=0.5)
    assert code.binary.checks.shortened
    assert max(bits[-1] for bits in trapping_sets(code, 2, 6)) == 249


def test_bad_input():
    with pytest.raises(InputError, match="no parity checks"):
        trapping_sets(make_code("uncoded", n=4, r=2), 2, 2)
    for a, b, limit in [(0, 1, 9), (33, 1, 9), (2.5, 1, 9), (2, -1, 9), (2, 2, 2**25)]:
        with pytest.raises(InputError, match="is not allowed"):
            trapping_sets(ldpc(TANNER, circulant=31), a, b, limit=limit)


def interleaved_staircase(size=7, step=3):
    """A matrix of DVB-S2's form. The first group of columns has two circulants in one block."""
    height, groups = size * step, [(0, 3, 10), (1, 5, 15), (2, 7, 18)]
    data = np.zeros((height, size * len(groups)), int)
    for column in range(data.shape[1]):
        data[(np.array(groups[column // size]) + column % size * step) % height, column] = 1
    return np.hstack([data, np.eye(height, dtype=int) + np.eye(height, k=-1, dtype=int)])


def test_interleaved_circulants_are_found_and_keep_their_sets():
    matrix = interleaved_staircase()
    cyclic, places = cyclic_form(ldpc(matrix).binary.checks)
    assert circulant_of(cyclic) == 7 and sorted(places) == list(range(42))
    # Apart from the last, each pair of columns shares as many checks as before.
    moved, own = dense(cyclic)[:, places[:-1]], matrix[:, :-1]
    assert np.array_equal(moved.T @ moved, own.T @ own)
    shuffled = ldpc(matrix[:, np.random.default_rng(1).permutation(42)]).binary.checks
    assert cyclic_form(shuffled)[0] == shuffled


def test_sums_of_circulants_give_the_sets_of_brute_force():
    matrix = dense(cyclic_form(ldpc(interleaved_staircase()).binary.checks)[0])
    shared = matrix.T @ matrix
    pairs = [pair for pair in combinations(range(42), 2) if shared[pair]]
    for b in (2, 3, 4):
        expected = [pair for pair in pairs if (matrix[:, pair].sum(axis=1) % 2).sum() == b]
        assert expected and trapping_sets(ldpc(matrix), 2, b) == expected
