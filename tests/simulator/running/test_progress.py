import re

import pytest
from experiment_helpers import config, uncoded

from rankflash.simulator import run
from rankflash.simulator.config.load import load_config
from rankflash.simulator.config.sweep import sweep
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.running.job import Job

WORDS, SECONDS_A_WORD, COMPILING = 10**8, 1e-6, 30


def test_the_time_left_does_not_count_compiling():
    code, channel = {"family": "uncoded", "n": 8, "r": 4}, {"model": "gaussian", "sigma": 0.1}
    loaded = load_config({"codes": [code], "channel": channel, "stop": {"words": WORDS}})
    (point,) = sweep(loaded)
    job, guesses = Job(point, 0, loaded.stop, []), 0
    for number in range(12):
        task = job.next_task(workers=1)
        tallies = [Tally() for _ in task.batches]
        for tally, batch in zip(tallies, task.batches, strict=True):
            tally.add(words=point.estimator.batch_size(batch))
        seconds = SECONDS_A_WORD * sum(tally["words"] for tally in tallies)
        job.absorb(task, tallies, seconds + COMPILING * (number < 2))
        if job.seconds_left is not None:
            guesses += 1
            left = WORDS - job.reached.tally["words"]
            assert job.seconds_left == pytest.approx(left * SECONDS_A_WORD)
    assert guesses > 6


def test_a_log_follows_the_counts_to_their_end(monkeypatch, capsys):
    monkeypatch.setattr("rankflash.simulator.running.progress.LOG_SECONDS", 0)
    tables = config(uncoded(4, 2), {"model": "gaussian", "sigma": [0.2, 0.3]}, words=50_000)
    table = run(tables, workers=1, quiet=False)
    lines = capsys.readouterr().err.strip().splitlines()
    words = [int(re.search(r"([\d,]+) words", line)[1].replace(",", "")) for line in lines]
    assert words == sorted(words) and len(set(words)) > 4
    assert lines[0] == "0/2 points, 0 words, 0 errors, starting (a first run also compiles)"
    assert lines[-1].startswith(f"2/2 points, {table.words.sum():,} words, {table.errors.sum():,} ")
