"""The mixed workload on a lone block, the tables from inside the block, and the Block class."""

import warnings

import nbformat
import numpy as np
import pandas as pd
import pytest
from experiment_helpers import GROUPING, LONE, SMALL_GROUPING, config, flash, one_row, uncoded
from nbclient import NotebookClient
from statistics_helpers import DEVIATIONS, assert_mean, assert_rate

from rankflash.codes import make_code, order_distance, to_ranks
from rankflash.simulator import Block, run

SMALL_BLOCK = {"wordlines": 8, "cells_per_wordline": 192}


def mixed(**keys):
    return {"kind": "mixed", "programming": "fixed"} | keys


def test_requests_arrive_at_their_rates_and_cost_what_they_should():
    workload = mixed(hours=100, reads_per_hour=2, writes_per_hour=0.1)
    row = one_row(GROUPING, flash(**SMALL_BLOCK), workload, drive=LONE, erases=300)
    reads = row.words / 2
    assert abs(reads - 200 * row.blocks) < DEVIATIONS * reads**0.5
    assert abs(row.erases - 10 * row.blocks) < DEVIATIONS * row.erases**0.5
    # On fixed levels every write moves the whole block.
    erase_seconds = 3.8e-3 + 8 * (75e-6 + 750e-6)
    assert row.device_seconds == pytest.approx(reads * 75e-6 + row.erases * erase_seconds)
    assert 8 <= row.program_pulses / (row.erases * 16) <= 14  # about 3.2 V in steps of 0.3 V


def test_push_up_needs_fewer_erases_than_fixed_levels():
    rules = ["fixed", "push-to-top", "push-up"]
    workload = mixed(hours=400, reads_per_hour=0.1, writes_per_hour=1, programming=rules)
    table = run(config(GROUPING, flash(**SMALL_BLOCK), workload, LONE, words=1), workers=1)
    assert table.erases_per_block.is_monotonic_decreasing
    assert table.erases_per_block[2] < table.erases_per_block[0] / 5


@pytest.mark.parametrize("rule", ["push-up", "push-to-top"])
def test_the_costs_of_rewriting_match_a_plain_loop(rule):
    rng, cycles = np.random.default_rng(0), []
    for _ in range(1000):
        levels, writes, pulses = np.zeros(6), 0, 0
        while True:
            ranks, raised = rng.permutation(6) // 2, levels.copy()
            for rank in (1, 0):
                own, floor = ranks == rank, raised[ranks == rank + 1].max() + 1
                if rule == "push-up":
                    raised[own] = np.maximum(raised[own], floor)
                elif raised[own].min() < floor:
                    raised[own] = raised.max() + 1
            if raised.max() > 15:
                break
            levels, writes, pulses = raised, writes + 1, pulses + (raised - levels).max()
        # The device's own 15 pulses take four fifths of its 750 us.
        cycles.append((writes, pulses, 3.8e-3 + writes * (150e-6 + 75e-6) + pulses * 40e-6))
    workload = {"kind": "rewrite", "programming": rule}
    row = one_row(uncoded(6, 2), flash(preset="ideal", levels=16), workload, erases=20_000)
    costs = ("writes_per_erase", "program_pulses_per_block", "device_seconds_per_block")
    for name, samples in zip(costs, np.transpose(cycles), strict=True):
        assert_mean(samples, row[name])


def test_reads_wait_for_the_block_as_queueing_theory_says():
    # Poisson arrivals at a load of one half, with a fixed service time: M/D/1.
    per_hour = 0.5 * 3600 / 75e-6
    workload = mixed(hours=8000 / per_hour, reads_per_hour=per_hour, writes_per_hour=0)
    row = one_row(
        SMALL_GROUPING,
        flash("none", wordlines=2, cells_per_wordline=12),
        workload,
        drive=LONE,
        words=1,
    )
    assert row.mean_latency_us == pytest.approx(75 * 1.5, rel=0.06)


def test_scrubbing_erases_on_time_and_holds_errors_down():
    workload = mixed(hours=1000, reads_per_hour=0.2, writes_per_hour=0, scrub_hours=[0, 90])
    channel = flash("read_disturb", pe_cycles=5000, read_disturb=3000, **SMALL_BLOCK)
    table = run(config(GROUPING, channel, workload, LONE, words=8000), workers=1)
    assert table.erases_per_block.tolist() == [0, 11]
    assert table.bler_high[1] < table.bler_low[0]


def test_a_word_that_fails_while_it_is_moved_stays_lost():
    # Each programming spoils a word with the same chance, and nothing else does.
    channel = flash("none", erase_sd=0.6, **SMALL_BLOCK)
    once = one_row(uncoded(16, 4), channel, words=1e6).bler
    workload = mixed(hours=5.5, reads_per_hour=0, writes_per_hour=0, scrub_hours=1)
    row = one_row(uncoded(16, 4), channel, workload, drive=LONE, words=10_000)
    assert_rate(row.errors, row.words, 1 - (1 - once) ** 6, relative=0.01)


def test_the_error_rate_does_not_depend_on_how_often_it_is_sampled():
    channel = flash("leakage", pe_cycles=30_000, wordlines=8, cells_per_wordline=64)
    workload = mixed(hours=2, reads_per_hour=[0.5, 10], writes_per_hour=0)
    rare, often = run(
        config(uncoded(16, 4), channel | {"leakage": 16}, workload, LONE, words=6000), workers=1
    ).itertuples()
    assert rare.bler > 0.1
    assert rare.bler_low < often.bler_high and often.bler_low < rare.bler_high


def test_each_erase_adds_wear():
    # One telegraph cycle is harmless here, and two hundred are not.
    channel = flash("telegraph", telegraph=40, erase_sd=0, wordlines=1)
    rows = [
        one_row(
            uncoded(16, 4),
            channel,
            mixed(hours=hours, reads_per_hour=0, writes_per_hour=1),
            drive=LONE,
            words=500,
        )
        for hours in (1, 200)
    ]
    assert rows[0].errors == 0 < rows[1].bler_low


def side_tables(tmp_path, tables, *names):
    table = run(tables, workers=1, out=tmp_path)
    return table, *(pd.read_csv(tmp_path / f"{name}.csv") for name in names)


def test_the_level_tables(tmp_path, no_figures):
    tables = config(
        uncoded(256, 64), flash("leakage", pe_cycles=[0, 10_000]), {"hours": 87_600}, words=2000
    )
    _, levels, histogram = side_tables(tmp_path, tables, "levels", "level_histogram")
    assert list(levels) == ["point", "rank", "mean", "sd"]
    programmed = levels[levels["rank"] < 3]
    fresh = np.array([3.9, 3.3, 2.7])
    np.testing.assert_allclose(
        programmed["mean"], [*fresh, *fresh - 0.1730 * (fresh - 1.4)], atol=2e-3
    )
    aged = np.sqrt(0.3**2 / 12 * (1 - 0.173) ** 2 + 0.0659**2 * (fresh - 1.4))
    np.testing.assert_allclose(programmed.sd, [0.3 / 12**0.5] * 3 + list(aged), rtol=0.01)
    means = histogram.groupby(["point", "rank"]).apply(
        lambda h: np.average(h.level, weights=h.cells)
    )
    np.testing.assert_allclose(means, levels["mean"], atol=2e-3)


def test_the_tables_of_moves_agree_with_the_errors(tmp_path, no_figures):
    tables = config(uncoded(96, 24), flash(pe_cycles=5000), {"hours": 8766}, words=3000)
    table, moves, shifts = side_tables(tmp_path, tables, "translocations", "shifts")
    assert list(moves) == ["point", "translocations", "words"]
    assert moves.words.sum() == table.words[0]
    assert moves.words[moves.translocations > 0].sum() == table.errors[0]
    assert shifts.cells[shifts["shift"] != 0].sum() / shifts.cells.sum() == table.cell_error_rate[0]


def test_the_tables_of_rewrites(tmp_path, no_figures):
    workload = {"kind": "rewrite", "gap": 0.1, "hours": 24}
    tables = config(GROUPING, flash(pe_cycles=1000, **SMALL_BLOCK), workload, erases=50)
    table, writes, charges = side_tables(tmp_path, tables, "writes", "charges")
    assert (writes.words.sum(), writes.errors.sum()) == (table.words[0], table.errors[0])
    assert writes.words.sum() / writes.words[0] == pytest.approx(table.writes_per_erase[0])
    assert writes.bler_high[0] < writes.bler_low[4]
    tops = charges.groupby("write")["level"].max()
    assert tops.is_monotonic_increasing and len(tops) >= table.min_writes[0]


def test_a_first_write_that_passes_the_ceiling_is_cut_there():
    code = make_code("uncoded", n=96, r=24)
    # Wear widens the erased level to a deviation of 1.05 V, so many a stack of ranks passes 6 V.
    device = {"erase_sd_wear": 0.7, "telegraph": 0, "leakage": 0, "write_disturb": 0}
    block = Block(code, pe_cycles=1000, programming="push-up", gap=0.8, **device)
    tops = []
    for message in range(60):
        block.erase()
        block.write(message)
        tops.append(block.read().levels[code.encode(message) == 0].max())
    assert block.erases == 60
    assert max(tops) == pytest.approx(6.05, abs=0.01)  # the ceiling, and a step of overshoot


def test_a_read_of_a_block_is_consistent():
    code = make_code("grouping", n=96, r=24, d=3)
    block = Block(code, preset="planar-mlc", pe_cycles=30_000, seed=1)
    block.write(4)
    fresh = block.read()
    block.wait(hours=87_660)
    read = block.read()
    assert read.levels.mean() < fresh.levels.mean() - 0.2
    assert np.array_equal(read.order, np.argsort(-read.levels))
    assert np.array_equal(read.ranks, to_ranks(read.order, 24))
    assert read.translocations == order_distance(read.order, code.encode(4)) > 0
    assert read.message == code.decode(read.order)


def test_a_block_repeats_with_its_seed():
    def levels(seed):
        block = Block(make_code("uncoded", n=8, r=2), pe_cycles=100, seed=seed)
        block.write(7)
        return block.read().levels.tolist()

    assert levels(1) == levels(1) != levels(2)


def test_a_block_erases_only_when_it_must():
    code = make_code("rewrite", n=6, r=2)
    block = Block(code, preset="ideal", levels=8, programming="push-up")
    for write, message in enumerate(np.random.default_rng(1).integers(30, size=60), start=1):
        block.write(message)
        assert block.read().message == message
        assert block.erases <= write // 6
    assert block.erases > 3


def test_a_block_tracks_thresholds_as_it_ages():
    code = make_code("mlc-bch", n=256, levels=4, t=8)
    block = Block(code, pe_cycles=3000, seed=1)
    block.write(12345)
    block.wait(hours=8766)
    assert block.read().message == 12345


def test_a_block_warns_once_it_leaves_the_fitted_range():
    # The chip was measured up to 3,000 cycles, from a day to a year.
    block = Block(make_code("uncoded", n=16, r=2), preset="tlc-2017", pe_cycles=3000)
    block.write(1)
    block.wait(hours=720)
    with warnings.catch_warnings(action="error"):
        block.read()
    block.wait(hours=100, celsius=85)
    with pytest.warns(UserWarning, match=r"hours outside 24 to 8760 at 25 C .* is 130\d{3}\)$"):
        block.read()
    block.write(2)
    block.wait(hours=720)
    with pytest.warns(UserWarning, match="range: pe_cycles outside 0 to 3000$"):
        block.read()


@pytest.mark.filterwarnings("ignore:.*(fitted range|coarse read)")
def test_wear_gained_in_service_counts_against_the_fitted_range():
    # The chip was measured up to 8,000 cycles, and each of about 50 writes adds one.
    channel = flash(preset="mlc-20nm", pe_cycles=[7800, 7990], wordlines=2, cells_per_wordline=8)
    workload = {"kind": "mixed", "programming": "fixed", "hours": 50, "writes_per_hour": 1}
    table = run(config(uncoded(8, 2), channel, workload, LONE, words=100), workers=1)
    assert ["past 8000" in str(note) for note in table.warning] == [False, True]
    assert table.warning.str.contains("coarse read").all()


def test_a_block_programs_a_rewrite_code_by_its_own_rule():
    block = Block(make_code("rewrite", n=6, r=2), preset="ideal", levels=8)
    for message in range(8 - 2):
        block.write(message)
        assert block.read().message == message
    assert block.erases == 0


def test_the_pilot_of_a_small_busy_block_ends_early(monkeypatch):
    monkeypatch.setattr("rankflash.simulator.chain.pilot.PILOT_STEPS", 2000)
    monkeypatch.setattr("rankflash.simulator.chain.pilot.PILOT_CELLS", 10**15)
    code = {"family": "mlc-bch", "n": 64, "levels": 4, "t": 2}
    channel = flash(pe_cycles=1000, wordlines=4, cells_per_wordline=64)
    row = one_row(
        code, channel, {"kind": "mixed", "hours": 100, "reads_per_hour": 5}, drive=LONE, words=2000
    )
    assert row.cell_error_rate < 0.01


@pytest.mark.parametrize("key", ["wordlines", "cells_per_wordline"])
def test_a_block_refuses_a_size(key):
    with pytest.raises(ValueError, match=f"{key} does not apply"):
        Block(make_code("uncoded", n=8, r=2), **{key: 64})


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda block: block.read(), "write first"),
        (lambda block: block.wait(hours=1), "write first"),
        (lambda block: block.write(6), "out of range"),
        (lambda block: block.wait(hours=-1), "hours = -1"),
    ],
)
def test_a_block_refuses_wrong_steps(step, words):
    with pytest.raises(ValueError, match=words):
        step(Block(make_code("grouping", n=12, r=6, d=3)))


@pytest.mark.slow
def test_the_notebook_shows_a_word_translocated_and_decoded(repository):
    notebook = nbformat.read(repository / "examples/one_word.ipynb", as_version=4)
    in_workers = (
        "from rankflash.simulator import run\n"
        'print(len(run("quick", workers=2, overrides={"stop.words": 1})))'
    )
    notebook.cells.append(nbformat.v4.new_code_cell(in_workers))
    NotebookClient(notebook, timeout=400).execute()
    story, rows = ("".join(out.text for out in cell.outputs) for cell in notebook.cells[-2:])
    assert "translocations: 1\ndecoded: 1000" in story
    assert int(rows) > 1


def test_a_block_that_leaks_as_fast_as_it_is_written_ends_with_a_warning():
    channel = flash("leakage", pe_cycles=10**5, wordlines=1, cells_per_wordline=256)
    with pytest.warns(UserWarning, match="writes_per_erase is a lower bound"):
        row = one_row(uncoded(64, 16), channel, {"kind": "rewrite", "hours": 8766}, erases=1)
    assert row.writes_per_erase == 10 + 47 and np.isnan(row.writes_per_erase_high)


def test_so_does_the_sample_that_places_its_thresholds_though_that_loses_no_word(monkeypatch):
    monkeypatch.setattr("rankflash.simulator.block.workloads.rewrite.Rewrite.lockstep_cells", 256)
    monkeypatch.setattr("rankflash.simulator.block.workloads.rewrite.MAX_PASSES", 1000)
    monkeypatch.setattr("rankflash.simulator.chain.pilot.PILOT_CELLS", 10_000)
    channel = flash("leakage", pe_cycles=10**5, wordlines=1, cells_per_wordline=256)
    code = uncoded(64, 16) | {"decoder": "soft"}
    channel |= {"read_voltages": 9, "read_placement": "uniform"}
    with pytest.warns(UserWarning, match="writes_per_erase is a lower bound"):
        row = one_row(code, channel, {"kind": "rewrite", "hours": 8766}, erases=1)
    assert row.writes_per_erase == 10 + 47
