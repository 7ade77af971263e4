import shutil

import numpy as np
import pandas as pd
import pytest

import esg
from esg.workflow.analysis.measuring import Measured
from tests.analysis.books import SMALL, fixed_flows, floor
from tests.helpers import prepared, rates_only, run_esg, shared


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
