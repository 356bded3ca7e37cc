"""`verify` holds a rewrite code to its cost, over every state or a sample."""

import re

import numpy as np
import pytest

from rankflash.channels.flash.channel import Flash
from rankflash.channels.flash.laws.programming import Programming
from rankflash.codes import make_code
from rankflash.codes.families.rewrite import Rewrite
from rankflash.codes.verification import verify
from rankflash.codes.verification.rewriting import rises
from rankflash.support.random.stream import Stream


def test_a_rewrite_code_is_tried_over_every_state():
    class WrongOverOneState(Rewrite):
        def rewrite(self, message, state):
            odd = message == 2 and state.tolist() == [2, 0, 3, 1]
            return super().rewrite(3 if odd else message, state)

    assert verify(Rewrite(n=4, cost=1)).exhaustive
    verdict = verify(WrongOverOneState(n=4, cost=1))
    assert (verdict.found_distance, len(verdict.witnesses)) == (0, 2)


@pytest.mark.parametrize("rule", ["push-up", "push-to-top"])
@pytest.mark.parametrize("r", [1, 2])
def test_a_rise_is_what_programming_does_to_the_top_level(rule, r):
    code, stream = make_code("uncoded", n=6, r=r), Stream(r)
    old, new = code.draw(stream, 800)[0].reshape(2, 400, 6)
    levels = (code.m - 1 - old[None]).astype(np.float32)
    programming = Programming(Flash(preset="ideal").device, code.m, rule, 1)
    landed, _ = programming.land(0, np.ones(1, np.float32), levels, new, stream)
    assert rises(old, new, rule).tolist() == (landed.max(axis=1) - (code.m - 1)).tolist()


@pytest.mark.parametrize(("n", "exhaustive"), [(4, True), (30, False)])
def test_a_rewrite_code_is_held_to_its_cost(n, exhaustive):
    code = Rewrite(n=n, cost=2)
    verdict = verify(code, samples=300)
    assert (verdict.cost, verdict.found_cost, verdict.ok) == (2, 2, True)
    assert ("cost found" not in verdict.sampled) == exhaustive
    code.cost = 1
    (witness,) = verify(code, samples=300).witnesses
    assert "by 2 gaps, and the code's cost is 1" in witness


@pytest.mark.slow
def test_rank_wom_may_exceed_its_cost_only_as_seldom_as_it_claims():
    code = make_code("rank-wom", n=48, r=16)
    verdict = verify(code, samples=100_000)
    excesses = re.search(r"(\d+) of 100,000 writes exceed", verdict.checks["cost found"])
    assert verdict.ok and 0 < int(excesses[1]) < 100
    code.over_cost_share = 1e-7
    assert "writes exceed the cost" in verify(code, samples=100_000).witnesses[0]
