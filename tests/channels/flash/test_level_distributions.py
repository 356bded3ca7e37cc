"""The computed level distributions against simulated cells, and against integrals in the tails."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from block_helpers import BareCells
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import norm
from statistics_helpers import DEVIATIONS

from rankflash.channels.flash.channel import Flash
from rankflash.channels.flash.device import Device
from rankflash.channels.flash.laws.programming import Programming
from rankflash.channels.flash.laws.telegraph import noise_scale, with_read_noise
from rankflash.channels.flash.level_distributions import coarse_lattice, level_distributions
from rankflash.channels.flash.wordlines import Exposure, WordlineClass, wordline_classes
from rankflash.channels.flash.written_levels import written_levels
from rankflash.support.random.stream import Stream

ALONE = WordlineClass(0)
HARSH = {"write_disturb": 200, "coupling_diagonal": 0.03, "fast_share": 0.01, "program_sd": 0.03}

LAYERED = {
    "program_mean_wear": 3,
    "program_sd_wear": 1,
    "program_wear_exponent": 0.5,
    "width_by_level": (0.8, 1.0, 1.5),
    "low_tail": 12,
    "low_tail_wear": 2,
    "low_tail_share": 0.05,
    "low_tail_by_level": (0.5, 2.0),
    "high_tail": 6,
    "high_tail_by_level": (2.0, 1.0, 1.0, 0.5),
    "leak_variance_cycles": 800,
    "leak_sd_by_level": (3.0, 0.5, 1.0, 2.0),
    "width_by_wordline": (0.7, 1.2, 1.0),
    "drift_by_wordline": (1.0, 1.6, 0.5),
}


def simulated(device, neighbours, exposure, shares, n, words):
    """Write the middle wordline of three, then its neighbours, and read it."""
    stream, how = Stream(2), Programming(device, len(shares), "fixed", device.rewrite_gap)
    cells = BareCells(device, exposure.pe_cycles, (3, words, n), stream)
    cells.erase(0)
    ranks = stream.generator.choice(len(shares), (3, words, n), p=shares).astype(np.int16)
    for line in (1, 2, 0)[: 1 + neighbours]:
        lines = slice(line, line + 1)
        present = cells.levels(lines)
        landing, _ = cells.land(lines, present, ranks[line], how)
        cells.program(lines, present, landing[None], how, np.zeros(1))
    cells.stress(exposure.reads)
    cells.settle(slice(1, 2), np.array([exposure.hours], float))
    return ranks[1], with_read_noise(
        noise_scale(device, exposure.pe_cycles), cells.levels(slice(1, 2)), stream
    )[0]


@pytest.mark.parametrize(
    ("preset", "constants", "neighbours", "exposure", "shares", "n"),
    [
        ("planar-mlc", {}, 1, (3000, 8766, 20_000), [0.25] * 4, 256),
        ("planar-mlc", HARSH | {"erase_sd": 0.7}, 2, (1000, 24, 0), [0.1, 0.2, 0.7], 4),
        ("mlc-20nm", {}, 0, (3000, 720, 50_000), [0.25] * 4, 64),
        ("tlc-2017", {}, 0, (3000, 8766, 1000), [0.125] * 8, 64),
        ("tlc-2017", LAYERED, 0, (2000, 720, 0), [0.2] * 5, 64),
    ],
)
def test_every_mechanism_matches_simulated_cells(
    preset, constants, neighbours, exposure, shares, n
):
    device, exposure = Flash(Path(preset), **constants).device, Exposure(*exposure)
    ranks, levels = simulated(device, neighbours, exposure, shares, n, 2**21 // n)
    middle = replace(wordline_classes(replace(device, wordlines=3))[1], neighbours=neighbours)
    found = level_distributions(device, middle, exposure, shares, n)
    chances = np.array([1e-4, 1e-3, 0.02, 0.2, 0.5, 0.8, 0.98, 0.999, 0.9999])
    for rank in range(len(shares)):
        own = levels[ranks == rank]
        errors = np.sqrt(chances * (1 - chances) / own.size)
        below = found.below(np.quantile(own, chances))[rank]
        assert np.all(np.abs(below - chances) < DEVIATIONS * errors), (rank, below)


def integral(function, low, high):
    return quad(function, low, high, epsabs=0, epsrel=1e-7, limit=200)[0]


def with_laplace_below(distance, sd, scale):
    """The chance that normal and Laplace noise together pass `distance`, in closed form."""
    z, k = distance / sd, sd / scale
    far, near = (math.exp(k * k / 2 + s * k * z + norm.logcdf(-k - s * z)) for s in (1, -1))
    return ndtr(-z) + (near - far) / 2


@pytest.mark.parametrize(("fast_share", "voltage"), [(0, 2.38), (0, 2.22), (1e-4, 2.15)])
def test_the_lower_tail_under_leakage_and_telegraph_noise(fast_share, voltage):
    device = replace(
        Flash().device, erase_sd=0.05, disturb_rate=0, fast_share=fast_share, telegraph=0.4
    )
    found = level_distributions(device, ALONE, Exposure(1000, 100, 0), [0.25] * 4, 64)

    def below(programmed, factor):
        exposure = 0.38 * (programmed - 1.4) * math.log(101)
        mean, sd = 4e-4 * 1000**0.5 * exposure, math.sqrt(4e-6 * 1000**0.6 * exposure)
        scale = 0.4 * 2.5e-4 * 1000**0.5
        return with_laplace_below(programmed - factor * mean - voltage, sd, scale)

    expected = sum(
        share * integral(lambda level, f=factor: below(level, f) / 0.3, 2.55, 2.85)
        for factor, share in ((1, 1 - fast_share), (10, fast_share))
    )
    assert 1e-35 < expected < 1e-7
    assert found.below([voltage])[2, 0] == pytest.approx(expected, rel=0.02, abs=0)


@pytest.mark.parametrize("voltage", [2.4, 3.0, 3.6])
def test_the_upper_tail_of_disturbed_erased_cells(voltage):
    device = Device(
        erase_mean=1.4,
        erase_sd=0.15,
        verify=(4.0,),
        disturb_voltage=0.5,
        disturb_rate=1e-4,
        disturb_spread=0.6,
    )
    found = level_distributions(device, ALONE, Exposure(1000, 0, 10_000), [0.5, 0.5], 64)

    def above(erased):
        needed = math.log((math.exp(voltage / 0.5) - math.exp(erased / 0.5)) / (2e-4 * 10_000))
        return norm.pdf(erased, 1.4, 0.15) * ndtr(-needed / 0.6)

    expected = integral(above, 0, voltage) + norm.sf(voltage, 1.4, 0.15)
    assert 1e-30 < expected < 1e-8
    assert found.above([voltage])[1, 0] == pytest.approx(expected, rel=0.005, abs=0)


def test_cells_that_were_erased_over_their_target_stay_there():
    device = Device(erase_sd=0.3, verify=(1.0, 3.5), step=0.2)
    found = level_distributions(device, ALONE, Exposure(0, 0, 0), [1, 1, 1], 64)
    assert found.above([1.5, 3.0])[1] == pytest.approx(norm.sf([5, 10]), rel=0.002, abs=0)
    assert found.below([0.99])[1, 0] == 0


def test_the_upper_tail_under_coupling():
    device = Device(erase_sd=0.1, verify=(2.0,), coupling_bitline=0.1, coupling_diagonal=0.05)
    found = level_distributions(device, WordlineClass(1), Exposure(0, 0, 0), [0.5, 0.5], 5)
    expected = 0
    for facing in (0, 1):
        # Three cells of five have two diagonal neighbours, and each is raised half of the time.
        for sides, chance in enumerate([0.6 / 4 + 0.4 / 2, 0.6 / 2 + 0.4 / 2, 0.6 / 4]):
            sd = 0.1 * math.sqrt(1 + facing * 0.1**2 + sides * 0.05**2)
            expected += chance / 2 * norm.sf(1.4, 2 * (0.1 * facing + 0.05 * sides), sd)
    assert found.above([1.4])[1, 0] == pytest.approx(expected, rel=0.005, abs=0)


def test_noiseless_integer_levels_are_exact():
    found = level_distributions(Flash(Path("ideal")).device, ALONE, Exposure(9, 9, 9), [1] * 3, 6)
    bins = found.in_bins([-0.01, 0.01, 0.99, 1.01, 1.99, 2.01])
    assert np.array_equal(bins[:, 1::2], np.eye(3)[::-1])


@pytest.mark.parametrize(
    ("change", "is_shared"),
    [
        ({"leak_mean": 1e-3, "telegraph_scale": 1e-3, "disturb_rate": 1e-3}, True),
        ({"disturb_rate": 0}, False),
        ({"erase_sd_wear": 0.01}, False),
        ({"width_by_level": (1, 1, 2)}, False),
        ({"coupling": 0.5}, False),
        ({"write_disturb": 2}, False),
    ],
)
def test_devices_share_their_writing_if_they_differ_only_in_ageing(change, is_shared):
    words = (0.25,) * 4, 64, coarse_lattice(Flash().device, 4)
    first, second = (
        written_levels(Programming(Flash(**each).device, 4, "fixed", 1), 3000, 1, *words)
        for each in ({}, change)
    )
    assert (first is second) == is_shared
