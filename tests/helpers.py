"""What several test modules share."""

import csv
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from esg.workflow.steps.calibrating import calibrate_job
from esg.workflow.steps.job import Job
from esg.workflow.steps.job_market import job_market_of
from inputs.example import example_tables

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
MARKETS = ["eur-2012-11-14", "eur-2016-09-30", "eur-2018-04-24", "eur-2023-01-31", "eur-2025-02-10"]
QUICK = {"scenarios": 200, "horizon": 12, "feeds": "none", "sampling": "sobol"}
EXPIRIES, TENORS = [1, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30], [1, 2, 3, 5, 7, 10, 15, 20, 25, 30]
GRID_BASKET = {"basket.expiries": EXPIRIES, "basket.tenors": TENORS}
SMILE_BASKET = {
    "basket.expiries": "1,2,5,10,15,20,30",
    "basket.tenors": "2,5,10,20,30",
    "basket.offsets_bp": "0,±50,±100,±150,±200",
}


def shared(*parts):
    """A path in the reference data beside the checkout. Without it, the test is skipped.
    In CI it fails instead, so that a green run has always covered the real markets."""
    path = SHARED.joinpath(*parts)
    if not path.exists():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"the reference data ../shared/{'/'.join(parts)} is not here")
    return path


def run_esg(folder, *arguments, **settings):
    """The command as a user runs it, in a process of its own."""
    sets = [part for name, value in settings.items() for part in ("--set", f"{name}={value}")]
    command = [sys.executable, "-m", "esg", *map(str, arguments), *sets]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def untuned_example():
    """As a book that names no sampling."""
    tables = example_tables()
    return tables | {"settings": [row for row in tables["settings"] if row[0] != "sampling"]}


def rates_only():
    """The example's tables without its other assets, and untuned."""
    return {n: untuned_example()[n] for n in ("settings", "curve", "swaptions", "caps")}


def job_market(source=None, settings=None):
    return job_market_of(Job.read(source or rates_only(), settings))


def prepared(source=None, settings=None):
    return calibrate_job(Job.read(source or rates_only(), settings))


@cache
def example_model(name="lmm"):
    return prepared(settings={"model": name}).calibration.model


def draws_for(simulator, count, seed=0):
    size = (count, len(simulator.shape.steps), simulator.shape.drivers)
    return np.random.default_rng(seed).standard_normal(size)


def standard_errors(values, target):
    """How far the mean over scenarios is from the target, for independent scenarios."""
    return np.abs(values.mean(axis=0) - target) / (
        values.std(axis=0) / np.sqrt(len(values)) + 1e-13
    )


def write_csv(path, rows, **dialect):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, **dialect).writerows(rows)
    return path


def write_workbook(path, sheets, formulas=False):
    """Rows by sheet name. A cell may be (value, number format)."""
    from xlsxwriter import Workbook

    with Workbook(path, {"strings_to_formulas": formulas}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    value, shown = cell if isinstance(cell, tuple) else (cell, None)
                    sheet.write(i, j, value, shown and book.add_format({"num_format": shown}))
    return path


def rmse_bp(errors):
    return 1e4 * np.sqrt(np.mean(np.square(errors)))


def repriced_vols(cube, curve, quotes):
    """Normal volatilities of swaptions from a cube's DataFrame, by arithmetic of its own."""
    import esg

    vols = []
    for quote in quotes:
        rows, years = cube[cube.time == quote.expiry], np.arange(1, int(quote.tenor) + 1)
        today = curve.discount(quote.expiry + np.append(0, years))
        forward = (today[0] - today[-1]) / today[1:].sum()
        bonds, sign = rows[[f"zc_{n}" for n in years]].to_numpy(), -1 if quote.offset < 0 else 1
        swap = 1 - bonds[:, -1] - (forward + quote.offset) * bonds.sum(axis=1)
        price = (rows.deflator * np.maximum(sign * swap, 0)).mean() / today[1:].sum()
        vols.append(esg.implied_normal_vol(price, 0.0, quote.offset, quote.expiry, sign))
    return np.array(vols)
