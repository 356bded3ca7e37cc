"""The spread between blocks, from blocks whose own constants are known."""

import numpy as np
import pandas as pd
import pytest
from experiment_helpers import config, flash, uncoded
from scipy.stats import norm

from rankflash.channels.flash.channel import Flash
from rankflash.simulator import calibrate, run
from rankflash.simulator.calibration.read import read_measurements
from rankflash.simulator.calibration.variation import SPREADS, fit_spread

DEVICE = {"erase_mean": 0.0, "erase_sd": 0.17, "verify": [1.0, 2.0, 3.0], "program_sd": 0.17}
BITS = 10**7


@pytest.fixture
def base(tmp_path):
    lines = [f"{name} = {value}" for name, value in DEVICE.items()]
    (tmp_path / "base.toml").write_text("\n".join(["[constants]", *lines]))
    return tmp_path / "base.toml"


def rates(widths, seed=0):
    """Four normal levels a unit apart, so each valley misreads Q(0.5 / sd) / 2 of the cells."""
    rows = pd.MultiIndex.from_product([range(len(widths)), [1, 2, 3]], names=["Block", "valley"])
    rber = norm.sf(0.5 / (0.17 * np.repeat(widths, 3))) / 2
    failed = np.random.default_rng(seed).binomial(BITS, rber)
    return rows.to_frame(index=False).assign(failed_bits=failed, bits=BITS)


def spread_of(table, base):
    table.to_csv(base.with_name("lab.csv"), index=False)
    return fit_spread(read_measurements(base.with_name("lab.csv")), Flash(base).device, SPREADS)


@pytest.mark.parametrize("blocks", [4, 60])
def test_the_spread_in_width_is_that_of_the_blocks_measured(base, blocks):
    logs = np.random.default_rng(1).normal(0, 0.03, blocks)
    found = spread_of(rates(np.exp(logs)), base)["block_width_sd"]
    assert found.sd == pytest.approx(logs.std(ddof=1), rel=0.06) and found.blocks == blocks


def test_counting_noise_is_no_spread(base):
    assert not any(spread_of(rates(np.ones(8), seed), base) for seed in range(5))


def test_the_interval_of_six_blocks_holds_the_true_spread(base):
    draws = np.exp(np.random.default_rng(2).normal(0, 0.03, (20, 6)))
    found = [spread_of(rates(widths), base)["block_width_sd"] for widths in draws]
    assert sum(each.low < 0.03 < each.high for each in found) >= 16  # fails once in 400
    assert found[0].high / found[0].low == pytest.approx(2.453 / 0.624, rel=0.01)


def test_blocks_that_are_each_cycled_to_one_wear_are_compared_at_that_wear(base):
    logs = np.random.default_rng(3).normal(0, 0.03, (4, 3))
    table = rates(np.exp(logs.ravel()))
    found = spread_of(table.assign(pe_cycles=table["Block"] // 3 * 1000), base)["block_width_sd"]
    assert found.sd == pytest.approx(logs.var(axis=1, ddof=1).mean() ** 0.5, rel=0.06)


def test_histograms_of_shifted_dies_give_an_offset_and_not_wider_levels(base):
    offsets, edges = np.array([-0.08, 0.01, 0.03, 0.1]), np.linspace(-1.5, 4.5, 151)
    counts = np.diff(norm.cdf(edges, (offsets[:, None] + range(4))[..., None], 0.17)) * 1e6
    names = ["Die", "state", "level"]
    rows = pd.MultiIndex.from_product([range(4), range(4), edges[1:] - 0.02], names=names)
    found = spread_of(rows.to_frame(index=False).assign(count=counts.ravel().round()), base)
    assert {name: each.sd for name, each in found.items()} == pytest.approx(
        {"block_offset_sd": offsets.std(ddof=1)}, rel=0.02
    )


@pytest.mark.slow
def test_the_device_file_holds_the_spread_unless_the_user_averages_it(base, tmp_path):
    rates([0.96, 1.0, 1.04]).to_csv(data := tmp_path / "lab.csv", index=False)
    with pytest.warns(UserWarning, match="3 blocks fix the spread"):
        chip = calibrate(data, tmp_path / "a.toml", base=base, fit="program_sd")
    assert Flash(chip.device_file).device.block_width_sd == pytest.approx(0.04, rel=0.06)
    spreads = {"block_width_sd": [chip.constants["block_width_sd"], 0.1]}
    channel = flash(preset=str(chip.device_file), **spreads)
    with pytest.warns(UserWarning, match="block_width_sd is uncertain"):
        table = run(config(uncoded(8, 2), channel, words=10), workers=1)
    assert "from 3 blocks" in table.warning[0] and pd.isna(table.warning[1])
    averaged = calibrate(data, tmp_path / "b.toml", base=base, columns={"Block": "repeat"})
    assert "block_width_sd" not in averaged.constants
