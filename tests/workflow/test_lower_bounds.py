"""The product, installed with the oldest version of each dependency that it admits."""

import os
import subprocess
import tomllib
import venv

import numpy as np
import pytest

import esg
from tests.helpers import ROOT, write_csv

RELEASED, SAVED = ROOT / "tests" / "fixtures" / "format-1", ROOT / "tests" / "inputs" / "saved"
SMALL = {"scenarios": 64, "horizon": 3, "feeds": "excel,csv,prophet,moodys,simbel,audit"}
ON_A_CLUSTER = """
import sys, distributed, esg
loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
with distributed.LocalCluster(n_workers=1, processes=False, **loopback) as far:
    sys.exit(esg.run(sys.argv[1], "far", scheduler=far.scheduler_address).failed)
"""


def lower_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    bounds = [*project["dependencies"], *project["optional-dependencies"]["cluster"]]
    assert all(">=" in bound for bound in bounds)
    return [bound.replace(">=", "==") for bound in bounds]


@pytest.mark.slow
def test_the_commands_work_and_give_the_same_numbers_on_every_lower_bound(tmp_path):
    venv.create(tmp_path / "old", with_pip=True)
    program = tmp_path / "old" / ("Scripts" if os.name == "nt" else "bin") / "python"
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def python(*arguments, status=0):
        done = subprocess.run(
            [program, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == status and "Traceback" not in done.stderr, done.stderr

    python("-m", "pip", "install", "-q", "--no-compile", ROOT, *lower_bounds())
    write_csv(tmp_path / "trades.csv", [["trade", "kind", "maturity"], ["café", "bond", 5]])
    for arguments in [
        ("--help",),
        ("run", "--help"),
        ("init", "book.xlsx"),
        ("check", SAVED / "book.xls"),
        ("run", "book.xlsx", "--out", "run", *(f"--set={n}={v}" for n, v in SMALL.items())),
        ("validate", "run", "--feed", "excel"),
        ("export", RELEASED / "run", "--feed", "csv"),
        ("price", "trades.csv", "--input", RELEASED / "small-book"),
    ]:
        python("-m", "esg", *arguments)
    python("-m", "esg", "export", status=2)  # some versions of typer raise on a missing argument
    python("-c", ON_A_CLUSTER, RELEASED / "small-book")
    old = esg.load(tmp_path / "run")
    new = esg.run(tmp_path / "book.xlsx", tmp_path / "new", SMALL | {"parameters_from": old.folder})
    np.testing.assert_allclose(old.scenarios.to_frame(), new.scenarios.to_frame(), 1e-8, 1e-12)
