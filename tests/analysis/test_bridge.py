import shutil

import numpy as np
import pandas as pd
import pytest

import esg
from esg.workflow.analysis.measuring import Measured
from tests.analysis.books import SMALL, annuity_option, fixed_flows, floor
from tests.helpers import ROOT, prepared, rates_only, run_esg, shared


def test_measuring_a_set_gives_back_what_made_it():
    stated = {"model.correlation_floor": 0.2, "model.correlation_decay": 0.2, "model.shift_pct": 4}
    calibrated = prepared(settings=stated)
    model, options = calibrated.calibration.model, esg.SimulationOptions(scenarios=4000, horizon=20)
    found = Measured.of(esg.Generator(model, options).batches())
    years = np.arange(1, 41)
    np.testing.assert_allclose(found.curve.discount(years), model.curve.discount(years), 1e-12)
    assert found.curve.zero_rate(55) == pytest.approx(model.curve.zero_rate(55), abs=2e-4)
    quoted = {(q.expiry, q.tenor): q.normal_vol for q in calibrated.basket}
    market = [[quoted[expiry, tenor] for tenor in found.tenors] for expiry in found.expiries]
    assert np.sqrt(np.mean((found.normal_vols - market) ** 2)) < 1e-4
    assert found.floor_and_decay == pytest.approx((0.2, 0.2), abs=0.02)
    assert found.shift == pytest.approx(0.04, abs=0.01)


def test_a_file_with_a_leak_and_few_terms_has_that_on_its_own_step(tmp_path):
    settings = SMALL | {"scenarios": 500, "model": "hull-white"}
    run = esg.run(rates_only(), tmp_path / "run", settings, liability=fixed_flows)
    cube = run.scenarios.to_frame(["deflator", *(f"zc_{n}" for n in (1, 2, 3, 5, 7, 10, 15, 20))])
    cube.assign(deflator=cube.deflator * np.exp(-0.001 * cube.time)).to_csv(tmp_path / "v.csv")
    found = esg.explain(tmp_path / "v.csv", run, tmp_path / "out", liability=fixed_flows)
    steps = found.to_frame().set_index(["liability", "step"]).loc["fixed_flows"]
    years = np.arange(1, 11)
    leak = run.curve.discount(years) @ -np.expm1(-0.001 * years)
    assert steps.change.sum() == pytest.approx(leak, rel=0.02)
    assert steps.change["martingales"] == pytest.approx(leak, rel=0.2)
    assert "bonds that B has are read between" in " ".join(found.notes)
    assert found.changes["model"] == "Nothing differs."


@pytest.mark.slow
def test_few_terms_make_no_bias_and_a_published_curve_is_one_step(tmp_path):
    book = ROOT / "tests" / "fixtures" / "format-1" / "published-book"
    settings = SMALL | {"scenarios": 1000, "model": "hull-white", "va": "published"}
    run = esg.run(book, tmp_path / "run", settings | {"zc_terms": "1-30"})
    terms = [f"zc_{n}" for n in (1, 2, 3, 5, 10, 20, 30)]
    run.scenarios.to_frame(["deflator", *terms]).to_csv(tmp_path / "v.csv", index=False)
    found = esg.explain(tmp_path / "v.csv", run, tmp_path / "out", liability=annuity_option)
    start, martingales = found.steps[:2]
    assert abs(martingales.change) < start.value / 100
    assert [found.changes[step] for step in ("rules", "va")] == ["Nothing differs."] * 2
    assert "fails" not in " ".join(found.notes)
    steps = found.to_frame().set_index(["liability", "step"]).loc["annuity_option"]
    assert steps.change["terms"] == pytest.approx(steps.value["B"] - start.value, rel=0.25)


def test_drifting_bonds_and_an_index_of_another_name_get_a_note(first, tmp_path):
    cube = first.scenarios.to_frame(["deflator", *(f"zc_{n}" for n in range(1, 11))])
    cube.iloc[:, 3:] = cube.iloc[:, 3:].mul(1.02**cube.time, axis=0)
    cube["stoxx_total_return"] = first.scenarios["equity_total_return"].ravel()
    cube["inflation_index"] = first.scenarios["inflation_index"].ravel()
    cube["equity_total_return"] = cube["stoxx_total_return"]
    cube.to_csv(tmp_path / "v.csv", index=False)
    notes = " ".join(esg.explain(tmp_path / "v.csv", first, tmp_path / "out").notes)
    assert all(
        words in notes
        for words in ("fails the martingale", "B has no index stoxx", "no index property")
    )


def test_a_file_without_bonds_is_refused(first, tmp_path):
    first.scenarios.to_frame(["deflator"]).to_csv(tmp_path / "v.csv", index=False)
    with pytest.raises(esg.InputError, match=r"v\.csv: it has no bonds"):
        esg.explain(tmp_path / "v.csv", first, tmp_path / "out", liability=floor)


@pytest.mark.slow
def test_most_of_the_move_from_a_hull_white_feed_is_on_named_steps(tmp_path):
    market = shared("market", "eur-2025-02-10")
    theirs = esg.run(market, tmp_path / "theirs", {"model": "hull-white", "feeds": "moodys"})
    ours = esg.run(market, tmp_path / "ours", {"feeds": "none"})
    shutil.copy(theirs.folder / "feeds" / "moodys" / "scenarios.csv", tmp_path / "vendor.csv")
    done = run_esg(tmp_path, "explain", "vendor.csv", "ours")
    assert done.returncode == 0, done.stderr
    steps = pd.read_csv(tmp_path / "esg-explanation" / "steps.csv").set_index("step")
    ends = [run.findings["liability"].figures["best_estimate"] for run in (theirs, ours)]
    assert steps.value[["A", "B"]].tolist() == pytest.approx(ends, abs=1e-6)
    assert abs(steps.change["unmatched"]) < abs(ends[1] - ends[0]) / 5
    assert steps.change.abs().idxmax() == "model"
