"""The pool's loop, on a stand-in whose tasks end in any order, or are lost."""

import random
from concurrent.futures import Future

import pytest
from experiment_helpers import SMALL_GROUPING, config, flash

from rankflash.simulator import run
from rankflash.simulator.chain.simulation import Simulation
from rankflash.simulator.config.load import load_config
from rankflash.simulator.config.sweep import sweep
from rankflash.simulator.errors import RunError
from rankflash.simulator.running.task import rehearse

STUDY = config(SMALL_GROUPING, {"model": "gaussian", "sigma": [0.2, 0.3, 0.4]}, words=30_000)


class Shuffling:
    """Ends one task, chosen at random, each time that the loop looks at the pool."""

    losses = (ConnectionError,)
    tasks_per_worker = 2

    def __init__(self, workers, loss_rate):
        self.count, self.loss_rate = workers, loss_rate
        self.random, self.pending, self.lost = random.Random(1), [], 0

    def workers(self):
        if self.pending:
            future, function, task = self.pending.pop(self.random.randrange(len(self.pending)))
            if self.random.random() < self.loss_rate:
                self.lost += 1
                future.set_exception(ConnectionError("gone"))
            else:
                future.set_result(function(task))
        return self.count

    def submit(self, function, task):
        self.pending.append((Future(), function, task))
        return self.pending[-1][0]

    def abandon(self, unfinished):
        self.pending.clear()


def run_on(pool, monkeypatch):
    monkeypatch.setattr("rankflash.simulator.running.experiment._pool", lambda *_: pool)
    return run(STUDY)


@pytest.mark.parametrize("workers", [2, 7])
def test_no_order_or_loss_of_tasks_changes_a_count(workers, monkeypatch):
    alone, pool = run(STUDY, workers=1), Shuffling(workers, loss_rate=0.2)
    assert run_on(pool, monkeypatch).equals(alone)
    assert pool.lost


def test_a_task_that_is_always_lost_ends_the_run(monkeypatch):
    with pytest.raises(RunError, match="workers died 7 times while simulating grouping"):
        run_on(Shuffling(2, loss_rate=1), monkeypatch)


@pytest.mark.parametrize(
    ("seconds", "decoders"), [(0, ["majority", "median"]), (1e9, ["majority"])]
)
def test_a_rehearsal_tries_each_decoder_unless_nothing_compiles(seconds, decoders, monkeypatch):
    """No run reads its result, so only this would show that it fails."""
    tried, simulate = [], Simulation.run

    def watched(self, *arguments, **options):
        assert simulate(self, *arguments, **options)["words"]
        tried.append(self.decoder.name)

    monkeypatch.setattr(Simulation, "run", watched)
    monkeypatch.setattr("rankflash.simulator.running.task._COMPILING_SECONDS", seconds)
    tables = config(SMALL_GROUPING | {"decoder": ["majority", "median"]}, flash())
    rehearse([point.recipe for point in sweep(load_config(tables))])
    assert tried == decoders
