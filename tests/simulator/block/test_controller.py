"""Reads in bulk against reads one by one, and the lock at which operations queue."""

from functools import partial

import numpy as np
import pytest
import simpy
from experiment_helpers import GROUPING, config, flash, one_row, uncoded

from rankflash.codes import register
from rankflash.simulator import Workload
from rankflash.simulator.block.clock import Lock
from rankflash.simulator.block.controller import Stages
from rankflash.simulator.block.sensed import Ledger
from rankflash.simulator.config.load import load_config
from rankflash.simulator.config.sweep import sweep
from rankflash.simulator.counts.measure import Recorder
from rankflash.simulator.counts.measures import word_errors
from rankflash.simulator.counts.read_words import ReadWords
from rankflash.support.random.stream import Stream


class Witness:
    """Keeps every counted read, and loses each word whose first cell has rank 0."""

    def __init__(self):
        self.reads = []

    def __call__(self, sensed):
        stored = sensed.ranks, sensed.tokens, sensed.received
        if not sensed.is_moved:
            self.reads.append([part.copy() for part in (*stored, sensed.lost, *sensed.histories)])
        verdicts = (sensed.ranks[:, :1] == 0).astype(np.int8)
        return [(slice(None), ReadWords(*stored, None, None, verdicts, (), None, sensed.lost))]


class FixedNoise:
    """Gives each cell of a wordline the same variates at every draw, whatever their order."""

    generator = None

    def __getattr__(self, kind):
        def draw(*arguments):
            *rest, shape = arguments
            return np.tile(getattr(Stream(kind), kind)(*rest, shape[1:]), (shape[0], 1, 1))

        return draw


@pytest.mark.parametrize("rule", ["fixed", "push-up"])
@pytest.mark.parametrize("words_at_once", [7, 10**6])
def test_reads_in_bulk_find_just_what_they_would_one_by_one(rule, words_at_once):
    channel = flash(pe_cycles=3000, wordlines=8, cells_per_wordline=192, read_disturb=100)
    service = {"kind": "mixed", "hours": 150, "writes_per_hour": 0.3, "scrub_hours": 70}
    (point,) = sweep(
        load_config(
            config(GROUPING, channel, service | {"programming": rule}, {"blocks": 8, "spare": 0.2})
        )
    )
    simulation = point.estimator.simulation

    def reads(witness, words_at_once):
        noise, recorder = (
            FixedNoise(),
            Recorder(simulation, [word_errors.MEASURE]),
        )
        noise.generator, simulation.medium._words_at_once = np.random.default_rng(1), words_at_once
        draw = partial(simulation.code.draw, Stream(1))
        simulation.medium.carry(1, Stages(draw, witness, recorder, noise))
        return recorder.close(), [np.concatenate(each) for each in zip(*witness.reads, strict=True)]

    alone, together = Witness(), Witness()
    (tally, expected), (bulk_tally, found) = reads(alone, 0), reads(together, words_at_once)
    assert len(together.reads) < len(alone.reads) / 3
    assert tally["erases"] > 1 and expected[3].any()
    assert bulk_tally == tally
    for own, other in zip(found, expected, strict=True):
        np.testing.assert_array_equal(own, other)


def test_the_lock_serves_in_the_order_of_a_simpy_resource():
    jobs = np.random.default_rng(0).uniform(0, [30, 1], (40, 2))

    def finishing_times(hold):
        env, ends = simpy.Environment(), {}
        in_turn = hold(env)

        def job(number, arrival, length):
            def work():
                yield env.timeout(length)

            yield env.timeout(arrival)
            try:
                yield from in_turn(work())
                ends[number] = env.now
            except simpy.Interrupt:
                ends[number] = "interrupted"

        def interrupt(process, time):
            yield env.timeout(time)
            if process.is_alive:
                process.interrupt()

        processes = [env.process(job(number, *each)) for number, each in enumerate(jobs)]
        for process, (arrival, _) in zip(processes[::3], jobs[::3], strict=True):
            env.process(interrupt(process, arrival + 0.3))
        env.run()
        return ends

    def by_resource(env):
        resource = simpy.Resource(env)

        def hold(operation):
            with resource.request() as turn:
                yield turn
                yield from operation

        return hold

    def by_lock(env):
        lock = Lock(env)

        def hold(operation):
            yield from lock.acquire()
            try:
                yield from operation
            finally:
                lock.release()

        return hold

    expected = finishing_times(by_resource)
    assert len(expected) == 40 and "interrupted" in expected.values()
    assert finishing_times(by_lock) == expected


@pytest.mark.filterwarnings("ignore:.*fitted range")
@pytest.mark.parametrize(
    ("hours", "reads", "warning"),
    [
        (720, 0, ""),
        (1, 0, "hours outside"),
        (10**5, 0, "1e+05"),
        (720, 10**8, "reads other than 0"),
    ],
)
def test_a_workload_that_states_no_conditions_is_held_to_the_fitted_range(hours, reads, warning):
    class Stay(Workload):
        def process(self, block):
            yield from block.write()
            yield from block.disturb(reads)
            yield from block.wait(hours)
            yield from block.read()

    register("stay")(Stay)
    channel = flash(preset="tlc-2017", pe_cycles=1000, wordlines=4)
    found = one_row(uncoded(16, 2), channel, {"kind": "stay"}, words=100).fillna("").warning
    assert warning in found and ("fitted range" in found) == bool(warning)


def test_the_ledger_changes_no_array_that_it_was_given():
    ledger, whole = Ledger((3, 2, 4), 1), np.arange(24, dtype=np.int16).reshape(6, 4)
    new = np.full((2, 4), -1, np.int16)
    for _ in range(2):
        ledger.store(slice(0, 3), whole, whole)  # many codes have their ranks for tokens
        ledger.store(slice(1, 2), new, 2 * new)
        ranks, tokens, _ = ledger.stored(slice(0, 3))
        assert ranks[:, 0].tolist() == [0, 4, -1, -1, 16, 20]
        assert tokens[:, 0].tolist() == [0, 4, -2, -2, 16, 20]
    assert whole.ravel().tolist() == list(range(24))
