"""`rankflash verify`: its text, its JSON and its exit status."""

import json
import re

import pytest

from rankflash.codes.registry import FAMILIES

PLUGIN = """
import numpy as np
from rankflash.codes import SimpleCode, order_distance, register

@register("mirror")
class Mirror(SimpleCode):
    def __init__(self, n: int, r: int, d: int = 1, corrects: int = 0):
        super().__init__(n=n, r=r, size=2, distance=d, corrects=corrects)

    def encode(self, message):
        ranks = np.arange(self.n) // self.r
        return ranks[::-1] if message else ranks

    def decode(self, order):
        return min(range(2), key=lambda message: order_distance(order, self.encode(message)))
"""


@pytest.fixture
def mirror(cli, tmp_path):
    (tmp_path / "mirror.py").write_text(PLUGIN)
    yield lambda *keys: cli("verify", "mirror", "n=6", "r=2", *keys, "--plugin", "mirror.py")
    FAMILIES.added.pop("mirror", None)


def vectors(witness):
    return list(map(json.loads, re.findall(r"\[[\d, ]+\]", witness)))


def test_the_command_prints_json(cli):
    done = cli("verify", "grouping", "n=12", "r=6", "d=3", "--json")
    expected = {"size": 6, "distance": 3, "found_distance": 3, "corrects": 1, "exhaustive": True}
    assert done.returncode == 0
    assert json.loads(done.stdout).items() >= expected.items()


@pytest.mark.slow
def test_json_holds_a_size_of_any_length(cli):
    done = cli("verify", "mlc-bch", "n=4096", "levels=16", "t=0", "--json")
    assert json.loads(done.stdout, parse_int=len)["size"] == 4933


def test_the_command_says_when_it_sampled(cli):
    done = cli("verify", "grouping", "n=12", "r=6", "d=3", "decoder=median", "--samples", 77)
    assert "median" in done.stdout
    assert re.search(r"distance found +3 \(exhaustive", done.stdout)
    assert re.search(r"corrects +1 translocation\(s\) \(sampled: 77 reads", done.stdout)


def test_a_plugins_claims_are_checked(mirror):
    done = mirror("d=4", "corrects=1")
    assert (done.returncode, done.stdout.count("exhaustive")) == (0, 2)
    for claim, witness in (("d=5", "distance 4, short of 5"), ("corrects=2", "at ulam distance 2")):
        done = mirror(claim)
        assert done.returncode == 1
        assert witness in done.stdout.partition("FAILED")[2]


def test_a_codebooks_false_distance_fails_with_a_witness(cli, tmp_path):
    (tmp_path / "mine.txt").write_text("0 0 1 1 2 2\n2 2 1 1 0 0\n0 0 2 1 2 1\n")
    done = cli("verify", "codebook", "file=mine.txt", "d=3")
    assert done.returncode == 1
    assert vectors(done.stdout) == [[0, 0, 1, 1, 2, 2], [0, 0, 2, 1, 2, 1]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("gruping n=12", "Did you mean 'grouping'"),
        ("grouping n=12 r=6", "'d' is missing"),
        ("grouping n 12", "KEY=VALUE"),
        ("grouping n=12 n=6", "twice"),
        ("grouping n=12 r=6 d=3 decoder=best", "unknown decoder"),
        ("grouping --plugin absent.py", "does not exist"),
        ("kendall n=6 --samples 0", "samples = 0"),
        ("kendall n=6 --radius -1", "radius = -1"),
        ("kendall n=6 --metric ulam", "Add a radius"),
        ("kendall n=6 --radius 1 --metric lee", "unknown metric"),
        ("mlc-bch n=7 levels=2 t=1 --radius 1 --metric ulam", "Use hamming or chebyshev"),
        ("codebook file=mine.txt d=far", "not a finite number"),
    ],
)
def test_bad_input_exits_with_two(cli, arguments, message):
    done = cli("verify", *arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.slow
def test_a_square_too_large_to_compare_in_full_is_sampled(cli):
    done = cli("verify", "semi-latin", "n=4096", "r=2")
    assert done.returncode == 0
    assert re.search(r"distance found +\d+ \(sampled", done.stdout)
