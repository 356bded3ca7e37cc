"""The Python and TOML examples of the README and the docs, with the runs in them cut short."""

import doctest
import re
import runpy
import shutil
import tomllib
from pathlib import Path

import pytest

from rankflash.channels.flash.device_file import read_device
from rankflash.simulator.api.run import checked_figures
from rankflash.simulator.config.load import load_config
from rankflash.simulator.config.sweep import sweep
from rankflash.simulator.estimate.stop import Stop
from rankflash.simulator.running import experiment

pytestmark = pytest.mark.slow

REPOSITORY = Path(__file__).parent.parent.parent
PAGES = [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/**/*.md"))]
# An example may show only some sections of a config. These complete it.
OTHER_SECTIONS = {
    "codes": [{"family": "mlc-bch", "n": 63, "levels": 4, "t": 2}],
    "channel": {"model": "flash"},
}
FEW_WORDS = Stop(words=100)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A reader's folder, which holds the shipped examples."""
    shutil.copytree(REPOSITORY / "examples", tmp_path / "examples")
    shutil.copytree(REPOSITORY / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def short_runs(monkeypatch):
    """Run in this process, and end each point early. `solve` keeps its own rules."""
    run = experiment.Experiment.run
    monkeypatch.setattr(experiment, "_pool", lambda options: None)

    def run_briefly(self, points, stop, *rest):
        return run(self, points, stop if isinstance(stop, list) else FEW_WORDS, *rest)

    monkeypatch.setattr(experiment.Experiment, "run", run_briefly)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", pages_with("python"))
def test_the_python_of_a_page_runs_from_top_to_bottom(page, folder, short_runs, no_figures):
    # A config that the text before it names, as in "Save this as `study.toml`", is there to use.
    named = r"`([\w-]+\.toml)`[^\n]*(?:\n[^\n]+)?\n\n```toml\n(.*?)^```"
    for name, text in re.findall(named, page.read_text(), re.MULTILINE | re.DOTALL):
        Path(name).write_text(text)
    script = folder / "page.py"  # a plug-in is identified by its source
    sessions = [block for block in blocks(page, "python") if block.startswith(">>>")]
    script.write_text("\n".join(b for b in blocks(page, "python") if b not in sessions))
    names = runpy.run_path(str(script))
    session = doctest.DocTestParser().get_doctest("\n".join(sessions), names, page.name, None, 0)
    assert doctest.DocTestRunner().run(session).failed == 0


@pytest.mark.parametrize("page", pages_with("toml"))
def test_the_toml_of_a_page_is_accepted(page, folder):
    for block in blocks(page, "toml"):
        tables = tomllib.loads(block)
        if "format" in tables:
            Path("device.toml").write_text(block)
            assert read_device(Path("device.toml")).constants
        elif "project" not in tables:
            config = load_config(OTHER_SECTIONS | tables)
            points = sweep(config)
            assert len(checked_figures(config, points)) == len(config.listed["figures"])
            assert points


@pytest.mark.parametrize("path", sorted(REPOSITORY.glob("examples/*.toml")), ids=lambda p: p.name)
def test_the_shipped_examples_are_accepted(path):
    assert sweep(load_config(path))
