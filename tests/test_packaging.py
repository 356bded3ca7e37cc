"""The installed package, used from an empty folder."""

import doctest
import importlib
import os
import pkgutil
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

PACKAGES = ("support", "codes", "channels", "simulator", "experiments")
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def install(source, repository, tmp_path):
    """Install a copy from a "wheel" or from "git". Return where, and the files that it lacks."""
    clone, site = tmp_path / "clone", tmp_path / "site"
    for name in PACKAGES:
        shutil.copytree(
            repository / name, clone / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(repository / name, clone)
    shipped = {path.relative_to(clone) for path in clone.glob("*/**/*.*") if path.suffix != ".md"}
    if source == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, clone], check=True)
        (target,) = tmp_path.glob("*.whl")
    else:
        git = ["git", "-C", clone, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "Copy"]):
            subprocess.run([*git, *step], check=True)
        target = f"git+{clone.as_uri()}"
    subprocess.run(
        [*PIP, "install", *OFFLINE, "--no-compile", "--target", site, target], check=True
    )
    return site, [path for path in shipped if not (site / "rankflash" / path).exists()]


@pytest.mark.slow
def test_an_install_from_git_has_every_file(repository, tmp_path):
    site, missing = install("git", repository, tmp_path)
    assert missing == []
    assert (site / "bin/rankflash").exists()


@pytest.mark.slow
def test_a_read_only_install_runs_a_shipped_experiment(repository, tmp_path):
    (site, missing), empty = install("wheel", repository, tmp_path), tmp_path / "empty"
    assert missing == []

    # A file in the place of each cache folder stops even root from writing there.
    for package in site.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    environment = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": os.devnull}
    environment["MPLCONFIGDIR"] = str(tmp_path)
    environment.pop("NUMBA_CACHE_DIR", None)
    empty.mkdir()
    before = set(site.rglob("*"))

    def output(*command):
        return subprocess.check_output(
            [sys.executable, *command], cwd=empty, env=environment, text=True
        )

    assert str(site) in output("-c", "import rankflash.simulator as s; print(s.__file__)")
    output(site / "bin/rankflash", "run", "mechanisms", "--set", "stop.words=1", "--workers", "1")
    assert list((empty / "results/mechanisms").glob("*.png"))
    assert set(site.rglob("*")) == before


def test_the_version_is_the_same_everywhere(cli, repository):
    version = tomllib.loads((repository / "pyproject.toml").read_text())["project"]["version"]
    assert cli("--version").stdout == f"rankflash {version}\n"
    assert f"\nversion: {version}\n" in (repository / "CITATION.cff").read_text()


@pytest.mark.slow
def test_help_imports_nothing_heavy():
    probe = "import sys, rankflash.simulator.cli.main as cli; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", probe], text=True).split())
    assert "argparse" in loaded
    assert not loaded & {"numpy", "numba", "pandas", "matplotlib", "scipy", "pydantic"}


@pytest.mark.slow
@pytest.mark.parametrize("package", ["support", "codes", "simulator"])
def test_the_examples_in_docstrings(package, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    root = importlib.import_module(f"rankflash.{package}")
    names = [module.name for module in pkgutil.walk_packages(root.__path__, f"{root.__name__}.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def test_links_in_the_docs_lead_somewhere(repository):
    pages = [repository / "README.md", *repository.glob("docs/**/*.md")]
    links = [
        (page, link)
        for page in pages
        for link in re.findall(r"\]\(([^):#]+)[)#]", page.read_text())
    ]
    assert links
    assert [(page.name, link) for page, link in links if not Path(page.parent, link).exists()] == []
