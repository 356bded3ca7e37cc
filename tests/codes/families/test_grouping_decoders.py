from collections import Counter

import numpy as np
import pytest

from rankflash.codes import make_code, to_ranks


def majority_by_definition(code, order):
    d = code.distance
    winners = []
    for group in to_ranks(order, code.r).reshape(-1, d).tolist():
        rank, votes = Counter(group).most_common(1)[0]
        if 2 * votes <= d:
            return None
        winners += [rank] * d
    return winners if sorted(winners) == code.rank_at.tolist() else None


def ranked_by(code, scores):
    groups = to_ranks(np.argsort(scores, kind="stable"), code.r // code.distance)
    return np.repeat(groups, code.distance).tolist()


@pytest.mark.parametrize(
    ("n", "r", "d"),
    [(18, 6, 3), (24, 8, 4), (12, 4, 2), (54, 18, 9), (6, 2, 1), (30, 3, 3), (21, 3, 3)],
)
def test_each_decoder_equals_its_definition(n, r, d):
    code, rng = make_code("grouping", n=n, r=r, d=d), np.random.default_rng(d)
    for _ in range(150):
        levels = rng.normal(-code.encode(int(rng.integers(code.size))), 0.7)
        order = np.argsort(-levels)
        positions = np.argsort(order).reshape(-1, d)
        expected = {
            "majority": majority_by_definition(code, order),
            "median": ranked_by(code, np.median(positions, axis=1)),
            "position-sum": ranked_by(code, positions.sum(axis=1)),
            "soft": ranked_by(code, -levels.reshape(-1, d).sum(axis=1)),
        }
        for name, word in expected.items():
            message = code.decode(levels=levels, decoder=name)
            assert (None if message is None else code.encode(message).tolist()) == word, name


def test_soft_is_maximum_likelihood():
    code, rng = make_code("grouping", n=12, r=4, d=2), np.random.default_rng(1)
    clean = 1 - np.array([code.encode(message) for message in range(code.size)]) / 2
    for levels in rng.normal(0.5, 0.5, (100, 12)):
        assert code.decode(levels=levels, decoder="soft") == ((clean - levels) ** 2).sum(1).argmin()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "Pass one of the two"),
        ({"order": [0, 0, 1, 1]}, "Pass 12 numbers for a word"),
        ({"order": [0, 1] * 6}, "not an order of 12 cells"),
        ({"order": range(12), "decoder": "soft"}, "reads levels"),
        ({"order": range(12), "decoder": "medain"}, "Did you mean 'median'"),
        ({"levels": [np.nan] * 12}, "NaN"),
        ({"levels": [1.0] * 11}, "Pass 12 numbers"),
    ],
)
def test_bad_reads_are_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        make_code("grouping", n=12, r=6, d=3).decode(**arguments)
