"""A user's own words through a channel."""

import numpy as np
import pytest
from experiment_helpers import one_row

from rankflash.channels import SimpleChannel
from rankflash.codes import make_code, order_distance
from rankflash.simulator import transmit

GAUSSIAN = {"model": "gaussian", "sigma": 0.1}
SMALL_BLOCK = {"model": "flash", "wordlines": 3, "cells_per_wordline": 24}
CODE = make_code("uncoded", n=12, r=3)


def words_of(code, count):
    messages = np.random.default_rng(1).integers(min(code.size, 2**62), size=count).tolist()
    return messages, code.encode_batch(messages)


def test_gaussian_levels_are_the_ranks_plus_noise_and_follow_the_seed():
    _, ranks = words_of(CODE, 1000)
    read = transmit(CODE, ranks, GAUSSIAN, seed=3)
    noise = read.levels - (1 - ranks / 3)
    assert noise.std() == pytest.approx(0.1, rel=4 / np.sqrt(2 * noise.size))
    assert np.array_equal(read.orders, np.argsort(-read.levels, axis=1, kind="stable"))
    assert read.messages == CODE.decode_batch(read.orders)
    assert np.array_equal(read.levels, transmit(CODE, ranks, GAUSSIAN, seed=3).levels)
    assert not np.array_equal(read.levels, transmit(CODE, ranks, GAUSSIAN, seed=4).levels)


def test_a_channel_without_levels_gives_orders():
    _, ranks = words_of(CODE, 50)
    read = transmit(CODE, ranks, {"model": "translocation", "count": 1})
    assert read.levels is None
    assert max(map(order_distance, read.orders, ranks)) == 1


@pytest.mark.parametrize("count", [0, 1, 6, 47])
def test_any_number_of_words_comes_back_from_flash_in_the_order_given(count):
    messages, ranks = words_of(CODE, count)
    read = transmit(CODE, ranks, SMALL_BLOCK)
    assert read.messages == messages
    assert read.levels.shape == (count, 12)
    assert np.array_equal(read.ranks, ranks)


def test_words_fail_on_flash_as_often_as_in_a_run():
    keys = {"n": 63, "levels": 4, "t": 1}
    code, channel = make_code("mlc-bch", **keys), {"model": "flash", "pe_cycles": 9000}
    rng = np.random.default_rng(2)
    messages = [int.from_bytes(rng.bytes(16)) % code.size for _ in range(2048)]
    read = transmit(code, code.encode_batch(messages), channel, {"hours": 2000})
    lost = np.mean([sent != found for sent, found in zip(messages, read.messages, strict=True)])
    row = one_row({"family": "mlc-bch"} | keys, channel, {"hours": 2000}, words=20_000)
    assert 0.05 < row.bler < 0.95
    assert lost == pytest.approx(row.bler, abs=4 * np.sqrt(0.25 / 2048))


def test_one_word_and_an_instance_of_a_users_channel():
    class Mirror(SimpleChannel):
        def transmit(self, ranks, rng):
            return ranks

    word = CODE.encode(5)
    assert transmit(CODE, word, Mirror()).ranks.tolist() == [(3 - word).tolist()]


def test_a_setting_outside_the_fitted_range_warns():
    with pytest.warns(UserWarning, match="fitted range"):
        transmit(CODE, CODE.encode(0), SMALL_BLOCK | {"preset": "qlc-3d", "pe_cycles": 10**5})


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"code": "uncoded"}, "make_code"),
        ({"ranks": [[0, 1]]}, "Pass 12 numbers for a word"),
        ({"ranks": [4] * 12}, "from 0 to 3"),
        ({"ranks": [0.5] * 12}, "whole ranks"),
        ({"ranks": [0] * 12}, "multiplicities"),
        ({"channel": "gaussian"}, "is not a dict"),
        ({"channel": GAUSSIAN | {"sigma": [0.1, 0.2]}}, "one value of each key"),
        ({"channel": SMALL_BLOCK | {"hours": 1}}, r"under \[workload\]"),
        ({"workload": {"hours": 1}}, '"flash" alone'),
        ({"channel": SMALL_BLOCK, "workload": {"kind": "rewrite"}}, "each word once"),
        ({"seed": -1}, "seed = -1"),
    ],
)
def test_bad_input_names_the_fix(changed, message):
    with pytest.raises(ValueError, match=message):
        transmit(**{"code": CODE, "ranks": CODE.encode(0), "channel": GAUSSIAN} | changed)
