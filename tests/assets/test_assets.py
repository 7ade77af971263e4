"""The other assets, from a written cube and against independent figures."""

import numpy as np
import openpyxl
import pytest
import QuantLib as ql
from scipy import optimize

import esg
from esg.scenarios.asset_draws import independent_of, paired
from esg.scenarios.draws import raw_components, whiten
from esg.workflow.steps.simulating import feed_context, findings_of, generator_of
from tests.helpers import QUICK, prepared, rates_only, shared, standard_errors, untuned_example
from tests.oracle import TODAY
from tests.validation.planted import failed

LEAN = {"feeds": "none", "horizon": 30, "asset_terms": "1,5,10"}
NO_RATE_RISK = {"model": "hull-white", "model.volatility_bp": 0, "model.mean_reversion": 0.1}


def batch_of(tables, **settings):
    steps = prepared(tables, {"feeds": "none", "horizon": 10} | settings)
    return steps, generator_of(steps, feed_context(steps)).batch(0)


def test_adding_assets_leaves_the_rates_alone_and_rates_alone_have_no_more_columns():
    _, alone = batch_of(rates_only())
    _, full = batch_of(untuned_example())
    _, some = batch_of(untuned_example(), assets="property")
    assert not alone.series and list(some.series) == ["property_total_return", "property_price"]
    for other in (full, some):
        np.testing.assert_array_equal(other.bonds, alone.bonds)
        np.testing.assert_array_equal(other.deflator, alone.deflator)


def test_past_the_last_quote_the_index_has_its_own_volatility():
    _, batch = batch_of(untuned_example(), assets="equity", horizon=40)
    excess = np.diff(np.log(batch.series["equity_total_return"] * batch.deflator), axis=1)
    assert excess[:, 10:].std() == pytest.approx(0.17, abs=0.001)


def test_an_index_variance_never_falls_by_rounding():
    index = prepared(untuned_example(), {"assets": "equity"}).assets.named("equity")
    for expiry in np.arange(0.25, 30, 0.25):
        assert np.diff(index.total_variance(np.minimum(np.arange(31), expiry))).min() >= 0


def test_two_perfectly_correlated_indices_move_as_one():
    tables = rates_only() | {
        "indices": [["index", "kind", "volatility"], ["a", "equity", 0.2], ["b", "equity", 0.2]],
        "correlations": [
            ["", "rates", "a", "b"],
            ["rates", 1, 0.3, 0.3],
            ["a", 0.3, 1, 1],
            ["b", 0.3, 1, 1],
        ],
    }
    series = batch_of(tables)[1].series
    np.testing.assert_allclose(series["a_price"], series["b_price"], rtol=1e-7)


def test_an_impossible_matrix_is_repaired_only_on_request_and_then_reported():
    tables = rates_only() | {
        "indices": [["index", "kind", "volatility"], ["a", "equity", 0.2], ["b", "equity", 0.2]],
        "correlations": [
            ["", "rates", "a", "b"],
            ["rates", 1, 0.9, 0.9],
            ["a", 0.9, 1, -0.9],
            ["b", 0.9, -0.9, 1],
        ],
    }
    with pytest.raises(esg.InputError, match=r"(?s)nearest.*-0\.(5|49)"):
        batch_of(tables)
    assert batch_of(tables, repair_correlations="yes")[0].findings[1].verdict == "warn"


def test_heston_agrees_with_quantlib_when_rates_are_deterministic():
    settings = NO_RATE_RISK | {"assets": "equity", "equity_model": "heston", "horizon": 5}
    steps, batch = batch_of(untuned_example(), **settings, scenarios=20_000, batch_size=20_000)
    index, today = steps.assets.named("equity"), TODAY
    heston, strikes = index.heston, np.array([0.8, 1.0, 1.2])
    for years in (1, 5):
        rates = [-np.log(steps.built.curve.discount(years)) / years, 0.028]
        flat = [ql.FlatForward(today, float(rate), ql.Actual365Fixed()) for rate in rates]
        process = ql.HestonProcess(
            *map(ql.YieldTermStructureHandle, flat),
            ql.QuoteHandle(ql.SimpleQuote(1.0)),
            heston.variance,
            heston.mean_reversion,
            heston.long_variance,
            heston.vol_of_variance,
            heston.correlation,
        )
        for strike, formula in zip(strikes, index.calls(years, strikes), strict=True):
            payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
            option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 365 * years))
            option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process)))
            paid = batch.deflator * np.maximum(batch.series["equity_price"] - strike, 0)
            assert formula == pytest.approx(option.NPV(), abs=1e-7)
            error = paid[:, years].std() / np.sqrt(len(paid))
            assert abs(paid[:, years].mean() - option.NPV()) < 3 * error


def test_a_held_credit_portfolio_is_a_martingale_by_the_cubes_own_columns():
    """Buy 10-year BBB bonds and hold them, through defaults and migrations."""
    _, batch = batch_of(untuned_example(), assets="credit", scenarios=4000, batch_size=4000)
    names, series = ["AA", "A", "BBB"], batch.series
    held = np.outer([0, 0, 1], 1 / series["BBB_zc_10"][:, 0])
    for year in range(1, 10):
        held *= [1 - series[f"{name}_default_loss"][:, year] for name in names]
        moved = held.copy()
        for i, j in np.argwhere(1 - np.eye(3)):
            flow = held[i] * series[f"{names[i]}_to_{names[j]}"][:, year]
            moved[i], moved[j] = moved[i] - flow, moved[j] + flow
        held = moved
        prices = [series[f"{name}_zc_{10 - year}"][:, year] for name in names]
        value = (held * prices).sum(axis=0) * batch.deflator[:, year]
        assert abs(value.mean() - 1) < 0.1 * value.std() / np.sqrt(len(value)) + 2e-4


def test_eiopas_default_rates_and_spreads_are_fitted_and_pass():
    """Its cumulative default rates give the matrix: D(t + 1) = D(1) + M D(t)."""
    path = shared("eiopa", "EIOPA_RFR_20251231_PD_CoD.xlsx")
    book = openpyxl.load_workbook(path, data_only=True, read_only=True)
    rates = np.array(list(book["EUR"].iter_rows(11, 40, 3, 9, values_only=True)), dtype=float)
    names, matrix = [f"CQS{step}" for step in range(7)], []
    for step, own in enumerate(rates.T):
        stay = np.eye(7)[step]  # a light pull, as four decimals leave the matrix loose
        lhs = np.vstack([rates[:-1], np.full(7, 1e3), 0.003 * np.eye(7)])
        rhs = np.concatenate([own[1:] - own[0], [1e3 * (1 - own[0])], 0.003 * 0.9 * stay])
        matrix.append([names[step], *optimize.nnls(lhs, rhs)[0].tolist(), own[0]])
    spreads = list(book["LTAS_Corps"].iter_rows(11, 16, 3, 12, values_only=True))
    quotes = [[names[s], n, spreads[s][n - 1], 30] for s in range(1, 6) for n in (2, 5, 10)]
    tables = rates_only() | {
        "credit": [["rating", "maturity", "spread_pct", "recovery_pct"], *quotes],
        "transitions": [["from", *names, "D"], *matrix],
    }
    findings = findings_of(prepared(tables, LEAN | {"asset_terms": "2,5,10"}))
    assert findings["asset_curves"].figures["error_bp"] < 0.5
    assert not failed(findings) and findings["credit"].verdict == "pass"


@pytest.mark.parametrize("grid", [{"steps_per_year": 4}, {"first_step_months": 9}])
def test_assets_pass_on_other_grids(grid):
    findings = findings_of(prepared(untuned_example(), LEAN | QUICK | grid))
    assert not failed(findings) and findings["credit"].verdict == "pass"


@pytest.mark.slow
@pytest.mark.parametrize("model", ["lmm", "hull-white"])
@pytest.mark.sample(1)
def test_the_real_market_on_the_default_seed_and_twenty_more(model):
    book, rows = shared("market", "eur-2025-02-10"), []
    wanted = dict.fromkeys(("equity", "property", "inflation"), "worst_error_to_30_years")
    wanted |= {"equity_options": "rmse_to_market_pct", "correlations": "worst_gap"}
    for seed in (esg.SimulationOptions().seed, *range(20)):
        findings = findings_of(prepared(book, {"model": model, "seed": seed, "asset_terms": "1"}))
        assert not failed(findings)
        row = [findings[test].figures[figure] for test, figure in wanted.items()]
        options = findings["equity_options"].tables[0].to_frame().query("Expiry <= 10")
        rows.append([*row, 100 * (options.Scenarios - options.Market).abs().max()])
    print(model, np.max(rows, axis=0), np.median(rows, axis=0))
    within = np.less(rows, [0.03, 0.01, 0.0025, 0.7, 0.01, 0.7])
    # Noise alone takes inflation just past its limit on about one seed in a hundred.
    assert np.delete(within, 2, axis=1).all() and within[0].all()
    assert (~within[:, 2]).sum() <= 1 and np.max(rows, axis=0)[2] < 0.003
    assert np.median(rows, axis=0)[0] < 0.012


@pytest.mark.parametrize("model", ["lmm", "hull-white"])
def test_heston_fits_the_real_skew_within_a_point(model):
    settings = {"model": model, "equity_model": "heston", "assets": "equity"}
    steps = prepared(shared("market", "eur-2025-02-10"), settings)
    index, curve, errors = steps.assets.named("equity"), steps.built.curve, []
    for quote in (q for q in steps.data.index_options if 0.8 <= q.strike <= 1.2):
        discount = curve.discount(quote.expiry)
        price = index.calls(quote.expiry, np.array([quote.strike]))[0] / discount
        forward = index.delivery_value(quote.expiry) / discount
        errors.append(
            esg.implied_black_vol(price, forward, quote.strike, quote.expiry) - quote.black_vol
        )
    assert np.sqrt(np.mean(np.square(errors))) < 0.01


def test_the_second_block_is_normal_and_free_of_the_rates():
    rng, means = np.random.default_rng(0), []
    for _ in range(100):
        rates, own = (raw_components("sobol", 20, 500, rng) for _ in range(2))
        own = independent_of(paired(own, rates := whiten(rates)), rates)
        np.testing.assert_allclose(own @ rates.T, 0, atol=1e-9)
        means.append([np.exp(0.7 * rates[0] + 0.9 * own[0] - 0.65).mean(), (own[:4] ** 4).mean()])
    assert standard_errors(np.array(means)[:, 0], 1) < 3
    assert np.mean(means, axis=0)[1] == pytest.approx(3, abs=0.05)
