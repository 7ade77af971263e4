import io
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esg
from esg.workflow.steps.run_folder import write_run
from esg.workflow.store.hashes import file_hash
from tests.helpers import QUICK, prepared, rates_only, write_csv


def test_the_example_runs_from_one_command_and_then_again(command):
    for _ in range(2):
        status, printed = command("run", **QUICK | {"feeds": "excel"})
        assert status == 0
    assert all(word in printed for word in ("Verdict:", "Illustrative", "Fit:", "esg-output"))
    names = {"manifest.json", "report.html", "report.xlsx", "scenarios.parquet", "scenarios.xlsx"}
    assert {path.name for path in Path("esg-output").iterdir()} == names
    assert [path.name for path in Path().iterdir()] == ["esg-output"]


def test_the_cube_has_its_promised_layout(tmp_path):
    run = esg.run(rates_only(), tmp_path / "run", QUICK | {"zc_terms": "6m,2,50", "batch_size": 64})
    cube = pd.read_parquet(run.folder / "scenarios.parquet")
    bonds = ["zc_6m", "zc_1", "zc_2", "zc_50"]
    assert list(cube) == ["scenario", "time", "deflator", "cash_index", *bonds]
    assert cube.scenario.tolist() == np.repeat(range(1, 201), 13).tolist()
    assert cube.time.tolist() == list(range(13)) * 200
    assert (cube.dtypes.iloc[1:] == np.float64).all()


def test_the_manifest_hashes_every_file_and_loads_back(small_run):
    stored = json.loads((small_run.folder / "manifest.json").read_text(encoding="utf-8"))
    others = [path for path in small_run.folder.iterdir() if path.name != "manifest.json"]
    assert stored["files"] == {path.name: file_hash(path) for path in others}
    assert (stored["format_version"], stored["illustrative"]) == (2, True)
    loaded = esg.load(small_run.folder)
    assert loaded.job.settings.flat() == small_run.settings
    assert loaded.curve == small_run.curve
    assert loaded.findings.to_frame().equals(small_run.findings.to_frame())
    assert loaded.calibration.rmse_bp == pytest.approx(small_run.findings["fit"].figures["rmse_bp"])


@pytest.mark.parametrize("model", ["lmm", "hull-white"])
def test_the_cube_is_the_same_whatever_the_number_of_threads(tmp_path, monkeypatch, model):
    hashes = set()
    for threads in ("1", "2", "5"):
        monkeypatch.setenv("ESG_THREADS", threads)
        run = esg.run(None, tmp_path / threads, QUICK | {"model": model, "scenarios": 330})
        hashes.add(run.manifest.files["scenarios.parquet"])
    assert len(hashes) == 1


@pytest.mark.parametrize("settings", [{}, {"model": "hull-white"}, {"model.structure": "hump"}])
def test_an_approved_calibration_gives_the_very_same_cube(tmp_path, book, settings):
    approved = esg.calibrate(book, tmp_path / "approved", settings)
    direct = esg.run(book, tmp_path / "direct", QUICK | settings)
    (book / "swaptions.csv").unlink(), (book / "caps.csv").unlink()
    later = esg.run(book, tmp_path / "later", QUICK | {"parameters_from": approved.folder})
    assert later.manifest.files["scenarios.parquet"] == direct.manifest.files["scenarios.parquet"]
    assert later.findings["fit"].verdict == "not run"


def test_an_approved_calibration_refuses_another_model(small_run, tmp_path):
    for change in ({"model": "hull-white"}, {"model.shift_pct": 5}):
        with pytest.raises(esg.InputError, match="parameters_from"):
            esg.run(None, tmp_path / "run", {"parameters_from": small_run.folder} | change)


def test_start_from_reaches_the_same_fit_sooner(small_run, tmp_path):
    again = esg.calibrate(None, tmp_path / "again", {"start_from": small_run.folder})
    assert again.manifest.stages[0].evaluations < small_run.manifest.stages[0].evaluations
    assert again.parameters == pytest.approx(small_run.parameters, abs=1e-3)


def test_a_users_own_shocks_drive_the_scenarios(tmp_path):
    draws = np.random.default_rng(0).standard_normal((40, 3, 3))
    rows = [[i + 1, j + 1, *draws[i, j]] for j in range(3) for i in range(40)]
    path = write_csv(
        tmp_path / "z.csv", [["scenario", "step", "factor_1", "factor_2", "factor_3"], *rows]
    )
    settings = {"draws_file": path, "scenarios": 40, "horizon": 3, "feeds": "none"}
    run = esg.run(None, tmp_path / "run", settings)
    released = prepared(settings={"model.reduction": "unweighted"}).calibration.model
    expected = released.prepare(run.scenarios.grid).simulate(draws)  # as they have three factors
    assert any("old, unweighted reduction" in one.summary for one in run.findings.concerns)
    np.testing.assert_allclose(run.scenarios["zc_10"], expected.bond(10), rtol=1e-12)
    with pytest.raises(esg.InputError, match=r"draws_file.*needs \(40, 4, 3\)"):
        esg.run(None, tmp_path / "other", settings | {"horizon": 4})


def test_a_run_is_replaced_only_when_asked_and_keeps_a_users_files(command, small_run, book):
    shutil.copytree(small_run.folder, "old")
    Path("old/notes.txt").write_text("mine")
    status, printed = command("run", book, "--out", "old", **QUICK)
    assert (status, "--overwrite" in printed) == (2, True)
    assert command("run", book, "--out", "old", "--overwrite", **QUICK)[0] == 0
    assert Path("old/notes.txt").read_text() == "mine"
    assert not Path("old/scenarios.xlsx").exists()
    status, printed = command("run", book, "--out", book, "--overwrite", **QUICK)
    assert (status, "is not a run" in printed) == (2, True)


def test_a_failure_while_writing_leaves_the_earlier_run_whole(small_run, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    shutil.copytree(small_run.folder, tmp_path / "run")
    monkeypatch.setattr("reports.files.write_xlsx", full_disk)
    with pytest.raises(esg.InputError, match="free some disk space"):
        esg.run(None, tmp_path / "run", QUICK | {"seed": 1}, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert (
        file_hash(tmp_path / "run/scenarios.parquet")
        == small_run.manifest.files["scenarios.parquet"]
    )


def test_fail_on_sets_the_exit_status_and_the_files_are_still_written(command):
    status, printed = command("run", **QUICK, fail_on="warn", **{"tolerance.fit_bp": 0.001})
    assert status == 1
    assert "Verdict: warn (with tolerance.fit_bp=0.001)" in printed
    assert esg.load("esg-output").verdict == "warn"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"senarios": 10}, 'did you mean "scenarios"'),
        ({"model": "hul-white"}, 'did you mean "hull-white"'),
        ({"model": "hull-white", "model.shift_pct": 5}, "hull-white has no setting"),
        ({"scenarios": "many"}, 'scenarios is "many"'),
        ({"scenarios": 10**9}, "less than or equal to 10000000"),
        ({"scenarios": 2_000_000}, "the excel feed would have"),
        ({"scenarios": 10**7, "steps_per_year": 12, "feeds": "none"}, "GB of disk"),
        ({"ufr": 3.3}, 'ufr_pct is "3.3"'),
        ({"steps_per_year": 5}, "choose 1, 2, 3, 4, 6 or 12"),
        ({"zc_terms": "30-1"}, "not a rising range"),
        ({"valuation_date": "01/02/2025"}, "could be 2025-01-02 or 2025-02-01"),
        ({"basket.expiries": "6"}, "none of these is quoted"),
        ({"parameters_from": "nowhere"}, "it is not a run"),
    ],
)
def test_a_bad_setting_exits_2_and_writes_nothing(command, settings, message, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=10**9)  # the same on any machine
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    status, printed = command("run", **settings)
    assert status == 2
    assert message in printed
    assert not list(Path().iterdir())


def test_a_bad_cell_is_named_by_sheet_and_address(command):
    from openpyxl import load_workbook

    workbook = load_workbook(esg.init("book.xlsx"))
    workbook["swaptions"]["D14"] = "n/a "
    workbook.save("book.xlsx")
    status, printed = command("run", "book.xlsx")
    assert (status, 'swaptions!D14: "n/a" is not a number' in printed) == (2, True)
    assert not Path("esg-output").exists()


class LayoutCheck(pickle.Pickler):
    """A pickle reorders a matrix that is not contiguous. Only some processors round it anew."""

    def reducer_override(self, thing):
        if isinstance(thing, np.ndarray) and thing.squeeze().ndim > 1:
            assert thing.flags.forc, f"shape {thing.shape} has strides {thing.strides}"
        return NotImplemented


@pytest.mark.parametrize("model", ["lmm", "g2pp", pytest.param("sv-lmm", marks=pytest.mark.slow)])
def test_work_that_travels_as_pickles_gives_the_same_run(model, tmp_path):
    def travelled(thing):
        return pickle.loads(pickle.dumps(thing))

    def spread(function, count):
        LayoutCheck(io.BytesIO()).dump(function)
        return map(travelled, map(travelled(function), range(count)))

    near = esg.run(None, tmp_path / "near", QUICK | {"model": model})
    write_run(near.job, tmp_path / "far", spread=spread)
    far = esg.load(tmp_path / "far")
    assert far.manifest.files["scenarios.parquet"] == near.manifest.files["scenarios.parquet"]
    assert [(f.test, f.summary) for f in far.findings] == [
        (f.test, f.summary) for f in near.findings
    ]


@pytest.mark.parametrize(
    ("scenarios", "sizes"), [(330, [100, 100, 130]), (360, [100, 100, 100, 60])]
)
def test_a_runs_batches_are_those_that_it_was_drawn_in(tmp_path, monkeypatch, scenarios, sizes):
    monkeypatch.setattr("esg.scenarios.store._VALUES_IN_A_GROUP", 40_000)  # 73 scenarios
    given = QUICK | {"assets": "none", "scenarios": scenarios, "batch_size": 100}
    run = esg.load(esg.run(None, tmp_path / "run", given).folder)
    batches = list(run.scenarios.batches())
    assert list(map(len, batches)) == sizes and len(next(run.scenarios.in_pieces().batches())) == 73
    assert (np.vstack([one.deflator for one in batches]) == run.scenarios["deflator"]).all()
