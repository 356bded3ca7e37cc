"""A `SimpleCode` whose ranks differ in size."""

import numpy as np
import pytest

from rankflash.codes import SimpleCode, order_distance, register
from rankflash.codes.registry import FAMILIES
from rankflash.codes.verification import verify
from rankflash.simulator import run

WORDS = [[0, 0, 1, 1, 1, 2], [2, 1, 1, 1, 0, 0]]


class TwoWords(SimpleCode):
    def encode(self, message):
        return WORDS[message]

    def decode(self, order):
        return int(np.argmin([order_distance(order, word) for word in WORDS]))


@pytest.mark.parametrize("shape", [{"multiplicities": [2, 3, 1]}, {"n": 6, "r": [2, 3, 1]}])
def test_unequal_ranks_pass_verification(shape):
    code = TwoWords(**shape, size=2, distance=3, corrects=1)
    verdict = verify(code)
    assert (code.n, code.m, verdict.found_distance) == (6, 3, 3)
    assert verdict.ok and verdict.exhaustive


def test_unequal_ranks_run(monkeypatch):
    monkeypatch.setattr(FAMILIES, "added", {})

    @register("two-words")
    class Registered(TwoWords):
        def __init__(self):
            super().__init__(multiplicities=[2, 3, 1], size=2)

    channel = {"model": "translocation", "count": [1, 6]}
    tables = {"codes": [{"family": "two-words"}], "channel": channel, "stop": {"words": 200}}
    one, many = run(tables, workers=1, quiet=True).errors
    assert one == 0 < many


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ({"multiplicities": [3, 2, 1]}, r"used \(3, 2, 1\) times"),
        ({"multiplicities": [2, 3, 1], "n": 7}, "sums to 6"),
        ({"multiplicities": [2, 3, 1], "r": 2}, "once"),
        ({"multiplicities": [2, 0, 4]}, "r = 0 is not allowed"),
        ({"n": 6}, "Give n and r"),
    ],
)
def test_sizes_that_do_not_fit_are_refused(shape, message):
    with pytest.raises(ValueError, match=message):
        TwoWords(**shape, size=2).codeword(0)
