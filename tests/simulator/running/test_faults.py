"""Real faults in real processes. After each, the table equals that of an unbroken run."""

import json
import os
import resource
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
import simpy
from experiment_helpers import COMMAND, finish, start, wait_until

from rankflash.simulator import run

pytestmark = pytest.mark.slow

# A batch waits while the file "hold" exists, so that a fault always comes in mid-run.
PLUGIN = """
import os, pathlib, time
import numpy as np
from rankflash.channels.gaussian import Gaussian
from rankflash.codes import register

FOLDER = pathlib.Path(__file__).parent

@register("held")
class Held(Gaussian):
    def transmit_batch(self, code, ranks, stream):
        with (FOLDER / f"worker-{os.getpid()}").open("a") as draws:
            print(np.random.random(), file=draws)
        if (FOLDER / "crash").exists():
            os._exit(1)
        time.sleep(0.2 * (FOLDER / "hold").exists())
        return super().transmit_batch(code, ranks, stream)
"""
CONFIG = """
plugins = ["held.py"]
[[codes]]
family = "grouping"
n = 96
r = 24
d = 3
[channel]
model = "held"
sigma = [0.08, 0.1]
[stop]
words = 1.5e5
"""


class Study:
    def __init__(self, folder):
        self.folder, self.out, self.config = folder, folder / "out", folder / "a.toml"
        (folder / "held.py").write_text(PLUGIN)
        self.config.write_text(CONFIG)

    def start_held(self, *options):
        """Start a slowed run, and return once it has saved some counts."""
        (self.folder / "hold").touch()
        self.process = start("run", self.config, "--out", self.out, *options)
        wait_until(lambda: self.saved() or self.process.poll() is not None)
        assert self.process.poll() is None, finish(self.process).stderr
        return self.process

    def saved(self):
        with suppress(sqlite3.OperationalError):
            store = sqlite3.connect(f"file:{self.out}/store.sqlite?mode=ro", uri=True)
            return store.execute("SELECT max(batches) FROM checkpoints").fetchone()[0]

    def workers(self):
        return [int(path.name.split("-")[1]) for path in self.folder.glob("worker-*")]

    def release(self):
        (self.folder / "hold").unlink(missing_ok=True)

    def resumed(self):
        self.release()
        run(self.config, workers=1, out=self.out)
        return self.table()

    def table(self):
        return (self.out / "results.csv").read_bytes()


@pytest.fixture
def study(tmp_path, no_figures):
    study = Study(tmp_path)
    yield study
    if hasattr(study, "process"):
        study.process.kill()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("unbroken"))
    assert finish(start("run", study.config, "--out", study.out, "--workers", 1)).returncode == 0
    return study.table()


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("workers", "number"), [(1, signal.SIGINT), (2, signal.SIGINT), (2, signal.SIGTERM)]
)
def test_an_interrupt_writes_the_table_and_figures(study, unbroken, workers, number):
    process = study.start_held("--workers", workers)
    os.killpg(process.pid, number)
    done = finish(process)
    assert (done.returncode, "Traceback" in done.stderr) == (130, False), done.stderr
    table = pd.read_csv(study.out / "results.csv")
    assert table.words.sum() > 0 and set(table.stop) == {"interrupted"}
    assert list(study.out.glob("*.png"))
    assert study.resumed() == unbroken


def test_kill_9_loses_nothing_saved_and_leaves_no_worker(study, unbroken):
    process = study.start_held("--workers", 2)
    refused = finish(start("run", study.config, "--out", study.out))
    assert (refused.returncode, "another run" in refused.stderr) == (2, True)
    process.kill()
    wait_until(lambda: all(map(is_gone, study.workers())))
    assert study.saved()
    assert study.resumed() == unbroken


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_store_that_cannot_grow_ends_the_run_cleanly(study, unbroken):
    process = study.start_held("--workers", 1, "--quiet")
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1024, 1024))
    done = finish(process)
    assert (done.returncode, "disk is full" in done.stderr, "Traceback" in done.stderr) == (
        1,
        True,
        False,
    )
    assert study.resumed() == unbroken


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_leaves_the_old_table_whole(study, unbroken, cli):
    assert study.resumed() == unbroken
    (study.out / ".results.csv.partial").symlink_to("/dev/full")
    done = cli("run", study.config, "--out", study.out, "--workers", 1)
    assert (done.returncode, "No space left" in done.stderr) == (1, True)
    assert study.table() == unbroken


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_failed_write_names_what_was_written(cli):
    Path("out").mkdir()
    Path("out/.table-1.csv.partial").symlink_to("/dev/full")
    assert "cannot write out/table-1.csv" in cli("run", "table-1", "--out", "out").stderr
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*COMMAND, "list"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.stderr == "error: cannot write to standard output: No space left on device.\n"
    assert done.returncode == 1


def test_a_killed_workers_batch_is_redone(study, unbroken):
    process = study.start_held("--workers", 2)
    os.kill(study.workers()[0], signal.SIGKILL)
    study.release()
    done = finish(process)
    assert done.returncode == 0, done.stderr
    assert study.table() == unbroken


def test_a_batch_that_always_kills_its_worker_ends_the_run(study):
    (study.folder / "crash").touch()
    done = finish(start("run", study.config, "--out", study.out, "--workers", 2, "--quiet"))
    assert (done.returncode, "workers died" in done.stderr) == (1, True)


def test_workers_import_nothing_from_the_working_folder(study, unbroken):
    (study.folder / "simpy.py").write_text("raise RuntimeError")
    command = [COMMAND[0], "-P", *COMMAND[1:], "run", "a.toml", "--out", "out", "--workers", "2"]
    subprocess.run(command, cwd=study.folder, check=True, timeout=300)
    assert study.table() == unbroken


def test_no_two_workers_share_the_draws_of_numpys_global_generator(study):
    process = study.start_held("--workers", 2)
    wait_until(lambda: len(study.workers()) == 2)
    study.release()
    assert finish(process).returncode == 0
    first, second = (set(path.read_text().split()) for path in study.folder.glob("worker-*"))
    assert first and second and not first & second


def test_a_single_point_fills_the_cores_that_the_mask_allows(study):
    study.config.write_text(CONFIG.replace("[0.08, 0.1]", "0.1"))
    cores = sorted(os.sched_getaffinity(0))[:2]
    (study.folder / "hold").touch()
    study.process = start(
        "run", study.config, "--out", study.out, preexec_fn=lambda: os.sched_setaffinity(0, cores)
    )
    wait_until(lambda: len(study.workers()) >= len(cores))
    study.release()
    assert finish(study.process).returncode == 0
    assert len(study.workers()) == len(cores)


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two real workers, on the loopback interface."""
    dask, address_file = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        address_file,
    ]
    commands = [["scheduler", "--port", "0"]] + [["worker", "--nthreads", "1", "--no-nanny"]] * 2
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    processes = [subprocess.Popen([*dask, *command, *common], **quiet) for command in commands]
    try:
        wait_until(lambda: address_file.exists() and address_file.read_text().endswith("}"))
        yield json.loads(address_file.read_text())["address"], processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_bytes_though_it_loses_a_worker(study, unbroken, cluster):
    address, (_, *workers) = cluster
    process = study.start_held("--scheduler", address)
    wait_until(lambda: set(study.workers()) == {worker.pid for worker in workers})
    workers[0].kill()
    study.release()
    done = finish(process)
    assert done.returncode == 0, done.stderr
    assert study.table() == unbroken


def test_a_worker_with_other_versions_or_a_lost_scheduler_ends_the_run(
    study, unbroken, cluster, cli, monkeypatch
):
    address, (scheduler, *_) = cluster
    with monkeypatch.context() as patch:
        patch.setattr("simpy.__version__", "0.0")
        done = cli("run", study.config, "--out", study.out, "--scheduler", address)
    assert (done.returncode, study.saved()) == (1, None)
    assert f"a worker has simpy {simpy.__version__} where this run has 0.0" in done.stderr
    process = study.start_held("--scheduler", address)
    scheduler.kill()
    done = finish(process)
    assert (done.returncode, "stopped answering" in done.stderr) == (1, True), done.stderr
    assert study.resumed() == unbroken


def test_an_address_without_a_scheduler_is_refused(cli, monkeypatch):
    monkeypatch.setattr("rankflash.simulator.running.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        done = cli("run", "quick", "--scheduler", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert (done.returncode, "no scheduler answers" in done.stderr) == (2, True)


@pytest.mark.parametrize("address", ["tpc://127.0.0.1:1", "127.0.0.1", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_refused_before_a_client_is_made(cli, monkeypatch, address):
    monkeypatch.setattr("distributed.Client", None)
    done = cli("run", "quick", "--scheduler", address)
    assert (done.returncode, "no scheduler answers" in done.stderr) == (2, True)


@pytest.mark.parametrize("name", ["quick", "table-1"])
def test_a_file_in_place_of_the_folder_is_refused_and_kept(cli, name):
    Path("notes").write_text("mine")
    done = cli("run", name, "--out", "notes")
    assert (done.returncode, "Choose another --out" in done.stderr) == (2, True)
    assert Path("notes").read_text() == "mine"
