import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import esg
from tests.analysis.books import SMALL, floor
from tests.helpers import rates_only, run_esg, shared


def test_each_model_has_its_value_and_its_fit_and_a_bad_fit_is_out_of_the_range(tmp_path):
    run = esg.run(rates_only(), tmp_path / "run", SMALL)
    flat = {"model": "hull-white", "model.structure": "constant", "model.mean_reversion": 0.1}
    tried = {"flat": flat, "skewed": {"model.shift_pct": 2}, "none": {"model.shift_pct": 0}}
    tried["none"] |= {"model.correlation": "historical"}
    found = esg.uncertainty(run, tmp_path / "out", liability=floor, alternatives=tried)
    rows = found.to_frame().set_index(["liability", "model"]).loc["floor"]
    assert rows.in_range.to_dict() == {"The run": True, "flat": False, "skewed": True}
    assert found.found.bounds("floor") == tuple(sorted(rows.value[["The run", "skewed"]]))
    assert "could not be valued: none" in found.notes[-1]
    other = esg.run(rates_only(), tmp_path / "flat", SMALL | flat, liability=floor)
    own = other.findings["own_liability"].figures
    assert rows.fit_rmse_bp["flat"] == pytest.approx(other.calibration.rmse_bp)
    noise = np.hypot(own["standard_error"], found.found.values["floor"][1])
    assert abs(rows.value["flat"] - own["best_estimate"]) < 4 * noise < abs(rows.change["flat"])
    with pytest.raises(esg.InputError, match=r"^alternatives: ufr_pct, in x, is no model's"):
        esg.uncertainty(run, tmp_path / "bad", alternatives={"x": {"ufr_pct": 3}})


def test_a_new_fit_has_its_own_value_beside_stale_parameters(tmp_path):
    settings = SMALL | {"model": "hull-white"}
    old = esg.calibrate(rates_only(), tmp_path / "old", settings | {"stress.rate_vol_scale": 0.7})
    stale = esg.run(rates_only(), tmp_path / "stale", settings | {"parameters_from": old.folder})
    fresh = esg.run(rates_only(), tmp_path / "fresh", settings, liability=floor)
    tried = {"again": {"model": "hull-white"}}
    again = esg.uncertainty(stale, tmp_path / "out", liability=floor, alternatives=tried).to_frame()
    own = fresh.findings["own_liability"].figures
    assert abs(again.value[1] - own["best_estimate"]) < 4 * own["standard_error"] < again.change[1]


@pytest.mark.slow
def test_the_range_shows_the_first_releases_gap_on_a_real_market(tmp_path):
    esg.run(shared("market", "eur-2025-02-10"), tmp_path / "run", {"feeds": "none"})
    done = run_esg(tmp_path, "uncertainty", "run")
    assert done.returncode == 0 and "The 10 models that fit" in done.stdout, done.stderr
    rows = pd.read_csv(tmp_path / "esg-uncertainty" / "range.csv").set_index("model")
    gap = rows.value["LMM, on the first release's reduction"] - rows.value["LMM, at full rank"]
    assert 45e-4 < gap < 75e-4 and rows.fit_rmse_bp.max() < 1.5


@pytest.mark.slow
def test_every_judgement_is_valued_and_a_swaptions_vega_is_where_it_should_be(tmp_path):
    settings = SMALL | {"scenarios": 256, "basket.expiries": "1,2,5", "basket.tenors": "1,2,5,10"}
    run = esg.run(None, tmp_path / "run", settings)
    annuity = run.curve.discount(np.arange(11, 21)).sum()
    strike = (run.curve.discount(10) - run.curve.discount(20)) / annuity

    def swaption(batch):
        paid = sum(batch.bond(term) for term in range(1, 11)) * (batch["swap_10"] - strike)
        return (batch.deflator * np.maximum(paid, 0))[:, 10]

    def far(batch):
        return (batch.deflator * batch.bond(20))[:, 12]

    def risky(batch):
        return (batch.deflator * np.maximum(batch["BBB_spot_5"] - batch["spot_5"] - 0.012, 0))[:, 5]

    found = esg.sensitivities(run, tmp_path / "out", liabilities=[swaption, far, risky])
    rows = found.to_frame().set_index(["liability", "judgement"])
    listed = [row[0] for row in load_workbook(run.folder / "report.xlsx")["Judgements"].values]
    assert list(rows.loc["far"].index) == listed[5:]
    assert list(rows.loc["far"].query("why_not != ''").index) == [
        "basket.expiries",
        "basket.tenors",
    ]
    change = esg.curve(None, {"ufr_pct": 3.15}).discount(32) - run.curve.discount(32)
    assert rows.change["far", "ufr_pct"] == pytest.approx(change, rel=0.02)
    assert (
        rows.change["risky", "credit_vol_pct"] > 10 * rows.standard_error["risky", "credit_vol_pct"]
    )
    assert rows.change["swaption", "credit_vol_pct"] == 0

    vega = found.vega_frame().set_index(["liability", "expiry", "tenor"]).loc["swaption"]
    bachelier = 1e-4 * annuity * np.sqrt(10 / (2 * np.pi))
    assert found.vegas.parallel["swaption"][0] == pytest.approx(bachelier, rel=0.03)
    assert vega.vega.sum() == pytest.approx(bachelier, rel=0.06)
    assert vega.vega.idxmax()[0] == 10 and vega.vega[10.0].sum() > 0.6 * bachelier
    assert vega.basket_quotes[10.0].sum() == 0 and vega.basket_quotes.sum() == 12
