"""A folder keeps what it takes to run it again."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from experiment_helpers import SMALL_GROUPING, config

from rankflash.simulator import run, solve

pytestmark = pytest.mark.usefixtures("no_figures", "cli")

GAUSSIAN = {"model": "gaussian", "sigma": 0.4}
BOOK = "1 1 2 2\n2 2 1 1\n"
PLUGIN = """
from rankflash.channels.channel import CHANNELS
from rankflash.codes import register

@register("doubled")
class Doubled(CHANNELS["gaussian"]):
    def __init__(self, sigma: float):
        super().__init__(2 * sigma)
"""
STUDY = """
plugins = ["../doubled.py"]
[[codes]]
family = "codebook"
file = ["books/book.txt", "{root}/book.txt", "{root}/other/book.txt"]
[channel]
model = "doubled"
sigma = 0.1
[[figures]]
x = "sigma"
y = "bler"
overlay = "theirs.csv"
"""


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def test_a_co_author_can_repeat_a_run_from_its_folder_alone(tmp_path):
    write(
        {
            "mine/study/a.toml": STUDY.format(root=(tmp_path / "mine").as_posix()),
            "mine/study/books/book.txt": BOOK,
            "mine/study/theirs.csv": "sigma,bler\n0.2,0.01\n0.3,0.1\n",
            "mine/book.txt": "1 1 2 2\n2 1 2 1\n",
            "mine/other/book.txt": "1 2 2 1\n2 1 1 2\n",
            "mine/doubled.py": PLUGIN,
        }
    )
    overrides = {"channel.sigma": [0.2, 0.3], "stop.words": 500}
    first = run("mine/study/a.toml", out="mine/out", seed=7, overrides=overrides, workers=1)
    shutil.move("mine/out", "sent")
    shutil.rmtree("mine")
    again = run("sent/inputs/config.toml", out="again", workers=1)
    for column in ("point_id", "words", "errors"):
        assert again[column].equals(first[column])
    assert again.code[:4].equals(first.code[:4])
    for name in ("inputs/config.toml", "run.json"):
        assert str(tmp_path) not in Path("sent", name).read_text()


def test_a_co_author_can_repeat_a_solve_from_its_folder_alone():
    write({"book.txt": BOOK})
    tables = config({"family": "codebook", "file": "book.txt"}, GAUSSIAN | {"sigma": [0.2, 0.9]})
    solve(tables, "sigma", "bler=0.02", out="sent", seed=7, workers=1)
    Path("book.txt").unlink()
    (row,) = pd.read_csv("sent/solved.csv").itertuples()
    target = {row.target_column: row.target}
    solve("sent/inputs/config.toml", row.key, target, out="again", workers=1)
    assert row.outcome == "found"
    for name in ("solved.csv", "results.csv"):
        assert Path("again", name).read_text() == Path("sent", name).read_text()


def test_the_kept_config_may_be_edited_and_run_in_place():
    run(config(SMALL_GROUPING, GAUSSIAN, words=500), out="a", workers=1)
    kept = Path("a/inputs/config.toml")
    kept.write_text(edited := "# mine\n" + kept.read_text().replace("0.4", "0.5"))
    assert run(kept, out="a", workers=1)["channel.sigma"].tolist() == [0.5]
    assert kept.read_text() == edited


@pytest.mark.parametrize("form", [np.array, list, scipy.sparse.csr_array])
def test_a_matrix_from_python_is_one_value_and_is_kept_as_a_file(form):
    checks = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]
    codes = [
        {"family": "mlc-ldpc", "levels": 2, "matrix": form(each)}
        for each in (checks, [row[::-1] for row in checks])
    ]
    first = run(config(codes, GAUSSIAN, words=500), out="a", workers=1)
    assert first.n.tolist() == [7, 7] and first.code.is_unique
    again = run("a/inputs/config.toml", workers=1)
    assert again.point_id.equals(first.point_id) and again.errors.equals(first.errors)


def test_a_large_input_is_named_but_not_copied(monkeypatch):
    monkeypatch.setattr("rankflash.simulator.results.run_files.MAX_KEPT_BYTES", len(BOOK) - 1)
    write({"book.txt": BOOK})
    run(config({"family": "codebook", "file": "book.txt"}, GAUSSIAN, words=500), out="a", workers=1)
    assert not Path("a/inputs/book.txt").exists()
    assert '"book.txt"' in Path("a/inputs/config.toml").read_text().splitlines()[0]
