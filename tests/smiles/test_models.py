from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import esg
from tests import oracle
from tests.smiles.paper import CURVE, OFFSETS, TABLE_3_3, table_3_2

FORWARD = 0.03
STRIKES = FORWARD + OFFSETS


@given(
    st.floats(0, 1), st.floats(-0.95, 0.95), st.floats(0, 1), st.floats(0.1, 20), st.floats(0, 0.1)
)
def test_sabr_black_volatilities_are_quantlibs(beta, rho, nu, expiry, shift):
    alpha = 0.007 / (FORWARD + shift) ** beta
    expected = [
        ql.shiftedSabrVolatility(strike, FORWARD, expiry, alpha, beta, nu, rho, shift)
        for strike in STRIKES
    ]
    found = esg.Sabr(alpha, beta, rho, nu, shift).black_vols(FORWARD, STRIKES, expiry)
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-10)


@pytest.mark.parametrize("beta", [0, 0.5, 1])
@pytest.mark.parametrize(("shift", "within"), [(0.03, 2e-3), (10.0, 1e-7)])
def test_sabr_normal_volatilities_are_quantlibs_to_second_order_in_moneyness(beta, shift, within):
    # QuantLib writes F - K as a logarithm, which needs positive rates even when beta is 0.
    alpha = 0.007 / (FORWARD + shift) ** beta
    expected = [
        ql.shiftedSabrVolatility(strike, FORWARD, 5, alpha, beta, 0.3, -0.2, shift, ql.Normal)
        for strike in STRIKES
    ]
    found = esg.Sabr(alpha, beta, -0.2, 0.3, shift).normal_vols(FORWARD, STRIKES, 5)
    assert found == pytest.approx(expected, rel=within)


def test_normal_sabr_needs_no_shift_and_is_the_limit_of_a_small_beta():
    model = esg.Sabr(0.006, 0, 0.3, 0.4)
    vols = model.normal_vols(-0.005, OFFSETS - 0.005, 3)
    near = replace(model, beta=1e-9, shift=0.05).normal_vols(-0.005, OFFSETS - 0.005, 3)
    assert near == pytest.approx(vols, rel=1e-7)
    with pytest.raises(esg.InputError, match=r"smallest that works is 2\.51%"):
        replace(model, beta=0.5).normal_vols(-0.005, OFFSETS - 0.005, 3)


@pytest.mark.parametrize("expiry", [1, 20])
def test_shifted_heston_prices_are_quantlibs(expiry):
    values, shift = (0.015, 0.05, 0.015, 0.08, -0.1), 0.03
    flat = ql.YieldTermStructureHandle(ql.FlatForward(oracle.TODAY, 0.0, oracle.DAYS))
    spot = ql.QuoteHandle(ql.SimpleQuote(FORWARD + shift))
    engine = ql.AnalyticHestonEngine(
        ql.HestonModel(ql.HestonProcess(flat, flat, spot, *values)), 1e-13, 100_000
    )
    exercise = ql.EuropeanExercise(oracle.TODAY + oracle.months(expiry))
    payoffs = [ql.PlainVanillaPayoff(ql.Option.Call, strike + shift) for strike in STRIKES]
    expected = [oracle.value(ql.VanillaOption(payoff, exercise), engine) for payoff in payoffs]
    found = esg.ShiftedHeston(esg.Heston(*values), shift).price(FORWARD, STRIKES, expiry)
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("kind", ["normal", "black"])
@pytest.mark.parametrize(
    ("model", "fit"),
    [
        (esg.Sabr(0.03, 0.5, -0.3, 0.45, 0.02), lambda smile: esg.fit_sabr(smile, 0.5, 0.02)),
        (
            esg.ShiftedHeston(esg.Heston(0.02, 0.3, 0.02, 0.15, -0.4), 0.02),
            lambda smile: esg.fit_heston(smile, 0.3, 0.02),
        ),
    ],
)
def test_a_fit_returns_the_model_that_made_the_quotes(model, fit, kind):
    vols, wider = getattr(model, f"{kind}_vols"), FORWARD + 1.5 * OFFSETS
    found = fit(esg.Smile(4, FORWARD, STRIKES[::-1], vols(FORWARD, STRIKES[::-1], 4), kind))
    assert (found.warnings, found.rmse < 1e-7) == ([], True)
    assert found.model.normal_vols(FORWARD, wider, 9) == pytest.approx(
        model.normal_vols(FORWARD, wider, 9), rel=1e-5
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: esg.Smile(1, 0.03, [0.02, 0.03], [65, 66]), "write 65 bp as 0.0065"),
        (lambda: esg.Smile(1, 0.03, [0.02, 0.03], [0.006]), "one volatility for each"),
        (lambda: esg.Smile(1, 0.03, [0.02], [np.nan]), "finite numbers"),
        (lambda: esg.fit_sabr(esg.Smile(1, 0.03, [0.02, 0.03], [0.006] * 2)), "three or more"),
        (lambda: esg.Sabr(0.01, 1.5, 0, 0.3), "beta is 1.5"),
        (lambda: esg.fit_sabr_mr(table_3_2()[:1] * 2), "same expiry"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(esg.InputError, match=message):
        make()


@pytest.mark.parametrize("piecewise", [False, True])
def test_sabr_mr_reproduces_table_3_3(piecewise):
    smiles, printed = table_3_2(), TABLE_3_3[0.0]
    fit = esg.fit_sabr_mr(smiles, piecewise=piecewise)
    for name, within in (("a", 0.05), ("c", 0.05), ("nu", 0.05), ("kappa", 0.2)):
        assert getattr(fit.model, name) == pytest.approx(getattr(printed, name), rel=within)
    assert fit.model.rho == pytest.approx(printed.rho, abs=0.02)
    assert np.abs(fit.errors.reshape(len(smiles), -1)[:, 4]).max() < 1e-12
    assert np.abs(np.array(fit.model.factors) - 1).max() < (0.1 if piecewise else 0.02)


def test_sabr_mr_without_reversion_or_decay_is_sabr():
    found = esg.SabrMr(0.007, 0, 0, 0.3, -0.4).normal_vols(FORWARD, STRIKES, 1)
    # exp(U) has no drift correction, so it grows by nu^2 / 2 a year more than SABR's volatility.
    sabr = esg.Sabr(0.007 * np.exp(0.3**2 / 4), 0, -0.4, 0.3)
    assert found == pytest.approx(sabr.normal_vols(FORWARD, STRIKES, 1), rel=0.004)


@pytest.mark.parametrize(("beta", "kappa"), [(0.0, 2.0), (0.7, 0.1)])
def test_conditional_monte_carlo_matches_a_fine_euler_simulation(beta, kappa):
    model = esg.SabrMr(0.007 / FORWARD**beta, 0.1, kappa, 0.4, -0.6, beta)
    model = replace(model, expiries=(2.0, 5.0), factors=(1.3, 0.8), piecewise=True)
    rng, step, count = np.random.default_rng(0), 1 / 60, 30_000
    moves, u = np.zeros((2, count))
    for time in np.arange(step / 2, 5, step):
        own, other = rng.standard_normal((2, count)) * np.sqrt(step)
        vol = 0.007 * (1.3 if time < 2 else 0.8) * np.exp(u - 0.1 * (5 - time))
        moves += vol * (1 + beta * moves / FORWARD) * (-0.6 * own + 0.8 * other)
        u = u * np.exp(-kappa * step) + 0.4 * own * np.exp(-kappa * step / 2)
    signs = np.where(OFFSETS < 0, -1, 1)
    payoffs = np.maximum(signs * (moves[:, None] - OFFSETS), 0)
    misses = payoffs.mean(axis=0) - model.price(FORWARD, STRIKES, 5, signs)
    assert np.abs(misses / payoffs.std(axis=0)).max() * np.sqrt(count) < 3


def test_a_piecewise_level_that_cannot_exist_says_so():
    first, last = table_3_2()[0], table_3_2()[-1]
    low = esg.Smile(2.1, first.forward, first.strikes, first.vols / 2)
    with pytest.raises(esg.InputError, match="earlier expiries already have more variance"):
        esg.fit_sabr_mr([first, low, last], piecewise=True)


@pytest.mark.parametrize("beta", [0.0, 0.5])
def test_one_measure_prices_are_within_a_tenth_of_a_point_of_own_measure_ones(beta):
    model, last = TABLE_3_3[beta], esg.Swap(30, 10).annuity(CURVE)
    for expiry, rate in esg.OneMeasure.of(
        model, CURVE, [2, 5, 10, 15, 20, 25, 30], 10
    ).rates.items():
        swap, strikes = esg.Swap(expiry, 10), rate.forward + OFFSETS
        gaps = rate.black_vols(strikes) - model.black_vols(rate.forward, strikes, expiry)
        assert np.abs(gaps).max() < 0.1 / 100
        weights = last * rate.chances * rate.annuities
        assert weights.sum() == pytest.approx(swap.annuity(CURVE), rel=1e-12)
        assert weights @ rate.rates / weights.sum() == pytest.approx(
            swap.par_rate(CURVE), rel=1e-12
        )
        assert rate.chances.min() > -1e-9
