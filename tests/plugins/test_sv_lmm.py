from dataclasses import replace
from functools import cache
from types import MappingProxyType

import numpy as np
import pytest

import esg
from calibration.fit import fit_model
from esg.plugins.sv_lmm.driver import Driver, reset_months
from esg.plugins.sv_lmm.kernel import integrate
from esg.plugins.sv_lmm.model import SvLmm
from esg.plugins.sv_lmm.options import SvLmmOptions
from esg.scenarios.diagnostics import BOUND_BINDS
from esg.testing import ModelContract
from tests.helpers import QUICK, draws_for, prepared, rates_only, rmse_bp, standard_errors

VALUES = MappingProxyType(
    {
        "level": 0.007,
        "shift": 0.15,
        "correlation_floor": 0.4,
        "correlation_decay": 0.12,
        "vol_of_vol": 0.8,
        "vol_reversion": 0.9,
        "vol_correlation": 0.4,
    }
)


def flat_model(curve, options=None, **values):
    return SvLmm(curve, SvLmmOptions(structure="flat", **options or {}), {**VALUES, **values})


def cube(curve, expiries=(1, 3, 10), tenors=(2, 10), offsets=(-0.01, -0.005, 0, 0.005, 0.015)):
    points = [(e, t, k) for e in expiries for t in tenors for k in offsets]
    return esg.Market(curve, tuple(esg.Quote("swaption", *point, 0.007) for point in points))


def formula_vols(model, market):
    return market.model_vols(model.price_optionlets(market.optionlets))


def quoted_by(model, market):
    pairs = zip(market.quotes, formula_vols(model, market), strict=True)
    return replace(market, quotes=tuple(replace(q, normal_vol=vol) for q, vol in pairs))


@cache
def own_quotes(curve):
    """The cube of the model with `VALUES`, and with the correction that a calibration gives it."""
    driver = {name: value for name, value in VALUES.items() if name.startswith("vol_")}
    options = SvLmmOptions(volatility_bp=70, shift_pct=15, **driver)
    return quoted_by(fit_model(SvLmm, cube(curve), options)[0], cube(curve))


def simulated_vols(model, market, **grid):
    options = esg.SimulationOptions(scenarios=16384, batch_size=4096, zc_terms="1-10", **grid)
    generator = esg.Generator(model, options)
    payoffs = esg.Payoffs(market.optionlets, generator.grid)
    return market.model_vols(np.mean([payoffs.deflated(b).mean(0) for b in generator.batches()], 0))


class TestSvLmm(ModelContract):
    name = "sv-lmm"


def test_the_kernel_matches_plain_numpy():
    rng, driver, resets = np.random.default_rng(0), Driver(1.2, 0.5, 0.3, 2.0), reset_months(4)
    shocks, rates = rng.normal(size=(len(resets) - 1, 40)), rng.random((3, 2, len(resets) - 1))
    rates[0, 0] = 0.0
    sums = integrate(shocks, driver.transitions(resets), driver.bound, rates)
    for swap, (drift, loading, rest) in enumerate(rates.transpose(1, 0, 2)):
        multipliers = np.ones(shocks.shape)
        for _ in resets:  # each pass settles one more period
            multipliers = driver.multipliers(resets, shocks + drift[:, None] * multipliers)
        twin = [
            loading @ (multipliers * shocks),
            loading**2 @ multipliers**2,
            rest @ multipliers**2,
        ]
        assert multipliers.max() == 2.0
        np.testing.assert_allclose(sums[swap], twin, rtol=1e-11)


def test_the_multiplier_has_a_mean_square_of_one():
    resets = reset_months(20)
    shocks = np.random.default_rng(1).normal(size=(len(resets) - 1, 40_000))
    assert standard_errors(Driver(0.4, 0.5, 0, 20).multipliers(resets, shocks).T ** 2, 1).max() < 4


def test_with_no_volatility_of_volatility_it_prices_like_the_lmm(curve):
    model, market = flat_model(curve, vol_of_vol=0.0, vol_correlation=0.0), cube(curve)
    assert formula_vols(model, market) == pytest.approx(formula_vols(model.lmm, market), abs=1e-9)


def test_the_formula_has_enough_points(curve, monkeypatch):
    model, market = flat_model(curve), cube(curve)
    usual = formula_vols(model, market)
    monkeypatch.setattr("esg.plugins.sv_lmm.formula._POINTS", 32768)
    assert 0 < rmse_bp(formula_vols(model, market) - usual) < 0.2


@pytest.mark.parametrize("steps_per_year", [1, 4])
@pytest.mark.parametrize("correlation", [-0.5, 0.5])
def test_the_formula_has_the_smile_of_the_scenarios(curve, correlation, steps_per_year):
    model, market = flat_model(curve, vol_correlation=correlation), cube(curve)
    simulated = simulated_vols(model, market, horizon=10, steps_per_year=steps_per_year)
    assert rmse_bp(simulated - formula_vols(model, market)) < 0.6
    assert rmse_bp(simulated - formula_vols(model.lmm, market)) > 4


def test_deflated_bonds_are_martingales_under_a_wild_driver(curve):
    model = flat_model(curve, {"vol_bound": 2.5}, vol_of_vol=1.5, vol_correlation=-0.8)
    grid = esg.Grid.regular(15, [1, 10], first_step_months=7)
    simulator = model.prepare(grid)
    batch = simulator.simulate(draws_for(simulator, 20_000))
    target = curve.discount(grid.times + 10)
    assert standard_errors(batch.deflator * batch.bond(10), target).max() < 3.5
    assert batch.diagnostics[BOUND_BINDS] > 0.005


def test_calibration_returns_the_smile_that_made_the_quotes(curve):
    market = own_quotes(curve)
    model, stages = fit_model(SvLmm, market, SvLmmOptions(structure="flat"))
    assert all(stage.converged for stage in stages)
    assert rmse_bp(formula_vols(model, market) - market.normal_vols) < 0.4
    for name, within in (("level", 1e-4), ("vol_correlation", 0.05), ("vol_of_vol", 0.1)):
        assert model.values[name] == pytest.approx(VALUES[name], abs=within)
    assert model.cautions(esg.Grid.regular(5)) == []


def test_stale_wings_move_neither_the_money_nor_the_smile(curve):
    clean = own_quotes(curve)
    stale = [
        replace(q, normal_vol=q.normal_vol + abs(q.offset)) if (q.expiry, q.tenor) == (10, 2) else q
        for q in clean.quotes
    ]
    model, _ = fit_model(SvLmm, replace(clean, quotes=tuple(stale)), SvLmmOptions(structure="flat"))
    assert rmse_bp(formula_vols(model, clean) - clean.normal_vols) < 0.5


@pytest.mark.slow
def test_a_smile_that_was_not_fitted_is_too_wide_or_is_capped_is_a_warning(curve):
    model, grid = TestSvLmm.prepared().calibration.model, esg.Grid.regular(5)
    assert "no quote away from the money" in model.cautions(grid)[0]
    assert "a few scenarios" in flat_model(curve, vol_reversion=0.1).cautions(grid)[0]
    assert "Raise model.vol_cap_pct" in flat_model(esg.Curve.flat(0.07)).cautions(grid)[0]


def test_fixed_parameters_need_no_quotes():
    tables = {name: rates_only()[name] for name in ("settings", "curve")}
    fixed = {"volatility_bp": 60, "vol_of_vol": 0.3, "vol_reversion": 0.1, "vol_correlation": -0.2}
    settings = {"model": "sv-lmm"} | {f"model.{name}": value for name, value in fixed.items()}
    model = prepared(tables, settings).calibration.model
    assert model.driver == Driver(0.3, 0.1, -0.2, 3.0)
    assert model.values["level"] == 0.006


def test_scaling_volatility_scales_the_money_and_keeps_the_driver(curve):
    model, market = flat_model(curve), cube(curve, offsets=[0])
    higher = model.with_volatility_times(1.1)
    assert formula_vols(higher, market) / formula_vols(model, market) == pytest.approx(1.1, 0.01)
    assert higher.driver == model.driver


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"shift_pct": 0},
        {"vol_of_vol": 0},
        {"volatility_bp": 0, "shift_pct": 10},
        {"black_vol_pct": 5},
        {"factors": 1, "vol_cap_pct": "none"},
        {"factors": 5, "correlation": "calibrated", "scheme": "log-euler", "sub_steps": 2},
    ],
)
@pytest.mark.sample(3)
def test_the_lmms_settings_give_a_formula_that_matches_the_scenarios(curve, options):
    market = own_quotes(curve)
    model, _ = fit_model(SvLmm, market, SvLmmOptions(**options))
    simulated, near = simulated_vols(model, market, horizon=10), slice(1, None, 5)
    assert rmse_bp((simulated - formula_vols(model, market))[near]) < 1


def test_a_setting_of_a_driver_that_is_off_is_an_error():
    with pytest.raises(esg.InputError, match="no effect when vol_of_vol is 0"):
        prepared(settings={"model": "sv-lmm", "model.vol_of_vol": 0, "model.vol_bound": 2})


@pytest.mark.slow
def test_a_stored_calibration_gives_the_very_same_cube(tmp_path):
    book = rates_only()
    book["swaptions"] = [["expiry", "tenor", "strike_offset", "normal_vol"]] + [
        [q.expiry, q.tenor, q.offset, q.normal_vol]
        for q in quoted_by(flat_model(esg.curve()), cube(esg.curve())).quotes
    ]
    stored = esg.calibrate(book, tmp_path / "stored", {"model": "sv-lmm"})
    once = esg.run(book, tmp_path / "once", QUICK | {"model": "sv-lmm"})
    again = esg.run(book, tmp_path / "again", QUICK | {"parameters_from": str(stored.folder)})
    assert once.scenarios.to_frame().equals(again.scenarios.to_frame())
    assert once.findings["out_of_the_money"].verdict != "fail"


@pytest.mark.parametrize("shift", [0.02, 0.3])
@pytest.mark.parametrize("structure", ["flat", "hump"])
def test_the_plain_lmm_recovers_its_shift_and_curvature_leaves_the_money(curve, shift, structure):
    offsets = (-0.01, -0.005, 0, 0.005, 0.01)
    market = quoted_by(flat_model(curve, shift=shift).lmm, cube(curve, offsets=offsets))
    options = esg.LmmOptions(shift_pct="calibrated", structure=structure)
    assert fit_model(esg.Lmm, market, options)[0].shift == pytest.approx(shift, rel=0.03)
    curved = tuple(replace(q, normal_vol=q.normal_vol + 3 * q.offset**2) for q in market.quotes)
    model, _ = fit_model(esg.Lmm, replace(market, quotes=curved), options)
    errors = (formula_vols(model, market) - market.normal_vols)[2::5]
    assert abs(errors.mean()) < 0.1e-4


def test_a_calibrated_shift_needs_wings():
    with pytest.raises(esg.InputError, match="needs quotes away from the money"):
        _ = prepared(settings={"model.shift_pct": "calibrated"}).calibration
