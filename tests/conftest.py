import os

import pytest
from hypothesis import settings

import esg
from tests.helpers import QUICK

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test marked `sample(n)`, all but n of the slow cases are left to the study."""
    sampled = {}
    for item in items:
        marks = {mark.name: mark for mark in item.iter_markers()}
        if marks.keys() & {"sample", "slow", "study"} == {"sample", "slow"}:
            key = item.nodeid.partition("[")[0], *marks["sample"].args
            sampled.setdefault(key, []).append(item)
    for (_, count), cases in sampled.items():
        kept = {round(n * (len(cases) - 1) / max(count - 1, 1)) for n in range(count)}
        for number in set(range(len(cases))) - kept:
            cases[number].add_marker("study")


@pytest.fixture(scope="session")
def curve():
    """The example's curve: EUR at 2025-12-31."""
    return esg.curve()


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    """A finished run of the example. Copy it before changing it."""
    return esg.run(None, tmp_path_factory.mktemp("small") / "run", QUICK | {"feeds": "excel"})


@pytest.fixture
def book(tmp_path):
    """The example as a folder of CSV files, free to edit."""
    return esg.init(tmp_path / "book")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `esg ...` in an empty folder, and returns its exit status and all that it printed."""
    from esg.workflow.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, **settings):
        sets = [part for name, value in settings.items() for part in ("--set", f"{name}={value}")]
        with pytest.raises(SystemExit) as stop:
            main([*map(str, arguments), *sets])
        printed = capsys.readouterr()
        return stop.value.code, printed.out + printed.err

    return run
