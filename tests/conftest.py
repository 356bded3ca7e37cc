import math
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--crossings", type=int, default=35, help="random configs to draw")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, in an empty folder."""
    from rankflash.simulator.cli.main import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["rankflash", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return subprocess.CompletedProcess(arguments, stop.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parent.parent


@pytest.fixture(scope="session")
def exact(repository):
    """Error rates by integrals that share no code with the simulator."""
    return runpy.run_path(str(repository / "benchmarks" / "rare_references.py"))


@pytest.fixture
def no_figures(monkeypatch):
    """Skip the drawing, in tests of other things."""
    monkeypatch.setattr("rankflash.simulator.figures.folder.draw_figures", lambda *_, **__: [])


@pytest.fixture(autouse=True)
def forget_plugins():
    from rankflash.simulator.plugins.fingerprint import REGISTRIES

    before = {kind: dict(registry.added) for kind, registry in REGISTRIES.items()}
    yield
    for kind, registry in REGISTRIES.items():
        registry.added = before[kind]


@pytest.fixture(autouse=True)
def tiny_numbers_need_a_tolerance(monkeypatch):
    """Refuse a comparison that could not fail: `approx` takes all below 1e-12 as equal."""
    approx = pytest.approx

    def checked(expected, rel=None, abs=None, **options):
        values = expected.values() if isinstance(expected, dict) else np.ravel(expected)
        is_tiny = any(isinstance(each, float) and 0 < math.fabs(each) < 1e-9 for each in values)
        assert abs is not None or not is_tiny, f"approx({expected}) needs abs=0."
        return approx(expected, rel, abs, **options)

    monkeypatch.setattr(pytest, "approx", checked)
