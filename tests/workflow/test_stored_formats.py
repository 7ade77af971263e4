"""What users stored must open in every later release. Never regenerate `tests/fixtures/`."""

import shutil

import pytest

import esg
from tests.helpers import QUICK, ROOT

FORMATS = sorted((ROOT / "tests" / "fixtures").glob("format-*"))


def test_the_current_format_has_a_fixture(small_run):
    assert f"format-{small_run.manifest.format_version}" in [folder.name for folder in FORMATS]


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_a_stored_run_opens_reproduces_exports_and_serves_as_a_calibration(folder, tmp_path):
    run = esg.load(shutil.copytree(folder / "run", tmp_path / "run"))
    assert run.scenarios["equity_price"].shape == (32, 4) and run.calibration.rmse_bp < 1
    again = esg.reproduce(run)
    assert again.reproduced, (again.differences, again.files)
    assert esg.validate(run.folder, out=tmp_path / "tested").verdict != "fail"
    assert any(esg.export(run, "csv", tmp_path / "feed").folder.glob("*.csv"))
    later = esg.run(
        folder / "book.xlsx", tmp_path / "later", QUICK | {"parameters_from": run.folder}
    )
    assert later.parameters == run.parameters
    assert esg.compare(run, later).summary["Data"] == "The same."
