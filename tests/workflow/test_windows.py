"""What differs on Windows, tested on any system."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import esg
from esg.workflow import cli
from esg.workflow.parallel import processes
from esg.workflow.store import destination
from tests.helpers import ROOT
from tests.smiles.test_cube import book_with

RELEASED = ROOT / "tests" / "fixtures" / "format-1"
BOOK, RUN = RELEASED / "small-book", RELEASED / "pack" / "with_csv"


def test_arguments_are_not_taken_for_patterns(monkeypatch):
    """Typer expands only those that it reads from `sys.argv` itself."""
    given, typed = [], ["run", "--out", "run[1]", "--set", "ufr=3.3%"]
    monkeypatch.setattr(cli, "app", lambda arguments, **_: given.append(arguments))
    monkeypatch.setattr(sys, "argv", ["esg", *typed])
    cli.main()
    assert given == [typed]


@pytest.mark.parametrize(
    "arguments",
    [("run", BOOK), ("pack", BOOK), ("curve", BOOK), ("export", RUN, "--feed", "csv")],
    ids=lambda arguments: arguments[0],
)
@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("run 12:30", 'does not allow the name "run 12:30"'),
        ("final?/run", 'does not allow the name "final?"'),
        ("run ", 'does not allow the name "run "'),
        ("NUL", 'does not allow the name "NUL"'),
        ("aux.csv", 'does not allow the name "aux.csv"'),
        ('year end"', "before the closing one"),
        ("B:\\run", "B: cannot be reached"),
    ],
)
def test_a_place_that_windows_cannot_write_is_refused_before_the_work(
    arguments, out, message, command, monkeypatch
):
    monkeypatch.setattr(destination, "_WINDOWS", True)
    status, printed = command(*arguments, "--out", out)
    assert status == 2 and message in printed
    assert "Calibrating" not in printed and not any(Path().iterdir())


@pytest.mark.parametrize("out", ["../Clôture [2026]/run 1.5", "auxiliary", "console.csv", "com10"])
def test_other_names_are_allowed(out, monkeypatch):
    monkeypatch.setattr(destination, "_WINDOWS", True)
    destination.check_name(Path(out))


def test_the_working_folder_is_known_under_another_name(tmp_path, monkeypatch):
    """Windows gives it as it was entered, which may be through a mapped drive or a junction."""
    monkeypatch.setattr(Path, "cwd", lambda: tmp_path / "mapped" / ".." / "out")
    with pytest.raises(esg.InputError, match="the working folder cannot be replaced"):
        esg.run(BOOK, tmp_path / "out")


def test_a_pool_is_no_larger_than_windows_allows(monkeypatch):
    sizes = []
    monkeypatch.setattr(processes, "_MOST_WORKERS", min(processes._MOST_WORKERS, 61))
    monkeypatch.setattr(processes, "_in_a_pool", lambda _, workers: sizes.append(workers) or ())
    list(processes.as_finished([int] * 100, 64))
    assert sizes == [61]


def test_a_reader_that_stops_early_gets_a_message():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        done = subprocess.run(
            [sys.executable, "-m", "esg", "models"],
            env=os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUNBUFFERED": ""},
            stdout=pipe,
            stderr=subprocess.PIPE,
        )
    assert done.returncode == 2 and done.stderr.startswith(b"Error: standard output")


def test_smiles_and_indexes_have_the_same_line_ends_everywhere(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "linesep", "\r\n")  # which pandas follows
    smile = {"smile.model": "sabr", "smile.tenors": 2, "smile.expiries": 1}
    esg.calibrate(book_with(), tmp_path / "fit", smile)
    esg.export(RUN, "csv", tmp_path / "export")
    written = [*tmp_path.glob("fit/smiles/*.csv"), *tmp_path.glob("*/*.json")]
    assert len(written) == 4 and not any(b"\r" in path.read_bytes() for path in written)
