"""On the euro market of 2025-02-10, at 5,000 scenarios."""

import csv

import numpy as np
import pytest
from scipy import stats

import esg
from tests.group.books import failed, findings_on, generator, on_seed
from tests.helpers import shared
from tests.real_world.books import cube_of, log_returns, market, one_step, premium
from tests.real_world.test_validation import with_shifts_off

pytestmark = pytest.mark.slow
both_models = pytest.mark.parametrize("model", ["lmm", "hull-white"])
FULL = {"world": "real-world", "scenarios": 5000, "horizon": 60, "zc_terms": "1-11"}
VIEWS = ("rate_10y", 20, 3, 1.5), ("equity", 20, 4, 17)


def one_step_errors(batch):
    """Of the 10-year bond and of equity: pooled, and for one deviation of the rate."""
    rates = batch["spot_10"][:, :-1] - batch["spot_10"][:, :-1].mean(axis=0)
    bond, equity = (
        one_step(batch, batch["zc_10"], batch["zc_9"]),
        one_step(batch, batch["equity_total_return"]),
    )
    return np.abs([(own * by).mean() for own in (bond, equity) for by in (1, rates / rates.std())])


@both_models
def test_the_views_are_met_and_a_wrong_shift_fails(model):
    calibrated, made = generator(market(*VIEWS), FULL | {"model": model})
    batch = cube_of(made)
    rates = batch["spot_10"][:, 20:]
    assert rates.mean(axis=0) == pytest.approx(0.03, abs=2e-4)
    assert rates.std(axis=0) == pytest.approx(0.015, rel=0.02)
    assert [premium(batch, "equity_total_return", n) for n in (1, 20)] == pytest.approx(
        [0.04] * 2, abs=1e-3
    )
    assert log_returns(batch).std(axis=0) == pytest.approx(0.17, abs=5e-3)
    assert abs(premium(batch, "property_total_return", 20)) < 5e-4
    assert one_step_errors(batch).max() < 1e-3
    assert findings_on(calibrated, made).verdict == "pass"
    assert "one_step" in failed(findings_on(calibrated, with_shifts_off(1.1)(made)))


@both_models
def test_the_density_prices_the_ten_year_bond(model):
    made = generator(market(*(row[:3] for row in VIEWS)), FULL | {"model": model, "horizon": 20})[1]
    for seed in range(3):
        batch = cube_of(on_seed(made, seed))
        price = (batch["density"] * batch.deflator)[:, 10].mean()
        assert price == pytest.approx(made.model.curve.discount(10), rel=0.015)


def estimated(history, folder, **settings):
    esg.estimate_views(shared("history", history), folder, settings)
    return list(csv.reader((folder / "views.csv").read_text("utf-8").splitlines()))


@both_models
def test_equity_has_the_moments_of_its_history(model, tmp_path):
    tables = market() | {"views": estimated("us-monthly.csv", tmp_path)}
    logs = log_returns(cube_of(generator(tables, FULL | {"model": model, "horizon": 30})[1]))
    assert [logs.mean(), logs.std()] == pytest.approx([0.096, 0.185], abs=3e-3)
    assert stats.skew(logs.ravel()) < -0.7


def before_2022(folder):
    """The curve of 2021's last day, with views from the curves up to it."""
    path, day = shared("history", "eur-curves-monthly.csv"), "2021-12-31"
    (row,) = (r for r in csv.DictReader(path.read_text().splitlines()) if r.pop("date") == day)
    return {
        "settings": {
            "valuation_date": day,
            "ufr_pct": 3.6,
            "last_liquid_point": 20,
            "history_file": path,
        },
        "curve": [["maturity", "zero_rate_pct"], *([n.split("_")[1], x] for n, x in row.items())],
        "swaptions": market()["swaptions"],  # for the shape of the volatility alone
        "views": estimated(path.name, folder, valuation_date=day),
    }


@both_models
def test_the_report_places_the_rise_of_2022(model, tmp_path):
    calibrated, made = generator(before_2022(tmp_path), FULL | {"model": model, "horizon": 5})
    rates, finding = cube_of(made)["spot_10"], findings_on(calibrated, made)["backtest"]
    moves, rise = rates[:, 1] - rates[:, 0], 0.03092 - 0.00205
    assert finding.figures["share_under[rate_10y,1]"] == (moves < rise).mean()
    assert finding.figures["score[rate_10y,1]"] == pytest.approx(
        (rise - moves.mean()) / moves.std()
    )
    assert finding.verdict == "warn"


@pytest.mark.sample(2)
@pytest.mark.parametrize(
    "model",
    ["g2pp", "ho-lee", "gaussian-hjm", "cir-pp", "black-karasinski", "swap-market",
     "markov-functional", "sv-lmm"],
)  # fmt: skip
def test_any_model_in_the_spot_measure_meets_them(model):
    settings = FULL | {"model": model, "scenarios": 2000, "horizon": 25}
    calibrated, made = generator(market(*VIEWS, ("rate_10y", 1, None, 0.6)), settings)
    rates, found = cube_of(made)["spot_10"], findings_on(calibrated, made)
    assert rates[:, 20].mean() == pytest.approx(0.03, abs=5e-4)
    assert rates[:, [1, 20]].std(axis=0) == pytest.approx([0.006, 0.015], rel=0.08)
    assert not failed(found) and found["views"].verdict == "pass"


@pytest.mark.study
@both_models
def test_ten_seeds_meet_the_views(model):
    """`-s` prints the manual's figures."""
    made, means_only = (
        generator(market(*(row[:size] for row in VIEWS)), FULL | {"model": model})[1]
        for size in (4, 3)
    )
    rows = []
    for seed in range(1, 11):
        batch, weighted = (cube_of(on_seed(one, seed)) for one in (made, means_only))
        rates, price = batch["spot_10"][:, 20:], (weighted["density"] * weighted.deflator)[:, 10]
        errors = (
            rates.mean(axis=0) - 0.03,
            rates.std(axis=0) / 0.015 - 1,
            [premium(batch, "equity_total_return", n) - 0.04 for n in range(1, 61)],
            log_returns(batch).std(axis=0) - 0.17,
            [premium(batch, "property_total_return", n) for n in range(1, 61)],
            one_step_errors(batch),
            price.mean() / made.model.curve.discount(10) - 1,
        )
        rows.append([np.abs(one).max() for one in errors])
    print(model, "in percent:", (100 * np.max(rows, axis=0)).round(4).tolist())
    assert (np.max(rows, axis=0) < [2e-4, 0.02, 1e-3, 5e-3, 5e-4, 1e-3, 0.015]).all()
