"""`rankflash bounds`: its table, its CSV, its LaTeX and its figure."""

import csv
import io
import math
import re
from decimal import Decimal

import pytest

from rankflash.codes import make_code
from rankflash.codes.bounds import all_bounds, best_bounds, bound, rate_against_distance
from rankflash.codes.bounds.report import short_text
from rankflash.support.inputs.numbers import integer_text


def test_long_numbers_are_printed_exactly_or_marked():
    for number in (0, 2**1024 - 1, 2**1024, 10**5000, math.factorial(4096) + 1):
        assert Decimal(integer_text(number)) == number
    assert short_text(10**5000 - 1) == "~1.0000e+5000"
    assert short_text(123_456 * 10**700) == "~1.2346e+705"


def test_the_command_prints_csv(cli):
    done = cli("bounds", "--n", 9, "--r", 3, "--csv")
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert (done.returncode, list(rows[0])) == (0, ["metric", "side", "bound", "d", "value"])
    egf = [row for row in rows if (row["metric"], row["bound"]) == ("hamming", "egf")]
    assert [int(row["value"]) for row in egf] == [1680, 1680, 1050, 510, 210, 78, 27, 9, 3]
    estimates = {row["bound"] for row in rows if row["side"] == "approximate"}
    assert estimates == {"poisson", "chernoff", "clt", "clt-table", "ball-closed-form"}
    assert all(row["value"].isdigit() for row in rows if row["side"] != "approximate")


def test_the_command_prints_every_digit_of_a_long_bound(cli):
    lines = cli("bounds", "--n", 4096, "--r", 2, "--d", 3, "--csv").stdout.splitlines()
    assert [Decimal(line.split(",")[-1]) for line in lines[1:]] == [
        row.value for row in all_bounds(4096, 2, 3)
    ]


def test_multilevel_is_a_lower_bound_and_bounds_come_in_bits_a_cell(cli):
    code, sizes = make_code("multilevel", n=512, r=64, d=5), ("--n", 512, "--r", 64, "--d", 5)
    assert bound("multilevel", 512, 64, 5, "ulam") == best_bounds(512, 64, 5)[0] == code.size
    lines = [line.split() for line in cli("bounds", *sizes).stdout.splitlines()]
    bits = {tuple(line[:3]): line[-1] for line in lines if line}
    assert bits["ulam", "lower", "multilevel"] == f"{code.bits_per_cell:.4f}"
    words = math.factorial(512) // math.factorial(64) ** 8
    packed = words // (1 + math.comb(8, 2) * 64**2)  # Hamming balls of radius 2
    assert bits["ulam", "upper", "best"] == f"{math.log2(packed) / 512:.4f}"
    for row in csv.DictReader(io.StringIO(cli("bounds", *sizes, "--csv", "--bits").stdout)):
        size = Decimal(2) ** (512 * Decimal(row["bits_per_cell"]))
        assert float(size / Decimal(row["value"])) == pytest.approx(1, abs=1e-3)
    assert f"{math.log2(1680) / 9:.4f}" in cli("bounds", "--n", 9, "--r", 3).stdout


def test_the_command_prints_tables_with_capacities(cli):
    lines = [line.split() for line in cli("bounds", "--n", 9, "--r", 3).stdout.splitlines()]
    assert ["hamming", "upper", "luo", *"------743"] in lines
    lines = [line.split() for line in cli("bounds", "--n", 16, "--r", 2).stdout.splitlines()]
    assert ["hamming", "16", "8", "farthest", "8", "luo", "0.1875", "to", "0.1875"] in lines
    one = cli("bounds", "--n", 16, "--r", 2, "--d", 8).stdout
    assert ["ulam", "lower", "capacity", "0.2500"] in [line.split() for line in one.splitlines()]


@pytest.mark.parametrize(
    ("n", "r", "d", "message"),
    [
        (9, 2, 1, "Set r to 1 or 3,"),
        (9, 3, 10, "d from 1 to 9"),
        (9, 3, 0, "d = 0"),
        (9, 0, 1, "r = 0"),
        (10**9, 1, 1, "16384"),
    ],
)
def test_the_command_refuses_impossible_sizes(cli, n, r, d, message):
    for style in ([], ["--csv"]):
        done = cli("bounds", "--n", n, "--r", r, "--d", d, *style)
        assert (done.returncode, done.stdout) == (2, "")
        assert message in done.stderr


def test_every_distance_of_a_very_long_word_is_refused(cli):
    done = cli("bounds", "--n", 16384, "--r", 2)
    assert (done.returncode, done.stdout, "--d" in done.stderr) == (2, "", True)


def test_the_command_takes_the_kendall_metric(cli):
    sizes = "bounds", "--n", 5, "--r", 1, "--metric", "kendall"
    rows = list(csv.DictReader(io.StringIO(cli(*sizes, "--csv").stdout)))
    assert {int(row["d"]) for row in rows} == set(range(1, 11))
    assert {row["metric"] for row in rows if row["side"] == "upper"} == {"kendall"}
    best = [line.split() for line in cli(*sizes).stdout.splitlines() if "best  " in line]
    for d, largest in {3: 20, 4: 12, 5: 6, 6: 5}.items():
        assert int(best[0][2 + d]) <= largest <= int(best[1][2 + d])


@pytest.mark.parametrize("options", [["--n", 12, "--metric", "kendall"], ["--n", 60, "--d", 3]])
def test_latex_has_whole_tables_and_no_stray_marks(cli, options):
    text = cli("bounds", "--r", 1, *options, "--latex").stdout
    tables = re.findall(r"\\begin\{tabular\}\{(\w+)\}(.*?)\\end\{tabular\}", text, re.DOTALL)
    assert len(tables) == (2 if "kendall" in options else 1)
    for columns, body in tables:
        rows = [line for line in body.splitlines() if line.endswith(r"\\")]
        assert {row.count("&") + 1 for row in rows} == {len(columns)}
    assert not set("~_#") & set(text)
    assert "kendall" in options or r"$\approx 2.3506 \times 10^{78}$" in text  # 58!


@pytest.mark.slow
def test_the_users_own_codes_are_drawn_among_the_bounds(cli, tmp_path):
    (tmp_path / "my $words.txt").write_text("0 0 1 1 2 2\n2 2 1 1 0 0\n")
    command = "bounds", "--r", 2, "--code", "codebook file=my $words.txt", "--plot"
    assert cli(*command, "rates.svg", "--n", 6).returncode == 0
    assert "words.txt" in (tmp_path / "rates.svg").read_text()
    assert "do not hold for it" in cli(*command, "rates.svg", "--n", 8).stderr
    assert "png" in cli(*command, "rates.bmp", "--n", 6).stderr
    code = make_code("codebook", file=tmp_path / "my $words.txt", metric="hamming")
    *_, own = rate_against_distance(6, 2, codes={"mine": code})
    assert own == ("own", "mine", 2, 1 / 6)  # Hamming distance 4, over 3 ranks
