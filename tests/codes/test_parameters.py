"""`match_rate` says when it falls to a code that corrects nothing."""

import pytest

from rankflash.codes import make_code
from rankflash.simulator import run


def matched(family, keys, rate):
    tables = {
        "codes": [{"family": family, **keys, "match_rate": rate}],
        "channel": {"model": "gaussian", "sigma": 0.2},
        "stop": {"words": 100},
    }
    return run(tables, workers=1, quiet=True)


@pytest.mark.parametrize(
    ("family", "keys", "key", "chosen", "stronger"),
    [
        ("mlc-bch", {"n": 15, "levels": 2}, "t", 0, 1),
        ("grouping", {"n": 24, "r": 6}, "d", 1, 3),
        ("grouping", {"n": 24, "r": 6}, "d", 2, 3),
    ],
)
def test_the_warning_names_the_nearest_code_that_corrects(family, keys, key, chosen, stronger):
    weak, strong = (make_code(family, **keys, **{key: k}).bits_per_cell for k in (chosen, stronger))
    with pytest.warns(UserWarning, match=f"falls to {key} = {chosen}, which guarantees no"):
        (warning,) = matched(family, keys, weak - 0.01).warning
    assert f"{key} = {stronger}, at {strong:.4g} bits a cell" in warning
    assert "match_rate" not in matched(family, keys, strong).to_csv()


def test_bch_on_ranks_that_corrects_a_bit_gets_no_warning():
    keys = {"n": 63, "levels": 4}
    rate = make_code("rank-bch", **keys, t=1).bits_per_cell
    assert "match_rate" not in matched("rank-bch", keys, rate).to_csv()
