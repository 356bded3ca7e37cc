"""Each law of planar-mlc against its formula, on the cells of a block."""

import numpy as np
import pytest
from block_helpers import settled_levels, undecoded
from experiment_helpers import flash
from scipy import stats
from statistics_helpers import assert_mean, assert_rate

from rankflash.channels.channel import CHANNELS
from rankflash.channels.flash.laws.disturb import DisturbLaw, disturb_row
from rankflash.channels.flash.laws.programming import Programming
from rankflash.channels.flash.stateless import WrittenOnce
from rankflash.codes import make_code
from rankflash.simulator.block.workloads.retention import Retention
from rankflash.support.random.stream import Stream

ALL = slice(None)


def erased_block(channel, programming="fixed", m=4, seed=0, wordlines=1, cells=2**17):
    keys = {"wordlines": wordlines, "cells_per_wordline": cells} | channel
    device = CHANNELS.build(keys.pop("model"), keys)
    code = make_code("uncoded", n=8 * m, r=8)
    stream = Stream(seed)
    how = Retention(programming=programming).programming_for(code, device.device)
    return undecoded(device, how, code, stream, seed=f"messages {seed}")


def written_block(*arguments, **keys):
    block = erased_block(*arguments, **keys)
    block.finish(block.write())
    return block


def levels(block):
    return settled_levels(block.flash.cells).astype(float)


def read(block):
    block.finish(block.read())
    return block.last_sensed.received.reshape(block.flash.cells.shape).astype(float)


def ranks(block):
    return block._ledger.stored(ALL)[0].reshape(block.flash.cells.shape)


def follows(values, distribution):
    return stats.kstest(values.ravel(), distribution.cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("m", "lowest", "pitch", "step"),
    [(4, 2.55, 0.6, 0.3), (2, 3.75, 0, 0.3), (8, 2.55, 1.5 / 6.5, 0.75 / 6.5)],
)
def test_erased_and_programmed_levels(m, lowest, pitch, step):
    block = erased_block(flash("none"), m=m)
    erased = levels(block)
    block.finish(block.write())
    assert follows(erased, stats.norm(1.4, 0.35))
    assert np.array_equal(levels(block)[ranks(block) == m - 1], erased[ranks(block) == m - 1])
    for k in range(m - 1):
        verify = lowest + k * pitch
        raised = (ranks(block) == m - 2 - k) & (erased < verify)
        assert follows(levels(block)[raised], stats.uniform(verify, step))


def test_leakage_has_the_published_mean_and_deviation():
    block = written_block(flash("leakage", pe_cycles=10_000))
    before = levels(block)
    block.finish(block.wait(87_600))
    loss, charge = before - read(block), before - 1.4
    held = charge > 0.05
    assert follows((loss - 0.1730 * charge)[held] / (0.0659 * np.sqrt(charge[held])), stats.norm)
    assert not loss[charge < 0].any()


def test_365_days_at_25_degrees_are_97_65_hours_at_60():
    assert 97.65 * CHANNELS.build("flash", {}).device.acceleration(60) == pytest.approx(
        8760, rel=1e-4
    )


def test_fast_leakers_lose_ten_times_as_much_for_life():
    block = written_block(flash("leakage", pe_cycles=1000, fast_leakers=100, leak_variance=0))
    factors = []
    for _ in range(2):
        before = levels(block)
        block.finish(block.wait(1000))
        expected = 0.38 * (before - 1.4) * 4e-4 * 1000**0.5 * np.log(1001)
        factors.append(np.where(before > 2, (before - read(block)) / expected, np.nan).round(1))
        block.finish(block.erase())
        block.finish(block.write())
    both = ~np.isnan(factors[0] + factors[1])
    assert np.array_equal(factors[0][both], factors[1][both])
    assert set(factors[0][both]) == {1, 10}
    assert_rate((factors[0][both] == 10).sum(), both.sum(), 0.01)


def test_telegraph_noise_is_new_at_each_read():
    block = written_block(flash("telegraph", pe_cycles=10_000))
    first, second = read(block) - levels(block), read(block) - levels(block)
    assert follows(first, stats.laplace(scale=0.025))
    assert_mean(first * second, 0)


@pytest.mark.parametrize("together", [True, False])
def test_coupling_reaches_programmed_neighbours_within_the_word(together):
    block = erased_block(flash("coupling", step=0), wordlines=4, cells=128)
    erased = levels(block)
    for wordline in [None] if together else range(4):
        block.finish(block.write(wordline))
    expected = np.maximum(erased, np.array([3.75, 3.15, 2.55, -9])[ranks(block)])
    rises = np.pad(expected - erased, [(0, 0), (0, 0), (1, 1)])
    expected[:-1] += 0.064 * rises[1:, :, 1:-1] + 0.0048 * (rises[1:, :, :-2] + rises[1:, :, 2:])
    np.testing.assert_allclose(levels(block), expected, atol=1e-5)


def test_a_rewrite_couples_into_both_neighbours():
    block = written_block(flash("coupling", coupling_diagonal=0), "push-up", wordlines=4, cells=64)
    before = levels(block)
    assert block.finish(block.write(1))
    gain = levels(block) - before
    assert gain[1].max() > 0.2
    np.testing.assert_allclose(gain[[0, 2, 3]], [0.064 * gain[1]] * 2 + [0 * gain[1]], atol=1e-5)


def test_read_disturb_has_a_log_normal_factor():
    block = written_block(flash("read_disturb", pe_cycles=2500))
    before = levels(block)
    block.finish(block.disturb(50_000))
    low = before < 2
    factors = (np.exp(read(block) / 0.5) - np.exp(before / 0.5)) / (3.5e-4 * 50_000)
    assert follows(np.log(factors[low]), stats.norm(0, 0.6))


def test_a_read_stresses_the_other_wordlines_only():
    block = written_block(
        flash("read_disturb", disturb_rate=0.1, disturb_spread=0), wordlines=3, cells=32
    )
    before = levels(block)
    for _ in range(10):
        block.finish(block.read(1))
    reads = np.array([10, 1, 12])[:, None, None]  # with those of the last pass, in turn
    np.testing.assert_allclose(
        read(block), 0.5 * np.log(np.exp(before / 0.5) + 0.1 * reads), atol=1e-5
    )


def test_write_disturb_counts_the_pulses_beyond_a_cells_own():
    block = erased_block(flash("write_disturb", disturb_rate=0.01, disturb_spread=0), cells=320)
    plain = written_block(flash("write_disturb", disturb_rate=1e-30, disturb_spread=0), cells=320)
    erased = levels(block)
    block.finish(block.write())
    pulses = np.ceil((levels(plain) - erased - 1e-6) / 0.3)
    stress = 50 * (pulses.max(axis=2, keepdims=True) - pulses)
    expected = 0.5 * np.log(np.exp(levels(plain) / 0.5) + 0.01 * stress)
    np.testing.assert_allclose(levels(block), expected, atol=1e-5)
    assert block.flash.costs["program_pulses"] == pulses.max(axis=2).sum()


@pytest.mark.parametrize("mechanism", ["leakage", "read_disturb"])
def test_many_short_events_equal_one_long_one(mechanism):
    changes = []
    for seed, parts in enumerate((1, 60)):
        block = written_block(flash(mechanism, pe_cycles=5000), seed=seed, cells=2**16)
        before = levels(block)
        for _ in range(parts):
            block.finish(block.wait(8766 / parts))
            block.finish(block.disturb(60_000 // parts))
            after = read(block)  # which makes the cells catch up
        changes.append([(after - before)[ranks(block) == rank] for rank in (0, 3)])
    for whole, split in zip(*changes, strict=True):
        assert np.abs(whole).max() > 1e-3
        assert stats.ks_2samp(whole, split).pvalue > 1e-4


def test_raising_a_cell_restarts_its_age_and_no_other():
    block = written_block(flash("leakage", pe_cycles=1000, leak_variance=0), "push-up", cells=320)
    programmed = levels(block)
    block.finish(block.wait(100))
    aged = read(block)
    assert block.finish(block.write())
    rewritten = levels(block)
    raised = rewritten > aged + 1e-4
    block.finish(block.wait(50))
    start, hours = np.where(raised, rewritten, programmed), np.where(raised, 50, 150)
    loss = 0.38 * np.maximum(start - 1.4, 0) * 4e-4 * 1000**0.5 * np.log1p(hours)
    assert 0.2 < raised.mean() < 0.8
    np.testing.assert_allclose(read(block), start - loss, atol=1e-5)


@pytest.mark.parametrize("rule", ["fixed", "push-up", "push-to-top"])
def test_programming_never_lowers_a_cell_and_keeps_the_gap(rule):
    block = erased_block(flash(erase_sd=0.6, rewrite_ceiling=12, leakage=0), rule, cells=2**13)
    writes, before = 0, levels(block)
    while block.finish(block.write()):
        after, stored = levels(block), ranks(block)
        assert (after >= before).all()
        for rank in range(3 * (rule != "fixed")):
            lowest = np.where(stored == rank, after, np.inf).min(axis=2)
            below = np.where(stored == rank + 1, after, -np.inf).max(axis=2)
            assert (lowest - below > 0.15).all()  # write disturb takes a little of the 0.2
        writes, before = writes + 1, after
    assert writes == 1 if rule == "fixed" else writes > 3
    assert np.array_equal(levels(block), before)


def test_operations_take_device_time_and_queue_for_the_block():
    block = written_block(flash(), wordlines=4, cells=32)
    assert block.env.now == 3_800_000 + 4 * 750_000
    start, ends = block.env.now, []

    def client(operation):
        yield from operation
        ends.append(block.env.now - start)

    for operation in (block.read(0), block.disturb(10), block.erase()):
        block.env.process(client(operation))
    block.env.run()
    assert ends == [75_000, 825_000, 4_625_000]


def test_reads_before_a_write_stress_only_the_cells_that_it_leaves_alone():
    block = erased_block(flash("read_disturb", disturb_spread=0, erase_sd=0))
    block.finish(block.disturb(10**5))
    block.finish(block.write())
    found, stored = read(block), ranks(block)
    assert found[stored == 3] == pytest.approx(0.5 * np.log(np.exp(1.4 / 0.5) + 10), abs=1e-5)
    assert follows(found[stored == 2], stats.uniform(2.55, 0.3))


def test_disturb_follows_its_formula_however_far_a_cell_is_from_its_floor():
    grids = np.meshgrid(np.linspace(-60, 60, 241), [0, 1e-3, 1, 1e12], [-2, 0, 3])
    before, stress, susceptibility = (each.ravel().astype(np.float32) for each in grids)
    after = before.copy()
    disturb_row(DisturbLaw(*np.float32([0.5, 2, -9, 0.5])), after, stress, 2 * susceptibility)
    with np.errstate(divide="ignore"):
        exact = np.logaddexp(2.0 * before, np.log(stress.astype(float)) + susceptibility - 9) / 2
    np.testing.assert_allclose(after, exact, rtol=0, atol=2e-5)
    assert np.array_equal(after[stress == 0], before[stress == 0])


def test_in_a_large_block_every_wordline_but_the_last_gains_from_the_next():
    # Without noise or diagonals, a level follows from the ranks of a cell and the one facing it.
    keys = {"erase_sd": 0, "step": 0, "coupling_diagonal": 0, "wordlines": 7}
    keys = flash("coupling", cells_per_wordline=2**17, **keys)
    device = CHANNELS.build(keys.pop("model"), keys).device
    how, ages = Programming(device, 4, "fixed", device.rewrite_gap), np.zeros(7)
    ranks = Stream(1).generator.integers(4, size=(7, 2**10, 2**7), dtype=np.int16)
    written = np.array([*device.verify[::-1], device.erase_mean])[ranks]
    written[:-1] += device.coupling_bitline * (written[1:] - device.erase_mean)
    found = WrittenOnce(how, 0, ages, ages).block_levels(ranks, Stream(2))
    assert np.abs(found - written).max() < 1e-5
