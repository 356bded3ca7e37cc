"""One list of requests, written in every format, must read back the same."""

import bz2
import gzip
import lzma
import pickle
import tracemalloc

import numpy as np
import pytest

from rankflash.simulator.block.traces import formats, parsed
from rankflash.simulator.block.traces.parsed import load_trace
from rankflash.simulator.drive.page_map import READ, TRIM, WRITE
from rankflash.support.inputs.errors import InputError

# (time in ns, is a write, first sector, sectors)
REQUESTS = [(1_250_000 * k, k % 3 == 0, 16 * (7 * k % 11), 16) for k in range(1, 31)]
EXPECTED = [(t - REQUESTS[0][0], w, 512 * start, 512 * size) for t, w, start, size in REQUESTS]


def lines(line):
    return "".join(line(*request) + "\n" for request in REQUESTS)


def events(stages):
    def line(t, w, s, n):
        kind = "WS" if w else "RA"
        return "\n".join(
            f"  8,0    1  {t} {t / 1e9 + (stage == 'C'):.9f}  77  {stage}  {kind} {s} + {n} [a b]"
            for stage in stages
        )

    return lines(line)


MQSIM = lines(lambda t, w, s, n: f"{t} 0 {s} {n} {1 - w}")
DISKSIM = lines(lambda t, w, s, n: f"{t / 1e6:.3f} 0 {s} {n} {0x1A + (not w):x}")
MSR = lines(lambda t, w, s, n: f"{t // 100},web,0,{'Write' if w else 'Read'},{s * 512},{n * 512},7")
SPC = lines(lambda t, w, s, n: f"0,{s},{n * 512},{'rw'[w]},{t / 1e9:.6f}")
OTHER = lines(lambda t, w, s, n: f"3,{'RW'[w]},{s * 512},{n * 512},{16 * 10**14 + 1 + t // 1000}")
HEADER = "Timestamp,Hostname,DiskNumber,Type,Offset,Size,ResponseTime\n"
NO_REQUESTS = """\
  8,0    1  1 0.000000001  77  P   N [app]
  8,0    1  2 0.000000002  77  D FWS [jbd2/sda1-8]
  8,0    1  3 0.000000003  77  D  WS 0 + 0 [jbd2]
  8,0    1  5 0.000000005  77  D   R 36 (12 00 00 00 24 00 ..) [scsi_id]
  8,0    1  0 0.000000006   0  m   N cfq77 insert_request
CPU1 (8,0):
 Reads Queued:          20,      160KiB\t Writes Queued:          10,       80KiB
Throughput (R/W): 4,324KiB/s / 2,162KiB/s
Events (8,0): 156 entries
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mine.trace"


def read(path, content, format=None, columns=None):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return np.concatenate(list(load_trace(path, format, columns).chunks())).tolist()


@pytest.mark.parametrize(
    ("format", "text"),
    [
        ("mqsim", MQSIM),
        ("disksim", DISKSIM),
        ("msr", MSR),
        ("spc", SPC),
        ("blkparse", "Input file sda.blktrace.0 added\n" * 12 + events("QGIDC") + NO_REQUESTS),
        ("blkparse", events("QGIDRIDC")),
        ("blkparse", events("QC")),
    ],
    ids=range(7),
)
def test_each_format_is_guessed_however_it_is_saved(path, format, text):
    assert read(path, text, format) == EXPECTED
    for saved in (
        text.rstrip(),
        text.replace("\n", "\r"),
        text.replace("\n", "\r\n").encode("utf-8-sig"),
        text.replace(" ", "\t").encode("utf-16"),
        "Café trace\n\n# a note\n".encode("cp1252") + text.replace("\n", " \n\n").encode(),
        *(module.compress(text.encode()) for module in (gzip, bz2, lzma)),
    ):
        assert read(path, saved) == EXPECTED


@pytest.mark.parametrize(
    "saved",
    [
        "time device sector size type\n" + MQSIM,
        "time_ns device start_sector sectors type\n" + MQSIM,
        MQSIM.replace("1250000 ", "1.25e6 ", 1),
        MQSIM.replace(" ", ".0 "),
        f"```text\n{MQSIM}```",
        MQSIM.replace(" ", ",").replace("\n", " # a, b\n"),
        lines(lambda t, w, s, n: f"{t:,} 0 {s} {n} {1 - w}"),
        DISKSIM.replace(".", ",").replace("0 0 ", " 0 ").replace(" ", ";"),
        SPC.replace("\n", ",pid,7\n"),
        SPC.replace(",", ";").replace(".", ","),
        MSR.replace("web", "w\te&amp;b#1", 1),
        "Time,Host,Disk,Type,Offset,Size,Latency\n" + MSR,
        (HEADER + MSR).replace("\n", ",note\n"),
        (HEADER.upper() + MSR.lower()).encode("utf-16-be"),
        (HEADER + MSR).replace(",", " ; "),
        HEADER + MSR.replace("\n", "\n" + HEADER, 1),
        (HEADER + MSR + ",,,,,,\n").replace(",8192,", ',"8,192",'),
        "".join(",".join(line.split(",")[::-1]) + "\n" for line in (HEADER + MSR).split()),
        "Volume,Type,Offset (bytes),Size (bytes),Time (µs)\n" + OTHER,
    ],
    ids=range(19),
)
def test_headers_and_other_spellings_change_nothing(path, saved):
    assert read(path, saved) == EXPECTED


def test_the_columns_that_the_message_suggests_read_another_table(path):
    columns = ("device", "type", "offset_bytes", "size_bytes", "time_us")
    with pytest.raises(InputError, match="line 1: ") as refusal:
        read(path, OTHER)
    assert f"columns = {list(columns)}".replace("'", '"') in str(refusal.value)
    assert read(path, OTHER, columns=columns) == EXPECTED
    with pytest.raises(InputError, match=r"no time fields.*'time_us'"):
        read(path, OTHER, columns=(*columns[:4], "time"))
    with pytest.raises(InputError, match="line 30: it has 5 fields, not 6"):
        read(path, OTHER.replace("\n", ",7\n", 29), columns=(*columns, "latency"))
    with pytest.raises(InputError, match="is_read or is_write"):
        read(path, OTHER.replace("W", "1"), columns=columns)


@pytest.mark.parametrize("times", [("10.000", "12.000"), ("10,250", "12,250")])
def test_times_that_could_be_either_unit_are_refused(path, times):
    with pytest.raises(InputError, match="could be DiskSim's milliseconds"):
        read(path, "".join(f"{time};0;64;8;0\n" for time in times))


def test_whole_times_are_milliseconds_in_disksim(path):
    assert [each[0] for each in read(path, "10 0 64 8 0\n12 0 64 8 3", "disksim")] == [0, 2 * 10**6]


@pytest.mark.parametrize("number", [1, 17])
@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (MQSIM, "5 0 16 16", "4 fields"),
        (MQSIM, "5 0 16 16 2", "type '2'"),
        (MQSIM, "5.5 0 16 16 1", "time '5.5'"),
        (MQSIM, "5 0 x16 16 1", "offset 'x16'"),
        (MQSIM, "5 0 16 -16 1", "size '-16'"),
        (MQSIM, f"5 0 {2**60} 16 1", "offset .* over 2"),
        (MQSIM, "nan 0 16 16 1", "time 'nan'"),
        (MQSIM, "5 0 1.000 16 1", "offset '1.000' is ambiguous"),
        (MQSIM, "5 0 16 16 1 7", "6 fields"),
        (MSR, "#NV,web,0,Read,0,512,1", "time '#NV'"),
        (MSR, ",web,0,Read,0,512,1", "time ''"),
        (MQSIM, "5 oops", "2 fields"),
        (MQSIM, "5 " * 3000, "4,096 characters"),
        (MSR, "#REF!,web,0,Read,0,512,1", "time '#REF!'"),
        (MSR, "1.28166E+17,web,0,Read,0,512,1", "lost digits"),
        (DISKSIM, "5.5 0 16 16 W", "flags 'W'"),
        (events("D"), "8,0 0 1 0.000000000 77 D W 800 +", "not a whole event"),
        (events("D"), "0 1 0.000000000 77 D W 800 + 8 [app]", "not a whole event"),
        (SPC, "0,1000,4096,w,soon", "time 'soon'"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_malformed_line_is_named(path, monkeypatch, number, text, line, cause):
    monkeypatch.setattr(formats, "PIECE_LENGTH", 200)
    saved = text.splitlines()
    saved[number - 1] = line
    with pytest.raises(InputError, match=f"mine.trace, line {number}: .*{cause}"):
        read(path, "\n".join(saved))


@pytest.mark.parametrize("time", ["128166372003061629.0", "1.28166372003061629E+17"])
def test_a_time_that_keeps_every_digit_is_read_exactly(path, time):
    text = f"128166372003061628,web,0,Read,0,512,1\n{time},web,0,Read,0,512,1"
    assert read(path, text)[1][0] == 100
    digest = load_trace(path).digest
    read(path, "0 0 0 1 1\n100 0 0 1 1")
    assert load_trace(path).digest == digest


@pytest.mark.parametrize(
    ("header", "requests", "cause"),
    [
        ("time device sectors start type", MQSIM, "'size_sectors' where .* offset_sectors"),
        ("Timestamp,Offset,Size,IOType,VolumeID", MQSIM.replace(" ", ","), "'size' where"),
        ("Timestamp,Host,Disk,Type,Size,Offset,Latency", MSR, "'size' where .* offset_bytes"),
        ("time device lba length is_write", MQSIM, "'is_write' where the format has is_read"),
        ("time_us device lba length op", MQSIM, "'time_us' where the format has time_ns"),
    ],
    ids=range(5),
)
def test_a_header_that_contradicts_the_format_is_not_taken_for_a_title(
    path, header, requests, cause
):
    with pytest.raises(InputError, match=f"line 1: .*{cause}"):
        read(path, f"{header}\n{requests}")


def test_an_empty_trace_and_one_past_the_limit_are_refused(path, monkeypatch):
    for text in ("", HEADER, NO_REQUESTS, "words\n" * 20):
        with pytest.raises(InputError, match=r"no requests|1 fields"):
            read(path, text)
    monkeypatch.setattr(formats, "MAX_TRACE_BYTES", 5000)
    with pytest.raises(InputError, match="unpacks to over 5,000 bytes"):
        read(path, gzip.compress(MQSIM.encode() * 20))


def test_requests_come_in_order_of_time_and_ties_in_the_files(path, monkeypatch):
    monkeypatch.setattr(formats, "PIECE_LENGTH", 300)
    times = np.random.default_rng(1).integers(0, 50, 400).tolist()
    text = "".join(f"{time} 0 {k} 1 1\n" for k, time in enumerate(times))
    expected = [(time - min(times), False, 512 * k, 512) for k, time in enumerate(times)]
    assert read(path, text) == sorted(expected)


@pytest.mark.parametrize(
    ("kind", "meaning"),
    [
        ("WS", WRITE),
        ("FWFS", WRITE),
        ("RA", READ),
        ("0x2A", WRITE),
        ("88", READ),
        ("Trim", TRIM),
        ("DS", TRIM),
        ("FF", None),
        ("sync", None),
    ],
)
def test_the_operations_of_linux_and_scsi_are_known(path, kind, meaning):
    found = read(path, f"time_s,type,offset_bytes,size_bytes\n1,{kind},0,512\n2,R,0,512")
    assert [each[1] for each in found] == ([READ] if meaning is None else [meaning, READ])
    assert bool(load_trace(path).warning) == (meaning is None)


def test_blkparse_gives_its_discards_as_trims(path):
    discard = "  8,0    1  4 0.001250000  77  D  DS 4096 + 2048 [fstrim]\n"
    assert read(path, discard + events("D")) == [(0, TRIM, 4096 * 512, 2048 * 512), *EXPECTED]
    with pytest.raises(InputError, match="holds no requests"):
        read(path, discard)


@pytest.mark.parametrize("letter", ["é", "€", "😀"])
def test_a_character_may_lie_across_the_end_of_the_examined_bytes(path, letter):
    first = "# 最初\n".encode()
    filler = b"#" + b" " * 62 + b"\n"
    start = (first + filler * 5000)[: formats.PIECE_LENGTH - 3] + b"\n#"
    assert read(path, start + f"{letter}\n{MQSIM}".encode()) == EXPECTED


def test_a_file_is_parsed_once(path):
    path.write_text(MQSIM)
    assert load_trace(path, None, None) is pickle.loads(pickle.dumps(load_trace(path)))


@pytest.mark.slow
def test_a_long_trace_is_not_held_in_memory(path, monkeypatch):
    monkeypatch.setattr(formats, "PIECE_LENGTH", 8000)
    monkeypatch.setattr(formats, "LINES_EXAMINED", 200)
    read(path, MQSIM)  # The libraries are imported outside the measurement.
    monkeypatch.setattr(parsed, "_REQUESTS_AT_ONCE", 500)
    peaks = []
    for copies in (100, 500):  # joined copies, which must also be sorted
        path.write_text(MQSIM * copies)
        tracemalloc.start()
        trace = load_trace(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 400 * len(REQUESTS) * parsed.REQUEST.itemsize / 2
    assert np.concatenate(list(trace.chunks())).tolist() == sorted(EXPECTED * 500)
