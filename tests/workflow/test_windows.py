"""What differs on Windows, tested on any system."""

import sys

from esg.workflow import cli


def test_arguments_are_not_taken_for_patterns(monkeypatch):
    """Typer expands only those that it reads from `sys.argv` itself."""
    given, typed = [], ["run", "--out", "run[1]", "--set", "ufr=3.3%"]
    monkeypatch.setattr(cli, "app", lambda arguments, **_: given.append(arguments))
    monkeypatch.setattr(sys, "argv", ["esg", *typed])
    cli.main()
    assert given == [typed]
