from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import esg
from benchmarks import markov_functional as paper
from esg.pricing.methods import Pricer
from esg.pricing.sensitivities import sensitivities
from esg.pricing.trade import Revaluer
from esg.pricing.trades.tarn import CmsSpreadTarn, Tarn
from tests.helpers import example_model, prepared, rates_only, write_csv

TARN = {"kind": "tarn", "start": 1, "tenor": 8, "strike": 0.08, "gearing": 2, "target": 0.1}
FEW = {"scenarios": 2048}


def central_value(trade, curve):
    grid = esg.Grid.regular(20, trade.terms, steps_per_year=2)
    return trade.deflated(esg.Batch.certainty_equivalent(grid, curve))[0]


def priced(settings, trade=TARN):
    return esg.price([trade], rates_only(), FEW | settings).rows[0]


def test_the_coupon_that_reaches_the_target_is_cut_and_is_the_last():
    trade = Tarn(start=1, tenor=10, strike=0.1, gearing=2, target=0.1)
    net = np.array([0.04, 0.04, 0.02]) - 0.03
    expected = net @ 1.03 ** -np.array([2.0, 3, 4])
    assert central_value(trade, esg.Curve.flat(0.03)) == pytest.approx(expected)
    assert central_value(replace(trade, side="payer"), esg.Curve.flat(0.03)) == pytest.approx(
        -expected
    )


def test_a_target_that_is_met_exactly_ends_the_swap():
    trade = Tarn(tenor=20, strike=0.02, gearing=0, target=0.1, period=0.5)
    curve, ends = esg.Curve.flat(0.03), np.arange(1, 11) / 2
    expected = 0.01 * curve.discount(ends).sum() - (1 - curve.discount(5))
    assert central_value(trade, curve) == pytest.approx(expected)


def test_a_spread_coupon_is_the_gap_between_two_par_rates():
    curve = paper.curve_of(paper.FORWARDS)
    trade = CmsSpreadTarn(
        start=1,
        tenor=1,
        target=1,
        funding=0.3,
        long_tenor=10,
        short_tenor=2,
        gearing=2,
        strike=0.01,
    )
    spread = esg.Swap(1, 10).par_rate(curve) - esg.Swap(1, 2).par_rate(curve)
    expected = (2 * spread - 0.01 - 0.3 * 0.025) * curve.discount(2)
    assert central_value(trade, curve) == pytest.approx(expected)


def test_with_a_target_out_of_reach_it_is_floors_less_a_floating_leg():
    model = example_model("hull-white")
    found = priced({"model": "hull-white"}, TARN | {"target": 3})
    floors = 2 * model.price([esg.Cap(9, 1, 0.04, floor=True)])[0]
    floating = model.curve.discount(1) - model.curve.discount(9)
    assert abs(found.value - (floors - floating)) < 4 * found.standard_error < 1e-3
    # Without its knock-out, its vega is that of the floors.
    options = esg.Optionlets.of([esg.Cap(9, 1, 0.04, floor=True)], model.curve)
    higher = 2 * options.bachelier(1.05 * options.normal_vols([floors / 2]))[0]
    assert found.figures == {"vega": pytest.approx(higher - floors, rel=0.05)}


@pytest.mark.parametrize("model", ["lmm", "markov-functional", "parametric-mfm"])
def test_each_sensitivity_is_the_change_that_the_bumped_setting_makes(model):
    base = {"model": model, "model.black_vol_pct": 6, "model.correlation_floor": 0.5}
    found = priced(base)
    for name, bump in {
        "vega": ("black_vol_pct", 6.3),
        "correlation": ("correlation_floor", 0.55),
    }.items():
        bumped = prepared(settings=base | {f"model.{bump[0]}": bump[1]}).calibration.model
        trade = Tarn(**{column: value for column, value in TARN.items() if column != "kind"})
        value = Pricer(esg.SimulationOptions(**FEW)).value(trade, bumped, "scenarios").value
        assert found.figures[name] == pytest.approx(value - found.value, rel=1e-6)


@pytest.mark.parametrize(
    "settings",
    [
        *({"model.structure": name} for name in ("smooth", "piecewise", "scaled-hump", "flat")),
        {"model": "markov-functional", "model.marginal": "market", "calibrate_to": "caps"},
    ],
)
def test_scaling_a_model_scales_its_swaption_volatilities(settings):
    tables = rates_only()
    if "calibrate_to" in settings:
        tables["caps"] = [["maturity", "index_tenor", "strike_pct", "normal_vol_bp"]] + [
            [years, 1, strike, 70 + 3 * (strike - 2) ** 2]
            for years in (3, 9)
            for strike in (1, 2, 3)
        ]
    model = prepared(tables, settings).calibration.model
    swaptions = [esg.Quote("swaption", *size, 0, 0).on(model.curve) for size in ((2, 1), (5, 10))]
    ratio = model.with_volatility_times(1.05).price(swaptions) / model.price(swaptions)
    assert_allclose(ratio, 1.05, atol=0.003)


@pytest.mark.parametrize("correlation", ["parametric", "historical"])
def test_the_bump_takes_a_correlation_a_tenth_of_the_way_to_one(correlation):
    def between_forwards(model):
        near, far = model.loadings(1, 7)[0, [1, 6]]
        return near @ far / np.linalg.norm(near) / np.linalg.norm(far)

    tables, settings = rates_only(), {"model.correlation": correlation, "model.factors": 60}
    if correlation == "historical":
        tables["forward_correlations"] = [["", 1, 6], [1, 1, 0.7], [6, 0.7, 1]]
        settings["model.factors"] = 2
    model = prepared(tables, settings | {"model.volatility_bp": 70}).calibration.model
    found = sensitivities(Revaluer(model, model.options, between_forwards))
    assert found == pytest.approx({"vega": 0, "correlation": (1 - between_forwards(model)) / 10})


def test_a_model_that_cannot_follow_higher_quotes_has_no_vega():
    fixed = {"model": "hull-white", "model.volatility_bp": 70, "model.mean_reversion": 0.02}
    assert priced(fixed).figures == {}


def test_the_command_prints_the_sensitivities_and_names_a_bad_row(command, tmp_path):
    write_csv(tmp_path / "trades.csv", [TARN, TARN.values()])
    status, printed = command("price", "trades.csv", **FEW)
    assert (status, printed.split()[5:7]) == (0, ["vega", "correlation"])
    write_csv(tmp_path / "trades.csv", [TARN, (TARN | {"tenor": 7.5}).values()])
    status, printed = command("price", "trades.csv")
    assert (status, "not a whole number of periods" in printed) == (2, True)


@pytest.mark.slow
def test_tarns_have_the_recomputed_values_and_matching_closes_the_gap():
    models = {
        "lmm": paper.paper_model("lmm"),
        "own": paper.paper_model("markov-functional"),
        "matched": paper.paper_model("markov-functional", match_lmm=True),
        "displaced": paper.OwnShifts.of("lmm"),
    }
    found = {n: paper.batch_values(m, paper.TARNS, 65_536).mean(axis=0) for n, m in models.items()}
    assert_allclose(found["lmm"], [-121, -653, -1036, -1237, -1318, -1347], atol=20)
    assert_allclose(found["own"], [-122, -650, -1020, -1209, -1285, -1313], atol=20)
    assert_allclose(found["displaced"], [-143, -716, -1139, -1370, -1466, -1505], atol=20)
    gap, left = (found[name][1:] - found["lmm"][1:] for name in ("own", "matched"))
    assert (gap > 0).all()
    assert (np.abs(left) < gap / 2).all()
    assert (np.abs(left) < gap / 4)[-3:].all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "printed"), [("lmm", [235.0, 229.1]), ("markov-functional", [241.1, 237.3])]
)
def test_cms_spread_tarns_have_the_printed_values_at_15_and_20_years(model, printed):
    found = paper.batch_values(paper.paper_model(model), paper.SPREAD_TARNS[2:], 32_768)
    assert_allclose(found.mean(axis=0), printed, atol=5)
