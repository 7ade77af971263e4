import json
import shutil

import openpyxl
import pytest

import esg
from esg.models.hull_white.model import HullWhiteSimulator
from tests.helpers import QUICK, rates_only

HULL_WHITE = QUICK | {"model": "hull-white"}


@pytest.fixture(scope="module")
def plain_run(tmp_path_factory):
    return esg.run(rates_only(), tmp_path_factory.mktemp("plain") / "run", HULL_WHITE)


@pytest.fixture
def copy(plain_run, tmp_path):
    return shutil.copytree(plain_run.folder, tmp_path / "copy")


def test_a_run_reproduces_after_its_inputs_are_gone(command, book, tmp_path):
    stress = {"shock": "down", "stress.equity_vol_scale": 1.2, "batch_size": 64}
    run = esg.run(book, tmp_path / "run", QUICK | stress)
    shutil.rmtree(book)
    status, printed = command("reproduce", run.folder)
    assert status == 0 and "identical" in printed


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999, 1])
def test_one_changed_byte_of_the_cube_exits_1(command, copy, share):
    content = bytearray((copy / "scenarios.parquet").read_bytes())
    content[int(share * (len(content) - 1))] ^= 1
    (copy / "scenarios.parquet").write_bytes(content)
    status, printed = command("reproduce", copy)
    assert status == 1 and "scenarios.parquet: it was edited" in printed


def test_an_edited_verdict_and_a_missing_report_are_noticed(copy):
    content = json.loads((copy / "manifest.json").read_text())
    (copy / "manifest.json").write_text(json.dumps(content, indent=4))
    assert esg.reproduce(copy).identical
    (copy / "manifest.json").write_text(json.dumps(content | {"verdict": "fail"}))
    (copy / "report.xlsx").unlink()
    assert esg.reproduce(copy).files == {"manifest.json": "edited", "report.xlsx": "missing"}


def test_changed_code_shows_as_a_difference_beside_the_versions(command, copy, monkeypatch):
    simulate = HullWhiteSimulator.simulate
    monkeypatch.setattr(HullWhiteSimulator, "simulate", lambda s, z: simulate(s, z * 1.0001))
    monkeypatch.setattr("platform.python_version", lambda: "9.9")
    status, printed = command("reproduce", copy)
    assert status == 1 and "Scenarios: differ by up to" in printed and "9.9 now" in printed


def test_a_comparison_names_what_moved_and_nothing_else(command, plain_run, tmp_path):
    tables = rates_only()
    tables["swaptions"][3][2] += 1
    other = esg.run(tables, tmp_path / "other", HULL_WHITE | {"stress.curve_bp": 10})
    status, printed = command("compare", plain_run.folder, other.folder)
    assert status == 0
    assert "Data: 1 differs: swaption" in printed and "+10.00 to +10.00 bp" in printed
    assert "Settings: 1 differs: stress.curve_bp from 0 to 10." in printed
    workbook = openpyxl.load_workbook(tmp_path / "esg-comparison" / "comparison.xlsx")
    assert {"Data", "Settings", "Parameters", "Distributions", "Tests"} < set(workbook.sheetnames)
    same = esg.compare(plain_run, plain_run).summary
    assert same["Data"] == "The same." and "identical" in same["Distributions"]


def test_runs_on_other_grids_and_calibrations_can_be_compared(plain_run, small_run, tmp_path):
    march = esg.run(rates_only(), tmp_path / "march", HULL_WHITE | {"first_step_months": 9})
    assert "largest move" in esg.compare(march, small_run, tmp_path / "a").summary["Distributions"]
    fitted = esg.calibrate(rates_only(), tmp_path / "fit", HULL_WHITE)
    assert esg.compare(fitted, plain_run).summary["Parameters"] == "The same."
    with pytest.raises(esg.InputError, match="already exists"):
        esg.compare(march, small_run, tmp_path / "a")
