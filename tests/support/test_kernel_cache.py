"""The kernel cache never runs stale code, and no damage to it stops a run."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock

pytestmark = pytest.mark.slow

FILES = {
    "lab_leaf": """
import numpy as np
from typing import NamedTuple
from numba import types
from numba.extending import intrinsic, overload
from rankflash.support.numeric.jit import kernel

TABLE = np.array([10])
SHIFT = 100

class Pair(NamedTuple):
    first: int; second: int

@intrinsic
def thousand(typing_context):
    return types.int64(), lambda context, *_: context.get_constant(types.int64, 1000)

def plain(): ...

@overload(plain)
def _plain():
    return lambda: 10000

@kernel
def leaf():
    return 1 + TABLE[0] + thousand() + plain()
""",
    "lab_top": """
import lab_leaf
from rankflash.support.numeric.jit import kernel

@kernel
def top(pair):
    return _defined_later() + lab_leaf.SHIFT + pair.first + 0

@kernel
def _defined_later():
    return lab_leaf.leaf()

def adder(amount):
    return kernel(lambda number: number + amount)
""",
}
RESULT = 111111


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """Give a function that imports the files afresh, and returns (result, cache hits)."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.core.config.CACHE_DIR", "")
    for name, text in FILES.items():
        Path(f"{name}.py").write_text(text)

    def call(after_import=lambda: None):
        for name in FILES:
            sys.modules.pop(name, None)
        module = importlib.import_module("lab_top")
        after_import()
        result = module.top(module.lab_leaf.Pair(100000, 200000))
        return result, module.top.stats.cache_hits.total()

    yield call
    for name in FILES:
        sys.modules.pop(name, None)


def edit(name, old, new):
    path = Path(f"{name}.py")
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def cached():
    return list(Path("__pycache__").glob("lab_top.top.*.nbc"))


def test_every_kind_of_edit_is_seen_and_a_comment_is_not(lab):
    expected = RESULT
    assert lab() == (expected, 0)
    edit("lab_top", "import lab_leaf", "# a comment\nimport lab_leaf")
    assert lab() == (expected, 1)
    for old, new, gain in (
        ("return 1 +", "return 2 +", 1),  # a kernel called through its module
        ("[10]", "[20]", 10),
        ("SHIFT = 100", "SHIFT = 200", 100),
        ("1000)", "2000)", 1000),
        ("10000", "20000", 10000),
    ):
        edit("lab_leaf", old, new)
        expected += gain
        assert lab() == (expected, 0), old
    assert len(cached()) == 1
    edit("lab_leaf", "first: int; second: int", "second: int; first: int")
    assert lab() == (expected + 100000, 0)


def test_code_that_was_imported_before_an_edit_is_not_filed_as_the_new(lab):
    assert lab(lambda: edit("lab_leaf", "return 1 +", "return 2 +"))[0] == RESULT
    assert lab()[0] == RESULT + 1


def test_code_of_a_global_that_was_set_after_a_first_use_is_not_filed_as_the_old(lab):
    def use_then_set():
        sys.modules["lab_leaf"].leaf()
        sys.modules["lab_leaf"].TABLE[0] += 1

    lab(use_then_set)
    assert lab()[0] == RESULT


def test_a_failed_write_stops_nothing_and_leaves_no_old_code_in_use(lab, monkeypatch):
    def full_disk(path, content):
        with path.open("wb") as file:
            file.write(content[:999])
        raise OSError(28, "No space left on device")

    lab()
    edit("lab_top", "+ 0", "+ 5")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full_disk)
        assert lab() == (RESULT + 5, 0)
    assert [lab(), lab()] == [(RESULT + 5, 0), (RESULT + 5, 1)]


def test_a_damaged_file_is_compiled_again(lab):
    lab()
    (path,) = cached()
    whole = path.read_bytes()
    for damaged in (b"", whole[:-100], whole[:999] + bytes([whole[999] ^ 1]) + whole[1000:]):
        path.write_bytes(damaged)
        assert lab() == (RESULT, 0)
    assert lab() == (RESULT, 1)


def test_a_lock_that_is_never_released_only_delays(lab, monkeypatch):
    lab()
    (path,) = cached()
    path.unlink()
    monkeypatch.setattr("rankflash.support.numeric.kernel_cache.LOCK_SECONDS", 0.05)
    with FileLock(path.with_suffix(".lock")):
        assert lab() == (RESULT, 0)
    assert lab() == (RESULT, 1)


COMPILER = """
import os, sys, lab_top
from numba.core import event

class Pause(event.Listener):
    def on_start(self, started):
        if started.data["dispatcher"] is lab_top.top:
            print("compiling", flush=True)
            if input() == "die":
                os._exit(1)
    def on_end(self, _): ...

event.register("numba:compile", Pause())
lab_top.top(lab_top.lab_leaf.Pair(100000, 200000))
"""


@pytest.mark.parametrize(("order", "hits"), [("go on", 1), ("die", 0)])
def test_a_process_waits_for_one_that_compiles_but_not_for_a_dead_one(
    lab, monkeypatch, order, hits
):
    monkeypatch.setattr("rankflash.support.numeric.kernel_cache.LOCK_SECONDS", -1)  # no limit
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = {name: each for name, each in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    with subprocess.Popen([sys.executable, "-c", COMPILER], env=environment, **pipes) as other:
        assert other.stdout.readline() == "compiling\n"
        assert lab(lambda: print(order, file=other.stdin, flush=True)) == (RESULT, hits)


def test_the_kernels_of_one_factory_keep_their_own_values(lab):
    adder = importlib.import_module("lab_top").adder
    kernels = [adder(amount) for amount in (1, 2, 1, 2)]
    assert [each(10) for each in kernels] == [11, 12, 11, 12]
    assert [each.stats.cache_hits.total() for each in kernels] == [0, 0, 1, 1]


USER = """
import numpy as np
from rankflash.codes import kernel

@kernel
def factorial(number):
    return number * factorial(number - 1) if number else 1

@kernel
def mixed(text):
    return factorial(len(text)), np.random.randint(1), hash(text)

found = mixed("one")
print(*found[:2], found[2] == hash("one"), mixed.stats.cache_hits.total())
"""


def test_a_users_kernel_loads_in_a_process_that_compiles_nothing(tmp_path):
    (tmp_path / "user.py").write_text(USER)
    for hits in (0, 1):
        printed = subprocess.check_output([sys.executable, tmp_path / "user.py"], text=True)
        assert printed == f"6 0 True {hits}\n"


def test_every_kernel_of_the_project_has_one_digest_in_every_process():
    probe = """
import gc, importlib, pkgutil
from rankflash import channels, codes
from numba.core.dispatcher import Dispatcher
from rankflash.support.numeric.kernel_cache import kernel_digest
for root in (codes, channels):
    for module in pkgutil.walk_packages(root.__path__, root.__name__ + "."):
        importlib.import_module(module.name)
kernels = [each for each in gc.get_objects() if issubclass(type(each), Dispatcher)]
print(*sorted(f"{each.__name__}:{kernel_digest(each)}" for each in kernels))
"""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", probe], env=os.environ | {"PYTHONHASHSEED": seed}, text=True
        ).split()
        for seed in "12"
    )
    assert first == second and len(first) > 50
