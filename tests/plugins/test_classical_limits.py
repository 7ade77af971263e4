"""Where one classical model is another, and the edges of each."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

import esg
from calibration.fit import fit_model
from esg.pricing.payoffs import Payoffs
from tests.helpers import draws_for, prepared, rates_only, standard_errors

OPTIONS = [
    esg.Swaption(1, 1, 0.022),
    esg.Swaption(10, 20, 0.04),
    esg.Swaption(25, 10, -0.002, False),
    esg.Cap(4, 0.25, 0.025),
]
GRID = esg.Grid.regular(8, [0.25, 1, 10, 30], steps_per_year=2, first_step_months=3)


def assert_same_model(first, second, rel):
    """In prices, and scenario by scenario from the same first driver."""
    assert first.price(OPTIONS) == pytest.approx(second.price(OPTIONS), rel=rel)
    one, other = first.prepare(GRID, 0), second.prepare(GRID, 0)
    draws = draws_for(one, 20)
    bonds = other.simulate(draws[:, :, : other.shape.drivers]).bonds
    assert one.simulate(draws).bonds == pytest.approx(bonds, rel=rel)


def test_g2pp_with_a_dead_factor_is_hull_white(curve):
    hull_white = esg.HullWhite(curve, 0.04, (0.006, 0.009), (0.0, 2.5))
    pieces = {0: 0.006, 2.5: 0.009}
    assert_same_model(esg.G2pp(curve, 0.04, 0.7, pieces, 0.0, -0.5), hull_white, 1e-10)
    assert_same_model(esg.G2pp(curve, 0.7, 0.04, 0.0, pieces, 0.5), hull_white, 1e-10)
    with pytest.raises(AssertionError):
        assert_same_model(esg.G2pp(curve, 0.04, 0.7, pieces, 0.001, -0.5), hull_white, 1e-4)


def test_g2pp_with_equal_speeds_is_hull_white(curve):
    hull_white = esg.HullWhite(curve, 0.04, (np.sqrt(0.01**2 + 0.008**2 - 0.01 * 0.008),))
    assert_same_model(esg.G2pp(curve, 0.04, 0.04, 0.01, 0.008, -0.5), hull_white, 1e-10)


@pytest.mark.parametrize(("speed", "rel"), [(0.0, 1e-10), (1e-8, 1e-5), (-1e-7, 1e-4)])
def test_hull_white_without_reversion_is_ho_lee(curve, speed, rel):
    assert_same_model(esg.HullWhite(curve, speed, (0.007,)), esg.HoLee(curve, 0.007), rel)


def test_hjm_with_exponential_volatilities_is_hull_white_and_g2pp(curve):
    def fading(size, speed):
        return lambda time, maturity: size * np.exp(-speed * (maturity - time))

    hjm = esg.GaussianHjm(curve, [fading(0.008, 0.05)])
    assert_same_model(hjm, esg.HullWhite(curve, 0.05, (0.008,)), 1e-5)
    slow, fast = fading(0.009, 0.03), fading(0.01, 0.4)
    hjm = esg.GaussianHjm(curve, [lambda *t: slow(*t) - 0.6 * fast(*t), lambda *t: 0.8 * fast(*t)])
    g2pp = esg.G2pp(curve, 0.4, 0.03, 0.01, 0.009, -0.6)
    assert hjm.price(OPTIONS) == pytest.approx(g2pp.price(OPTIONS), rel=1e-4)


def test_hjm_reads_its_functions_from_the_book(curve):
    first = [["normal_vol_bp", 0, 10], [0, 30, 30], [5, 60, 60]]
    second = [["normal_vol_bp", 0], [0, 40]]
    book = rates_only() | {"volatility_1": first, "volatility_2": second}
    given = {"model": "gaussian-hjm", "model.structure": "given"}
    variance = 5 * (0.003**2 + 0.003 * 0.006 + 0.006**2) / 3 + 5 * 0.006**2 + 10 * 0.004**2
    expected = esg.HoLee(curve, np.sqrt(variance / 10)).price(OPTIONS[1:2])
    assert prepared(book, given).calibration.model.price(OPTIONS[1:2]) == pytest.approx(expected)
    with pytest.raises(esg.InputError, match="needs the table volatility_1"):
        _ = prepared(None, given).calibration
    second[0][0] = "normal_vol"
    with pytest.raises(esg.InputError, match=r"volatility_2.*_bp"):
        _ = prepared(book, given).calibration


def test_black_karasinski_with_a_huge_shift_is_gaussian(curve):
    level, options = 8 + 0.035, OPTIONS[:2]
    one = esg.BlackKarasinski(curve, 0.04, 0.008 / level, shift=8).price(options)
    assert one == pytest.approx(esg.HullWhite(curve, 0.04, (0.008,)).price(options), rel=2e-3)
    two = esg.BlackKarasinski(curve, 0.03, 0.009 / level, 0.4, 0.01 / level, -0.6, shift=8)
    g2pp = esg.G2pp(curve, 0.4, 0.03, 0.01, 0.009, -0.6)
    assert two.price(options) == pytest.approx(g2pp.price(options), rel=2e-3)


def test_black_karasinski_with_a_dead_factor_has_one(curve):
    one = esg.BlackKarasinski(curve, 0.04, 0.15, shift=0.02)
    two = replace(one, mean_reversion_2=0.5)
    assert two.price(OPTIONS) == pytest.approx(one.price(OPTIONS), rel=5e-4, abs=1e-6)


def test_black_karasinski_names_the_shift_that_a_negative_rate_needs():
    model = esg.BlackKarasinski(esg.Curve.flat(-0.006), 0.04, 0.2, shift=0.005)
    with pytest.raises(esg.InputError, match=r"model.shift_pct.*-0.60%.*above 0.61"):
        model.price(OPTIONS)


def test_swaps_of_one_year_make_the_swap_market_model_an_lmm():
    swaps = prepared(settings={"model": "swap-market", "model.maturity": 1}).calibration.model
    lmm = esg.Lmm(swaps.curve, esg.LmmOptions(scheme="arbitrage-free"), swaps.parameters())
    one, other = swaps.prepare(GRID), lmm.prepare(GRID)
    draws = draws_for(one, 20)
    assert one.simulate(draws).bonds == pytest.approx(other.simulate(draws).bonds, rel=1e-9)


def test_the_swap_market_kernel_inverts_the_slopes_of_the_swap_rates():
    model = prepared(settings={"model": "swap-market", "model.maturity": 7}).calibration.model
    simulator, rng = model.prepare(GRID), np.random.default_rng(0)
    steps, index = simulator.lmm.steps, 5
    years = np.arange(steps.first[index], len(simulator.lmm.levels))

    def swap_rates(logs):
        bonds = np.exp(-np.cumsum(np.append(0, logs)))
        ends = 7 * (years // 7 + 1) - years[0]
        return np.array(
            [(bonds[k] - bonds[n]) / bonds[k + 1 : n + 1].sum() for k, n in enumerate(ends)]
        )

    logs, draws = rng.uniform(-0.02, 0.2, len(years)), rng.standard_normal(simulator.shape.drivers)
    slopes = np.column_stack([swap_rates(logs + 1e-20j * e).imag * 1e20 for e in np.eye(len(logs))])
    levels = np.minimum(swap_rates(logs), 0.1) + 0.1
    volatilities = np.linalg.solve(slopes, levels[:, None] * simulator.roots[index, years])
    covariance, parts = (
        volatilities @ volatilities.T,
        np.where(years > years[0], 1, steps.share[index]),
    )
    expected = volatilities @ draws + np.tril(covariance) @ parts - np.diag(covariance) / 2
    moves, variances = simulator.step(index, np.exp(logs)[:, None], draws[:, None])
    assert moves[:, 0] == pytest.approx(expected, abs=1e-14)
    assert variances[:, 0] == pytest.approx(np.diag(covariance), rel=1e-10)


def test_co_terminal_swap_rates_are_shifted_lognormal():
    settings = {"model": "swap-market", "model.maturity": 12, "model.shift_pct": 2}
    model = prepared(settings=settings | {"model.sub_steps": 6}).calibration.model
    grid, option = esg.Grid.regular(4, range(1, 9)), esg.Swaption(4, 8, 0.05)
    simulator = model.prepare(grid)
    batch = simulator.simulate(draws_for(simulator, 20_000))
    bonds = batch.bonds[:, -1]
    logs = np.log((1 - bonds[:, -1]) / bonds.sum(axis=1) + 0.02)
    deviation = np.linalg.norm(simulator.roots[:, 4])
    assert logs.std() == pytest.approx(deviation, rel=4 / np.sqrt(2 * len(logs)))
    assert standard_errors((logs - logs.mean()) ** 3, 0) < 4
    payoffs = Payoffs(esg.Optionlets.of([option], model.curve), grid).deflated(batch)
    assert standard_errors(payoffs, model.price([option])).max() < 3.5


def test_vasicek_is_exact_at_a_tiny_mean_reversion(curve):
    model = esg.Vasicek(curve, 0.05, 1e-8, 0.03, 0.01)
    assert model.implied_curve().discount(10) == pytest.approx(0.6167242198, abs=1e-10)
    for speed in (0.0, -0.02):
        assert np.isfinite(replace(model, mean_reversion=speed).price(OPTIONS)).all()


def test_piecewise_factors_match_their_integrals():
    starts, speeds = [0, 1.5, 4], [[0.5, 0.0], [-0.05, 0.1], [0.2, 0.02]]
    sizes, correlations = [[0.01, 0.02], [0.03, 0.0], [0.02, 0.01]], [-0.9, 0.3, 0.7]
    factors = esg.GaussianFactors.of(speeds, sizes, correlations, starts)

    def slopes(time, state):  # the covariance from 0, and the decay and its integral from 1
        piece = np.searchsorted(starts, time, side="right") - 1
        a, sigma = np.array(speeds[piece]), np.array(sizes[piece])
        added = np.outer(sigma, sigma) * np.where(np.eye(2), 1, correlations[piece])
        covariance = added.ravel() - np.add.outer(a, a).ravel() * state[:4]
        return [*covariance, *((time > 1) * np.append(-a * state[4:6], state[4:6]))]

    end = integrate.solve_ivp(slopes, (0, 7), [0, 0, 0, 0, 1, 1, 0, 0], rtol=1e-11, atol=1e-14).y
    assert factors.covariance(7).ravel() == pytest.approx(end[:4, -1], rel=1e-7)
    assert factors.steps(np.array([1.0, 7]))[0][0] == pytest.approx(end[4:6, -1], rel=1e-7)
    assert factors.loading(1, 6) == pytest.approx(end[6:, -1], rel=1e-7)


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "ho-lee", "model.volatility_bp": 0},
        {"model": "g2pp", "model.volatility_1_bp": 0, "model.volatility_2_bp": 0},
        {"model": "cir-pp", "model.volatility_pct": 0},
        {"model": "black-karasinski", "model.volatility_pct": 0},
        {"model": "swap-market", "model.volatility_bp": 0},
    ],
    ids=lambda settings: settings["model"],
)
def test_with_no_volatility_every_deflator_is_the_curves(settings):
    kinked = [["maturity", "zero_rate"], [1, 0.01], [2, 0.03], [5, -0.005], [60, 0.02]]
    dated = [["setting", "value"], ["valuation_date", "2025-12-31"]]
    book = {"settings": dated, "curve": kinked, "swaptions": rates_only()["swaptions"]}
    model = prepared(book, settings | {"extrapolation": "flat-forward"}).calibration.model
    simulator = model.prepare(GRID, 0)
    batch = simulator.simulate(draws_for(simulator, 3))
    assert np.abs(batch.deflator - model.curve.discount(GRID.times)).max() < 1e-12
    assert np.isfinite(batch.rate_shock).all()


@pytest.mark.parametrize(
    ("name", "made", "fixed"),
    [
        ("ho-lee", lambda curve: esg.HoLee(curve, 0.005), {}),
        ("g2pp", lambda curve: esg.G2pp(curve, 0.6, 0.04, 0.011, 0.008, -0.55), {}),
        ("g2pp", lambda c: esg.G2pp(c, 0.6, 0.04, 0.011, 0.008, -0.55), {"mean_reversion_2": 0.04}),
        ("cir-pp", lambda curve: esg.CirPp(curve, 0.05, 0.06, 0.04, 0.04), {}),
        ("black-karasinski", lambda c: esg.BlackKarasinski(c, 0.05, 0.07, shift=0.1), {}),
        ("vasicek", lambda curve: esg.Vasicek(curve, 0.01, 0.1, 0.04, 0.009), {}),
        ("cir", lambda curve: esg.Cir(curve, 0.01, 0.1, 0.04, 0.05), {}),
    ],
)
def test_quotes_made_by_a_model_return_its_parameters(curve, name, made, fixed):
    if name in ("vasicek", "cir"):
        curve = made(curve).implied_curve()
    model, years = made(curve), (1, 3, 10, 20)
    blank = esg.Market(
        curve, tuple(esg.Quote("swaption", e, t, 0, 0) for e in years for t in years)
    )
    vols = blank.model_vols(model.price_optionlets(blank.optionlets))
    quotes = tuple(replace(q, normal_vol=vol) for q, vol in zip(blank.quotes, vols, strict=True))
    options = esg.MODELS.get(name).options(**fixed)
    fitted, _ = fit_model(type(model), esg.Market(curve, quotes), options)
    assert fitted.parameters() == pytest.approx(model.parameters(), rel=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "g2pp", "model.smoothing": 2}, "no effect on constant"),
        ({"model": "gaussian-hjm", "model.structure": "given", "model.factors": 2}, "no effect"),
        ({"model": "cir", "model.volatility_pct": 0.04}, "it is a percentage"),
        ({"model": "cir-pp", "model.level_pct": 4, "model.feller": "no"}, "only bounds a fitted"),
        ({"model": "black-karasinski", "model.correlation": 0.5}, "set model.factors=2"),
        ({"model": "swap-market", "model.volatility_bp": 70, "model.smoothing": 2}, "no effect"),
    ],
)
def test_a_setting_that_cannot_take_effect_is_an_error(settings, message):
    with pytest.raises(esg.InputError, match=message):
        prepared(settings=settings)
