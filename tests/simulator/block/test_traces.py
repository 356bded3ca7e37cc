import numpy as np
import pytest
from experiment_helpers import LONE, SMALL_GROUPING, config, flash, one_row, uncoded

from rankflash.channels.flash.channel import Flash
from rankflash.codes import make_code
from rankflash.simulator import run
from rankflash.simulator.block.workloads.trace import Trace
from rankflash.simulator.drive.drive import Greedy
from rankflash.simulator.drive.page_map import READ, TRIM, WRITE

# (time in ns, is a write, first sector, sectors)
REQUESTS = [(1_000_000 * k, k % 3 == 0, 16 * (7 * k % 11), 16) for k in range(1, 31)]
MQSIM = "".join(f"{t} 0 {start} {size} {int(not write)}\n" for t, write, start, size in REQUESTS)
CHANNEL = flash(pe_cycles=20_000, wordlines=4, cells_per_wordline=24)


def replayed(path, **keys):
    return one_row(
        SMALL_GROUPING, CHANNEL, {"kind": "trace", "file": path} | keys, drive=LONE, replays=2
    )


@pytest.fixture
def clean(tmp_path):
    (tmp_path / "clean.trace").write_text(MQSIM)
    return tmp_path / "clean.trace"


def test_a_replay_counts_its_requests_and_their_costs(clean):
    row = replayed(clean, programming="fixed", repeat=3, time_scale=10)
    assert (row.trace_reads, row.trace_writes, row.stop, row.blocks) == (20, 10, "trace", 2)
    assert (row.words, row.erases) == (2 * 3 * 20 * 2, 2 * 3 * 10)
    erase_and_write = 3.8e-3 + 4 * row.write_time_us / 1e6
    assert row.device_seconds_per_block == pytest.approx(
        60 * 75e-6 + 30 * (erase_and_write + 4 * 75e-6)
    )
    assert row["workload.file"] == "clean.trace"


def test_a_request_touches_each_of_its_pages_once(tmp_path):
    (tmp_path / "t").write_text("0 0 8 16 1\n5000 0 0 100000 1")
    assert replayed(tmp_path / "t").words == 2 * (2 + 4) * 2


@pytest.mark.filterwarnings("ignore:.*outside")
@pytest.mark.parametrize(("most", "warns"), [(5, True), (6, False)])
def test_the_fitted_range_counts_the_pages_of_a_read(tmp_path, most, warns):
    # Two requests, which read two wordlines and all four.
    (tmp_path / "t").write_text("0 0 8 16 1\n5000 0 0 100000 1")
    chip = tmp_path / "chip.toml"
    chip.write_text(f'format = 1\nbase = "planar-mlc"\n[fitted_range]\nreads = [0, {most}]')
    workload = {"kind": "trace", "file": tmp_path / "t"}
    row = one_row(SMALL_GROUPING, CHANNEL | {"preset": chip}, workload, drive=LONE, replays=1)
    assert ("reads outside" in str(row.warning)) == warns


def test_the_time_scale_ages_the_data(tmp_path):
    (tmp_path / "t").write_text("0 0 0 16 1\n" + "1000 0 0 64 1\n" * 20)
    workload = {"kind": "trace", "file": tmp_path / "t", "time_scale": [1, 3e13]}
    workload["format"] = "mqsim"
    table = run(config(uncoded(8, 2), CHANNEL | {"telegraph": 0}, workload, LONE), workers=1)
    assert table.cell_error_rate[0] < table.cell_error_rate[1] / 5


def test_a_trace_without_reads_is_read_back_at_the_end(tmp_path):
    (tmp_path / "t").write_text("0 0 0 16 0\n")
    assert replayed(tmp_path / "t").words == 2 * 4 * 2


def test_columns_reach_the_reader_and_the_results(clean):
    expected = replayed(clean)
    clean.write_text("".join(f"{w:d};{s};{n};{t // 1000}\n" for t, w, s, n in REQUESTS))
    row = replayed(clean, columns=["is_write", "offset_sectors", "size_sectors", "time_us"])
    assert row["workload.columns"] == "is_write offset_sectors size_sectors time_us"
    assert (row.words, row.erases) == (expected.words, expected.erases)


def test_whole_milliseconds_taken_for_nanoseconds_get_a_warning(clean):
    assert Trace(clean).file_warning is None
    clean.write_text("10 0 64 8 1\n25 0 64 8 1\n")
    with pytest.warns(UserWarning, match='15 ns apart; set format = "disksim"'):
        replayed(clean)
    assert Trace(clean, format="mqsim").file_warning is None


def requests_of(trace, blocks=1, **keys):
    """Yield the trace's requests to a drive with four pages for the host, in pieces."""
    drive, device = Greedy(blocks, **keys), Flash(wordlines=4).device
    code = make_code("uncoded", n=4, r=2)
    return trace.on_drive(drive, code, device).requests(np.random.default_rng(0))


def listed(pieces):
    return [request for piece in pieces for request in zip(*piece[:4], strict=True)]


def test_laps_follow_each_other_and_pages_wrap_around(clean):
    clean.write_text("5000 0 112 32 1\n2000 0 0 1 0\n")
    assert listed(requests_of(Trace(clean, repeat=2, time_scale=2))) == [
        (0, WRITE, 0, 1),
        (6000, READ, 3, 2),
        (6000, WRITE, 0, 1),
        (12000, READ, 3, 2),
    ]


def test_a_trim_frees_only_whole_pages_and_none_of_a_lone_block(clean):
    clean.write_text("time_s,type,sector,sectors\n0,trim,8,44\n0,trim,16,15\n0,R,8,44")
    expected = [(0, TRIM, 1, 2), (0, TRIM, 1, 0), (0, READ, 0, 4)]
    assert listed(requests_of(Trace(clean), 2, spare=0.5)) == expected
    assert [count for *_, count in listed(requests_of(Trace(clean)))] == [0, 0, 4]


def test_a_trace_that_changes_during_a_run_is_noticed(clean):
    workload = Trace(clean)
    clean.write_text(MQSIM.replace(" ", "\t"))
    replay = requests_of(workload)
    next(replay)
    clean.write_text(MQSIM.replace(" 16 1", " 16 0"))
    with pytest.raises(ValueError, match="changed during the run"):
        list(replay)


@pytest.mark.slow
def test_workers_follow_a_trace_that_moves(clean):
    def words(path):
        tables = config(SMALL_GROUPING, CHANNEL, {"kind": "trace", "file": path}, LONE, replays=8)
        return run(tables, workers=2).words[0]

    assert words(clean) == words(clean.rename(clean.with_name("moved"))) == 8 * 20 * 2
