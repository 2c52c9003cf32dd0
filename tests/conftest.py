"""Fixtures for all tests. A test that takes ``engine`` runs on both engines."""

import importlib
import importlib.util
import json
import os
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pandas
import pytest

from tcoerce.cli.main import main

HAS_FIREDRAKE = importlib.util.find_spec("firedrake") is not None


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="treat a skipped test as a failure")


def pytest_runtest_setup(item):
    if item.get_closest_marker("firedrake") and not HAS_FIREDRAKE:
        pytest.skip("Firedrake is not installed; 'tcoerce install-firedrake' builds it")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr[-1]}"
    return report


@pytest.fixture(
    scope="session", params=["embedded", pytest.param("firedrake", marks=pytest.mark.firedrake)]
)
def engine(request):
    return request.param


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)

    def assert_refused(self, *words):
        """Status 2, nothing on standard output, and one line that holds these words."""
        lines = [line for line in self.err.splitlines() if not line.startswith("[")]
        assert (self.status, self.out, len(lines)) == (2, "", 1), self.err
        for word in words:
            assert word in lines[0]


@pytest.fixture
def command(capfd):
    """Run ``tcoerce`` with these arguments in this process."""

    def run(*arguments):
        capfd.readouterr()
        return Outcome(main([str(argument) for argument in arguments]), *capfd.readouterr())

    return run


@pytest.fixture
def case_file(tmp_path):
    """Write a case file; by default the soft unit square at k = 10."""

    def write(domain='shape = "rectangle"\ncells = 4', equation="k = 10\nalpha = 0.01", rest=""):
        path = tmp_path / "case.toml"
        path.write_text(f"[domain]\n{domain}\n[equation]\n{equation}\n{rest}\n", encoding="utf-8")
        return path

    return write


@pytest.fixture
def study(monkeypatch, tmp_path):
    """Run a study, check that it drew its figure, and return its table."""
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "studies")

    def run(name, engine="embedded"):
        importlib.import_module(name).main(tmp_path, small=True, engine=engine)
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return pandas.read_csv(tmp_path / f"{name}.csv")

    return run
