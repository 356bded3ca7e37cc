"""The stateless kernel, on blocks and on single words, against cells that keep their state."""

import numpy as np
import pytest
from block_helpers import undecoded
from experiment_helpers import config, flash, uncoded

from rankflash.channels.flash.device_file import preset_names
from rankflash.channels.flash.laws.telegraph import with_read_noise
from rankflash.simulator.block.flash_block import FlashBlock, RewrittenBlock
from rankflash.simulator.config.load import load_config
from rankflash.simulator.config.sweep import sweep
from rankflash.support.random.stream import Stream

SHAPE = (5, 100, 8)
"""More cells than the kernel takes at a time, so that a tile ends within a wordline."""
RARE_LAWS = {
    "width_by_wordline": [1.0, 1.3, 0.8],
    "drift_by_wordline": [1.2, 0.7],
    "low_tail": 0.1,
    "high_tail": 0.2,
    "low_tail_share": 0.2,
    "high_tail_share": 0.2,
    "high_tail_by_level": [1.0, 2.0],
    "program_mean_wear": 0.01,
    "leak_gain": 1e-4,
    "leak_neutral": 2.0,
    "erase_sd": 0.8,
}
"""What the default preset leaves off. Some erased cells lie above their targets."""


class SameNoise:
    """Gives each cell of the block one variate of each kind, in whatever order they are drawn."""

    def __init__(self, wordlines=None):
        self.wordlines, self.kinds = wordlines, []

    def __getattr__(self, kind):
        def draw(*arguments):
            self.kinds.append(kind)
            *share, shape = arguments
            whole = getattr(Stream(kind), kind)(*share, SHAPE)
            if self.wordlines is None:
                return whole.reshape(shape)
            rows = np.add.outer(range(np.prod(shape[:-1]) // self.wordlines.size), self.wordlines)
            return whole[rows, np.arange(self.wordlines.size) % SHAPE[1]].reshape(shape)

        return draw


@pytest.mark.parametrize("device", [*({"preset": name} for name in preset_names()), RARE_LAWS])
@pytest.mark.parametrize(
    "workload",
    [{"hours": 0}, {"hours": 0.01, "celsius": 60, "reads": 30}, {"hours": 0.001, "reads": 30}],
)
def test_data_that_is_written_once_reads_as_it_does_in_cells(device, workload):
    # Slow operations and strong disturb make the word's place in the block matter.
    keys = {"read_disturb": 1e3, "program_us": 1e6, "read_us": 1e6, "fast_leakers": 2000}
    channel = flash(pe_cycles=10_000, wordlines=5, cells_per_wordline=800, **keys | device)
    (point,) = sweep(load_config(config(uncoded(8, 2), channel, workload)))
    simulation, in_cells = point.estimator.simulation, SameNoise()
    medium, parts = simulation.medium, (simulation.channel, simulation.medium.programming)

    def sensed(kind, noise):
        block = undecoded(*parts, simulation.code, noise, kind)
        block.finish(simulation.workload.process(block))
        return block.last_sensed, block.env.now

    (cells, end), (once, same_end) = (
        sensed(RewrittenBlock, in_cells),
        sensed(FlashBlock, SameNoise()),
    )
    assert same_end == end
    np.testing.assert_allclose(once.received, cells.received, rtol=1e-5, atol=1e-4)
    for histories in (once.histories, medium.histories):
        np.testing.assert_allclose(histories, cells.histories, rtol=1e-7)
    ranks, levels = cells.ranks.reshape(SHAPE), cells.received.reshape(SHAPE)
    for group in medium.groups():
        lines = np.array(group.wordlines)
        alone = SameNoise(lines.repeat(SHAPE[1]))
        stored = np.stack([ranks[lines + later].reshape(-1, 8) for later in range(group.lines)])
        found = medium.word_levels(alone.wordlines, stored, alone)
        found = with_read_noise(medium.read_noise, found, alone)
        assert found == pytest.approx(levels[lines].reshape(-1, 8), rel=1e-5, abs=1e-4)
        assert sorted(alone.kinds) == sorted(in_cells.kinds)
