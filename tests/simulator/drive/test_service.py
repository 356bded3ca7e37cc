"""`mixed` and `trace` on a drive."""

import numpy as np
import pytest
from experiment_helpers import LONE, SMALL_GROUPING, config, flash, one_row, uncoded
from statistics_helpers import assert_rate

from rankflash.simulator import run

pytestmark = pytest.mark.filterwarnings("ignore:.*understate write_amplification")
BCH = {"family": "mlc-bch", "n": 255, "levels": 4, "t": 5}
TINY = flash("none", wordlines=8, cells_per_wordline=12)


def mixed(**keys):
    return {"kind": "mixed", "reads_per_hour": 0, "writes_per_hour": 0} | keys


def trace_of(path, requests):
    """Return the workload of (kind, page) pairs, a second apart."""
    lines = (f"{time},{kind},{16 * page},16\n" for time, (kind, page) in enumerate(requests))
    path.write_text("time_s,type,sector,sectors\n" + "".join(lines))
    return {"kind": "trace", "file": path}


def holds(row, column, truth):
    """Whether twice the interval, which is about four standard errors, holds the truth."""
    return (
        2 * row[f"{column}_low"] - row[column] <= truth <= 2 * row[f"{column}_high"] - row[column]
    )


@pytest.mark.slow
@pytest.mark.parametrize("reads_per_hour", [0, 0.01])
def test_without_writes_a_drive_agrees_with_analytic_for_the_same_ages(reads_per_hour):
    channel = flash(pe_cycles=4000, wordlines=8, read_disturb=0)
    row = one_row(BCH, channel, mixed(hours=8766, reads_per_hour=reads_per_hour), words=60_000)
    ages = 8766 * (np.arange(16) + 0.5) / 16 if reads_per_hour else 8766
    tables = config(BCH, channel, {"hours": ages}) | {"estimator": {"method": "analytic"}}
    computed = run(tables, workers=1)
    assert holds(row, "bler", computed.bler.mean()) and holds(row, "rber", computed.rber.mean())
    assert row.rber_high < 1.1 * row.rber and row.erases == 0


@pytest.mark.slow
def test_cold_data_ages_though_the_host_writes():
    channel = flash("leakage", pe_cycles=10_000, wordlines=8, cells_per_wordline=256)
    service = mixed(hours=8766, writes_per_hour=0.002, hot_traffic=1)
    drives = [{"spare": 0.5}, LONE]
    drive, lone = run(
        config(uncoded(256, 64), channel, service, drives, words=600), workers=1
    ).itertuples()
    assert drive.rber_low > 1.5 * lone.rber_high


@pytest.mark.slow
def test_the_costs_of_a_drive_follow_from_its_write_amplification():
    service = mixed(hours=100, reads_per_hour=0.2, writes_per_hour=0.1)
    drive = {"collector": "fifo", "traffic": "uniform", "spare": 0.2}
    row = one_row(SMALL_GROUPING, TINY, service, drive=drive, words=3000)
    assert holds(row, "write_amplification", 2.693)
    assert row.write_amplification_high < 2.8
    # Each block has 20 reads, 10 writes, and copies what is left of the pages that it erases.
    assert row.words / row.blocks == pytest.approx(20, rel=4 / row.words**0.5)
    assert row.erases_per_block == pytest.approx(10 * 2.693 / 8, rel=0.05)
    seconds = 20 * 75e-6 + 10 * (750e-6 + 1.693 * 825e-6 + 2.693 / 8 * 3.8e-3)
    assert row.device_seconds_per_block == pytest.approx(seconds, rel=0.05)


@pytest.mark.slow
def test_a_word_that_is_lost_while_it_is_copied_stays_lost():
    # Each programming spoils a word with the same chance, and nothing else does.
    channel = flash("none", erase_sd=0.6, wordlines=8, cells_per_wordline=512)
    right = 1 - one_row(uncoded(16, 4), channel, words=1e6).bler
    drive = {"collector": "fifo", "traffic": "uniform", "spare": 0.2, "blocks": 256}
    service = mixed(hours=45, writes_per_hour=1)
    row = one_row(uncoded(16, 4), channel, service, drive=drive, words=25_000)
    copied = 1 - 1 / 2.693  # the chance that a live page has lived through one more collection
    assert holds(row, "bler", 1 - (1 - copied) * right / (1 - copied * right))
    assert row.bler_low > 1.5 * (1 - right)


def test_scrubs_move_every_block_on_time_and_keep_its_losses():
    channel = flash("none", erase_sd=0.6, wordlines=8, cells_per_wordline=512)
    once = one_row(uncoded(16, 4), channel, words=3e5).bler
    row = one_row(uncoded(16, 4), channel, mixed(hours=5.5, scrub_hours=1), words=5000)
    assert row.erases_per_block == pytest.approx(5)
    assert_rate(row.errors, row.words, 1 - (1 - once) ** 6, relative=0.02)


@pytest.mark.slow
def test_copied_data_meets_other_blocks_and_their_hidden_draws():
    channel = flash("none", erase_sd=0.35, block_width_sd=0.3, wordlines=2, cells_per_wordline=256)
    once = one_row(uncoded(64, 16), channel, words=4e5).bler
    service, drives = mixed(hours=7.5, scrub_hours=1), [{}, LONE]
    table = run(config(uncoded(64, 16), channel, service, drives, words=3000), workers=1)
    assert holds(table.iloc[0], "bler", 1 - (1 - once) ** 8)
    assert table.bler_high[1] < table.bler_low[0]  # A lone block's losses fall on the same data.


@pytest.mark.parametrize("drive", [{}, LONE])
def test_a_block_is_reclaimed_after_so_many_reads(tmp_path, drive):
    workload = trace_of(tmp_path / "t", [("R", 3)] * 109)
    row = one_row(SMALL_GROUPING, TINY, workload, drive=drive | {"reclaim_reads": 10}, replays=1)
    assert (row.words, row.blocks, row.erases) == (109, 1, 10)
    assert row.erases_per_block == pytest.approx(10 / drive.get("blocks", 1024))


def test_a_rewrite_code_updates_a_page_in_place_while_it_fits():
    channel = flash(preset="ideal", levels=4, wordlines=64, cells_per_wordline=2)
    service = mixed(hours=100, writes_per_hour=1, programming="push-up")
    drive = {"traffic": "uniform", "blocks": 256}
    row = one_row(uncoded(2, 1), channel, service, drive=drive, erases=1)
    assert row.write_amplification == pytest.approx(0.571, rel=0.04)
    assert row.errors == 0


def test_the_erases_of_a_lone_block_give_its_write_amplification():
    service = mixed(hours=20, writes_per_hour=1)
    row = one_row(SMALL_GROUPING, TINY, service, drive=LONE, words=16)
    assert row.write_amplification == 8


def test_trims_give_the_collector_room_and_their_pages_are_not_read(tmp_path):
    drive = {"collector": "fifo", "blocks": 64}  # with 461 pages for the host
    pages = np.random.default_rng(0).integers(410, size=20_000)
    writes = [("W", page) for page in pages] + [("R", 420)]
    trims = [("trim", page) for page in range(410, 461)]
    workload = trace_of(tmp_path / "t", trims + writes)
    row = one_row(SMALL_GROUPING, TINY, workload, drive=drive, replays=1)
    assert row.write_amplification == pytest.approx(2.693, rel=0.03)  # as at a spare of 0.2
    assert row.words > 1  # Nothing was read, so the live pages are read at the end.


def test_a_trace_that_leaves_nothing_to_read_is_refused(tmp_path):
    (tmp_path / "t").write_text("time_s,type,sector,sectors\n1,W,0,8\n2,trim,0,999999999\n3,R,0,8")
    with pytest.raises(ValueError, match="trims every page"):
        one_row(SMALL_GROUPING, TINY, {"kind": "trace", "file": tmp_path / "t"}, words=10)


def test_the_uncounted_reads_of_a_hot_page_do_not_disturb_it(tmp_path):
    channel = flash("read_disturb", pe_cycles=5000, read_disturb=3e3, wordlines=4)
    hot = [("R", 0)] * 400
    cold = [("R", page) for page in range(1, 401)]
    workload = trace_of(tmp_path / "t", cold + hot)
    row = one_row(uncoded(64, 16), channel, workload, replays=4)
    assert row.errors < 0.05 * row.words  # They would spoil the half of the reads that are its own.
    assert row.mean_latency_us == pytest.approx(75)


@pytest.mark.parametrize("drive", [{"blocks": 16, "traffic": "uniform"}, LONE])
def test_an_overloaded_queue_is_reported_in_the_place_of_a_latency(drive):
    per_hour = 3 * 3600 / 75e-6
    service = mixed(hours=400 / per_hour, reads_per_hour=per_hour)
    with pytest.warns(UserWarning, match=r"queue is overloaded.* got [23]\.?\d* times"):
        row = one_row(SMALL_GROUPING, TINY, service, drive=drive, words=1)
    assert np.isnan(row.mean_latency_us)


def test_the_default_drive_is_one_point_however_it_is_spelt():
    drives = [{}, {"blocks": 1024, "spare": 0.1, "traffic": "hot-cold", "years": 3}, {"spare": 0.2}]
    tables = config(SMALL_GROUPING, TINY, mixed(hours=1), words=1)
    ids = run(tables | {"drive": drives}, workers=1).point_id
    assert run(tables, workers=1).point_id[0] == ids[0] == ids[1] != ids[2]


@pytest.mark.slow
@pytest.mark.parametrize(("drive", "kinds"), [({"blocks": 64, "spare": 0.2}, "RW"), (LONE, "R")])
def test_a_trace_meets_blocks_that_differ_as_often_as_analytic_says(tmp_path, drive, kinds):
    spreads = {"block_offset_sd": 0.1, "block_width_sd": 0.1, "stuck_share": 0.004}
    channel = flash("none", wordlines=4, cells_per_wordline=255, **spreads)
    pages = np.random.default_rng(0).integers(10**4, size=8 * drive["blocks"])
    trace = trace_of(tmp_path / "a.csv", [(kinds[k % len(kinds)], p) for k, p in enumerate(pages)])
    exact = run(config(BCH, channel) | {"estimator": {"method": "analytic"}}, workers=1).iloc[0]
    row = one_row(BCH, channel, trace, drive=drive, words=3000)
    assert holds(row, "rber", exact.rber) and row.rber_high < 1.5 * row.rber
    # With writes, each copy is one more chance to lose the word.
    assert holds(row, "bler", exact.bler) if kinds == "R" else row.bler_high > exact.bler
