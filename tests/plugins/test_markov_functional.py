from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm

import esg
from benchmarks import markov_functional as paper
from calibration.fit import fit_model
from esg.plugins.markov_functional.marginals import modified_displaced
from esg.plugins.markov_functional.options import MarkovFunctionalOptions
from esg.workflow.steps.simulating import findings_of
from tests.helpers import QUICK, draws_for, example_model, prepared, standard_errors

NAME = "markov-functional"


def simulated_caplets(model, years, strikes, scenarios=2**16):
    """Forward prices (batch, expiry, strike)."""
    prices = [
        np.einsum("pe,pek->ek", deflators, np.maximum(rates[:, :, None] - strikes, 0)) / len(rates)
        for rates, deflators in paper.fixing_paths(model, years, scenarios)
    ]
    return np.array(prices) / model.curve.discount(np.arange(2, years + 2))[:, None]


def test_caplets_of_every_strike_have_the_papers_black_volatility():
    errors = paper.caplet_errors(paper.fixing_paths(paper.paper_model(NAME, paper.FLAT), 20, 2**20))
    assert np.isfinite(errors).sum() == 98
    assert np.nanmax(np.abs(errors)) < 0.05


def test_displaced_caplets_have_shifted_black_prices():
    model = paper.paper_model(NAME, vols=0.1, shift=0.04, factors=3)
    strikes, expiry = np.array([0.03, 0.05]), np.arange(2, 13)[:, None]
    expected = esg.black(paper.FORWARDS[expiry], strikes, expiry, 0.1, shift=0.04)
    assert standard_errors(simulated_caplets(model, 12, strikes, 2**17)[:, 1:], expected).max() < 5


@pytest.mark.parametrize(
    ("expiry", "shift", "vol", "mean"), [(10, 0.055, 0.0949, 0.105), (20, 0.08, 0.0793, 0.128)]
)
def test_the_modified_displaced_law_is_that_of_figure_1_1(expiry, shift, vol, mean):
    deviation = vol * expiry**0.5
    law = modified_displaced(0.05, shift, deviation, 0.1)
    assert quad(lambda z: np.expm1(law(z)) * norm.pdf(z), -9, 9)[0] == pytest.approx(0.05, 1e-8)
    # Far up, the call is its intrinsic value, which gives the lognormal's mean back.
    found = (np.expm1(law(6.0)) + shift) / np.exp(6 * deviation - deviation**2 / 2)
    assert found == pytest.approx(mean, abs=0.001)


def test_modified_displaced_rates_are_positive_and_keep_the_at_the_money_caplet():
    model = paper.paper_model(NAME, paper.FLAT, 0.1, 0.05, 3, marginal="modified-displaced")
    assert min(rates.min() for rates, _ in paper.fixing_paths(model, 15, 2**14)) >= 0
    expected = esg.black(0.05, 0.05, np.arange(1, 16)[:, None], 0.1, shift=0.05)
    assert_allclose(simulated_caplets(model, 15, 0.05).mean(axis=0), expected, rtol=0.003)
    low = replace(model, curve=esg.Curve.flat(0.002))
    with pytest.raises(esg.InputError, match="stay above zero"):
        low.prepare(esg.Grid.regular(5, [1]))


def test_scenarios_reprice_a_smile_that_no_shift_can_fit():
    curve, offsets = esg.Curve.flat(0.03), np.array([-0.02, -0.01, -0.005, 0, 0.005, 0.01, 0.02])
    expiry = np.arange(1, 11)[:, None]
    mixture = sum(esg.bachelier(0, offsets, expiry, vol) for vol in (0.005, 0.012)) / 2
    quotes = []
    for maturity in range(2, 12):
        caps = esg.Optionlets.of([esg.Cap(maturity, 1, 0.03 + k) for k in offsets], curve)
        vols = caps.normal_vols(curve.discount(range(2, maturity + 1)) @ mixture[: maturity - 1])
        quotes += [esg.Quote("cap", maturity, 1, *pair) for pair in zip(offsets, vols, strict=True)]

    def rms_miss(**settings):
        options = MarkovFunctionalOptions(**settings)
        model, _ = fit_model(esg.MarkovFunctional, esg.Market(curve, tuple(quotes)), options)
        prices = simulated_caplets(model, 10, 0.03 + offsets).mean(axis=0)
        found, true = (esg.implied_normal_vol(p, 0, offsets, expiry) for p in (prices, mixture))
        return np.sqrt(np.mean((found - true)[1:] ** 2))

    assert rms_miss(marginal="market") < 0.5e-4
    assert rms_miss(shift_pct="calibrated") > 3e-4


@pytest.mark.parametrize("grid", [{}, {"steps_per_year": 4, "first_step_months": 2}])
@pytest.mark.parametrize(("reduction", "alike"), [("unweighted", 0.9999), ("weighted", 0.999)])
def test_with_a_shift_of_one_over_the_accrual_every_scenario_is_the_lmms(grid, reduction, alike):
    """Inside a year, its shock is that of the 10-year rate from the year's end."""
    grid = esg.Grid.regular(12, [0.5, 1, 5, 20], **grid)
    lmm, functional = (
        paper.paper_model(name, vols=0.01, shift=1.0, factors=3, reduction=reduction).prepare(grid)
        for name in ("lmm", NAME)
    )
    draws = draws_for(lmm, 50)
    expected, found = lmm.simulate(draws), functional.simulate(draws)
    assert_allclose(found.bonds, expected.bonds, rtol=2e-5)
    assert_allclose(found.deflator, expected.deflator, rtol=2e-5)
    assert np.corrcoef(found.rate_shock.ravel(), expected.rate_shock.ravel())[0, 1] > alike


def test_the_refinement_is_ten_times_closer_to_nested_monte_carlo_than_the_expansion():
    errors = {method: paper.nested_errors(method) for method in ("expansion", "refined")}
    (rough, noise), (fine, _) = errors.values()
    assert noise < 2e-4
    assert fine < 4e-4 < rough / 10


def test_validation_reports_the_error_of_the_bond_formula_and_allows_nothing_for_it():
    settings = QUICK | {"model": NAME, "horizon": 3, "scenarios": 500}
    settings |= {"model.reduction": "unweighted"}  # where the expansion is at its roughest
    rough, fine = (
        findings_of(prepared(settings=settings | {"model.bonds": method}))
        for method in ("expansion", "refined")
    )
    assert (fine["approximation"].verdict, fine["bonds"].verdict) == ("pass", "pass")
    assert (rough["approximation"].verdict, rough["bonds"].verdict) == ("warn", "fail")
    declared, found = rough["approximation"].figures, rough["bonds"].figures
    assert declared["bond_error"] == pytest.approx(found["worst_error"], rel=0.3)


def test_a_fit_to_the_wrong_curve_shows_in_the_declared_deflator_error():
    simulator = example_model(NAME).prepare(esg.Grid.regular(5, [1]))
    years = np.arange(1, 7)
    lower = esg.Curve.from_discount_factors(years, simulator.curve.discount(years) / 1.001**years)
    errors = replace(simulator, curve=lower).bond_errors.deflators
    assert_allclose(errors, 1.001**years - 1, atol=1e-6)


def test_terminal_correlations_follow_the_formula_and_matching_gives_the_lmms():
    own, matched = (paper.paper_model(NAME, factors=3, match_lmm=on) for on in (False, True))
    formula = own.terminal_correlations(20)
    one_factor = paper.paper_model(NAME, factors=1).terminal_correlations(9)
    assert one_factor[3, 8] == pytest.approx((4 / 9) ** 0.5)
    simulated, lmm = (
        esg.simulated_correlations(model, 20, scenarios=8000) for model in (own, own.lmm)
    )
    assert np.abs(simulated - formula).max() < 0.01
    assert np.abs(lmm - formula).max() > 0.03
    assert np.abs(lmm - matched.terminal_correlations(20)).max() < 0.012


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model.marginal": "market"}, "needs caps away from the money"),
        ({"model.marginal": "market", "model.shift_pct": "calibrated"}, "skew from the caps"),
        ({"model.marginal": "lognormal", "model.shift_pct": 3}, "has no shift"),
        ({"model.marginal": "modified-displaced", "model.shift_pct": 0}, "shift above zero"),
        ({"model.floor_vol_pct": 5}, "needs marginal=modified-displaced"),
        ({"model.vol_cap_pct": 10}, "vol_cap_pct"),
        ({"model.volatility_bp": 70, "model.black_vol_pct": 5}, "keep one"),
    ],
)
def test_a_setting_that_cannot_take_effect_is_an_error(settings, message):
    with pytest.raises(esg.InputError, match=message):
        _ = prepared(settings=settings | {"model": NAME}).calibration
