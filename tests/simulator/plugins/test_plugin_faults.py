"""Plug-ins that change, fail or are passed over: none may give a number that is not its own."""

import importlib
import sys
import threading
import traceback
import types
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest
from experiment_helpers import SMALL_GROUPING, config, one_row

from rankflash.codes import register, register_decoder
from rankflash.codes.registry import FAMILIES
from rankflash.simulator import run
from rankflash.simulator.config.load import load_config
from rankflash.simulator.config.sweep import sweep
from rankflash.simulator.plugins.load import require_source
from rankflash.simulator.running.task import Task, run_in_worker
from rankflash.support.inputs.errors import InputError
from rankflash.support.inputs.toml import toml_text

pytestmark = pytest.mark.usefixtures("no_figures", "cli")

QUIET = {"model": "gaussian", "sigma": 0.01}
PAIR = config({"family": "pair"}, QUIET, words=1)
SOURCE = """
import sys
from rankflash.codes import SimpleCode, order_distance, register

class Odd(Exception):
    def __init__(self, first, second):
        super().__init__(f"{{first}} and {{second}}")

{top}

@register("pair")
class Pair(SimpleCode):
    def __init__(self):
        {init}
        super().__init__(n=2, r=1, size=2)

    def encode(self, message):
        return [message, 1 - message]

    def decode(self, order):
        return {decode}
"""


def write_pair(name="pair.py", top="", init="pass", decode="order[0]"):
    Path(name).write_text(SOURCE.format(top=top, init=init, decode=decode))
    return PAIR | {"plugins": [name]}


def key_of(tables):
    return sweep(load_config(tables))[0].recipe.key


def test_a_changed_partial_in_a_plug_in_file_never_reuses_counts():
    tables = config(SMALL_GROUPING | {"decoder": "mine"}, QUIET, words=1) | {"plugins": ["p.py"]}
    for gives_up in (False, True):
        Path("p.py").write_text(
            "from functools import partial\n"
            "from rankflash.codes import register_decoder\n"
            "def mine(code, order, lazy): return None if lazy else code.decode(order)\n"
            f"register_decoder('grouping', 'mine')(partial(mine, lazy={gives_up}))\n"
        )
        assert run(tables, workers=1, out="out").bler[0] == gives_up


class Guess:
    def __init__(self, message):
        self.message = message

    def __call__(self, code, order):
        return self.message


def guess(code, order, message=0):
    return message


@pytest.mark.parametrize(
    "add",
    [
        lambda k: register_decoder("grouping", "mine")(partial(guess, message=k)),
        lambda k: register_decoder("grouping", "mine")(Guess(k)),
        lambda k: register_decoder("grouping", "mine")(Guess(k).__call__),
        lambda k: register_decoder("grouping", "mine", corrects=k)(guess),
        lambda k: register_decoder("grouping", "mine", reads=("order", "ranks")[k])(guess),
    ],
    ids=["partial", "object", "method", "corrects", "reads"],
)
def test_what_a_decoder_is_registered_with_is_part_of_the_point(add):
    keys = []
    for setting in (0, 1, 0):
        add(setting)
        keys.append(key_of(config(SMALL_GROUPING | {"decoder": "mine"}, QUIET)))
    assert keys[0] == keys[2] != keys[1]


@pytest.mark.slow
def test_an_edited_module_is_refused_until_it_is_reloaded_and_then_reaches_the_workers(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    write_pair("lab_pair.py")
    module = importlib.import_module("lab_pair")
    try:
        assert run(PAIR, workers=2, out="out").bler[0] == 0
        write_pair("lab_pair.py", decode="1 - order[0]")
        with pytest.raises(InputError, match="lab_pair has changed since it was imported"):
            run(PAIR, workers=2, out="out")
        importlib.reload(module)
        assert run(PAIR, workers=2, out="out").bler[0] == 1
        digest = sweep(load_config(PAIR))[0].recipe.extensions[0].modules["lab_pair"]
        write_pair("lab_pair.py", top="# an edit while a run goes on")
        require_source("lab_pair", digest)
        with pytest.raises(InputError, match="another version of lab_pair"):
            require_source("lab_pair", "the digest of another machine's copy")
    finally:
        del sys.modules["lab_pair"]


def test_every_file_of_a_plug_in_counts_though_its_base_reads_files_too():
    @register("annotated")
    class Annotated(FAMILIES["codebook"]):
        def __init__(self, file: Path, extras: list[Path]):
            super().__init__(file=file)

    Path("book.txt").write_text("0 1\n1 0\n")
    tables = config({"family": "annotated", "file": "book.txt", "extras": ["a.txt"]}, QUIET)
    keys = []
    for text in "aba":
        Path("a.txt").write_text(text)
        keys.append(key_of(tables))
    assert keys[0] == keys[2] != keys[1]


@pytest.mark.parametrize("name", ["median", "nearest"])
def test_a_decoder_cannot_hide_behind_one_of_the_same_name(name):
    register_decoder("grouping", name)(guess)
    with pytest.raises(InputError, match=f"already has a decoder '{name}'"):
        one_row(SMALL_GROUPING | {"decoder": name}, QUIET, words=1)


@pytest.mark.parametrize(
    ("parts", "workers", "kind", "words"),
    [
        ({"top": "sys.exit()"}, 1, RuntimeError, "called exit"),
        ({"init": "sys.exit()"}, 1, RuntimeError, "called exit"),
        ({"decode": "sys.exit()"}, 1, RuntimeError, "called exit"),
        ({"init": "open('absent')"}, 1, FileNotFoundError, "Raised while building the family"),
        ({"decode": "order_distance([0], [0, 1])"}, 1, ValueError, "not an order"),
        pytest.param(
            {"decode": "(_ for _ in ()).throw(Odd(1, 2))"},
            2,
            RuntimeError,
            "Odd: 1 and 2",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_fault_in_a_plug_in_shows_its_line(parts, workers, kind, words):
    with pytest.raises(kind) as caught:
        run(write_pair(**parts), workers=workers)
    shown = "".join(traceback.format_exception(caught.value))
    assert caught.type is kind
    assert words in shown
    assert 'pair.py", line' in shown


@pytest.mark.parametrize("error", ["EOFError", "BrokenPipeError"])
@pytest.mark.parametrize(
    ("place", "workers"),
    [("top", 1), ("decode", 1), pytest.param("decode", 2, marks=pytest.mark.slow)],
)
def test_no_error_of_a_plug_in_is_taken_for_the_terminals(error, place, workers, cli):
    Path("a.toml").write_text(toml_text(write_pair(**{place: f"exec('raise E', dict(E={error}))"})))
    done = cli("run", "a.toml", f"--workers={workers}")
    assert done.returncode == 1 and 'pair.py", line' in done.stderr


def test_a_decoder_that_holds_a_lock_runs_here_and_is_refused_for_workers():
    def add(answer):
        held = types.SimpleNamespace(lock=threading.Lock(), answer=answer)
        register_decoder("grouping", "mine")(lambda code, order: held.lock and held.answer)
        return key_of(tables)

    tables = config(SMALL_GROUPING | {"decoder": "mine"}, QUIET, words=1)
    assert add(None) != add(0) == add(0)
    assert 0.7 < run(tables, workers=1).bler[0] < 0.95  # one message in six is 0
    with pytest.raises(
        InputError, match=r"decoder 'grouping/mine' cannot be sent.*lock.*workers=1"
    ):
        run(tables, workers=2)


def test_the_threads_of_a_worker_share_no_plug_in_object():
    tables = write_pair(top="BUILT = []", init="BUILT.append(self)")
    recipe = sweep(load_config(tables))[0].recipe
    del sys.modules[module := recipe.extensions[0].plugins[0].module_name]
    both_started, first_done = threading.Barrier(2), threading.Event()

    def work(is_second):
        both_started.wait(60)
        if is_second:
            first_done.wait(60)
        run_in_worker(Task(recipe, 0, range(1), False))
        first_done.set()

    with ThreadPoolExecutor(2) as threads:
        list(threads.map(work, (False, True)))
    assert len(sys.modules[module].BUILT) == 2
