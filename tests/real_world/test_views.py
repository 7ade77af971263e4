"""Views are met, by arithmetic on the scenarios that owes nothing to the validator."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats

from esg.assets.stated_index import ReturnLaw
from esg.scenarios.grid import Grid
from tests.group import books as group
from tests.group.books import generator, matrix
from tests.helpers import rates_only, standard_errors, untuned_example
from tests.real_world import books
from tests.real_world.books import (
    EQUITY,
    RATE,
    REAL,
    book,
    cube_of,
    log_returns,
    premium,
    simulated,
    spread,
)

OF_ASSETS = ("inflation", 5, 3, 1.2), ("BBB", 6, 1.6, 0.5), ("Italy", 6, 2, 1)


@pytest.fixture(scope="module")
def cube():
    return simulated(book(RATE, EQUITY, *OF_ASSETS), scenarios=2000)


def test_a_rate_runs_straight_to_its_view_and_then_holds(cube):
    rates = cube["spot_10"]
    assert rates[:, 0] == pytest.approx(0.02)
    assert rates.mean(axis=0) == pytest.approx(np.interp(range(13), [0, 8], [0.02, 0.03]), abs=2e-5)
    assert rates[:, 8:].std(axis=0) == pytest.approx(0.012, rel=0.01)


def test_inflation_and_spreads_meet_theirs(cube):
    yearly = np.expm1(log_returns(cube, "inflation_index"))
    for values, mean, sd in (
        (yearly[:, 4:], 0.03, 0.012),
        (spread(cube, "BBB")[:, 6:], 0.016, 0.005),
        (spread(cube, "Italy")[:, 6:], 0.02, 0.01),
    ):
        assert standard_errors(values, mean).max() < 1
        assert values.std(axis=0) == pytest.approx(sd, rel=0.05)


def test_an_index_earns_its_premium_and_its_neighbour_none(cube):
    assert [premium(cube, "equity_total_return", n) for n in (1, 8, 12)] == pytest.approx(
        [0.04] * 3, abs=5e-4
    )
    assert log_returns(cube).std(axis=0) == pytest.approx(0.17, abs=1e-3)
    assert premium(cube, "property_total_return", 12) == pytest.approx(0, abs=1e-4)


def test_cash_still_rolls_on_every_path(cube):
    assert cube.deflator * cube.cash_index == pytest.approx(1, abs=1e-12)
    assert cube.deflator[:, 1:] == pytest.approx((cube.deflator * cube["zc_1"])[:, :-1], rel=1e-12)


def test_the_density_of_one_premium_is_girsanovs():
    tables = book(("equity", 5, 4)) | {"correlations": matrix({("rates", "equity"): 0})}
    batch = simulated(tables, assets="equity", scenarios=64)
    price_of_risk, times = np.log(1.04) / 0.2, batch.times
    brownian = (np.log(batch["equity_total_return"] * batch.deflator) + 0.02 * times) / 0.2
    expected = np.exp(-price_of_risk * brownian + price_of_risk**2 * times / 2)
    assert batch["density"] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("sampling", ["sobol", "tuned"])
def test_with_no_views_it_is_the_risk_neutral_set(sampling):
    small = {"scenarios": 128, "horizon": 4, "sampling": sampling}
    real, neutral = (
        simulated(book(), world=w, **small).columns() for w in ("real-world", "risk-neutral")
    )
    assert (real.pop("density") == 1).all() and list(real) == list(neutral)
    assert all(np.array_equal(real[name], neutral[name]) for name in real)


def test_the_shifts_depend_on_no_asset_feed_or_worker():
    made = generator(book(RATE, EQUITY), REAL | {"scenarios": 64})[1]
    alone = simulated(
        book(RATE), scenarios=64, assets="none", feeds="csv", **{"feed.csv.terms": "10,20"}
    )
    assert alone["zc_10"] == pytest.approx(cube_of(made)["zc_10"], rel=1e-12)
    assert np.array_equal(
        cube_of(pickle.loads(pickle.dumps(made)))["density"], cube_of(made)["density"]
    )


def test_each_of_several_premia_is_the_average_so_far():
    batch = simulated(book(("equity", 2, -3, 25), ("equity", 6, 4, 15)))
    assert [premium(batch, "equity_total_return", n) for n in (2, 6, 12)] == pytest.approx(
        [-0.03, 0.04, 0.04], abs=1e-3
    )
    assert log_returns(batch).std(axis=0) == pytest.approx([0.25] * 2 + [0.15] * 10, abs=2e-3)


def test_a_term_premium_is_what_the_bond_earns_over_cash():
    batch = simulated(book(("bond_10y", 3, 1)), assets="none")
    excess = batch["zc_9"][:, 1:] / batch["zc_10"][:, :-1] * batch["zc_1"][:, :-1] - 1
    assert excess.mean(axis=0) == pytest.approx(0.01, abs=5e-5)


@pytest.mark.parametrize("owner", ["BBB", "Italy"])
def test_a_credit_premium_spares_defaults_and_leaves_prices(owner):
    batch, priced = (
        simulated(book(row)) for row in ((f"{owner}_premium", 5, 0.3), ("rate_10y", 1, None, 0.6))
    )
    gain = 1 + batch.series.get(f"{owner}_convenience_yield", 0 * batch.deflator)
    kept = (gain * (1 - batch[f"{owner}_default_loss"]))[:, 1:]
    excess = kept * (batch["zc_1"] / batch[f"{owner}_zc_1"])[:, :-1] - 1
    assert excess.mean(axis=0) == pytest.approx(0.003, abs=1e-4)
    assert premium(batch, f"{owner}_total_return", 12) == pytest.approx(0.003, abs=2e-4)
    assert spread(batch, owner).mean() == pytest.approx(spread(priced, owner).mean(), abs=1e-4)


@pytest.mark.parametrize("model", ["lmm", "hull-white"])
def test_a_deviation_after_one_year_sets_the_volatility(model):
    batch = simulated(rates_only() | books.views(("rate_10y", 1, None, 0.4)), model=model)
    assert batch["spot_10"][:, 1].std() == pytest.approx(0.004, rel=0.005)
    assert batch["spot_10"][:, 9].std() > 0.008 and (batch["density"] == 1).all()


def test_the_lmm_meets_three_terms():
    terms = {"rate_1y": 2.2, "rate_10y": 3, "rate_20y": 3.3}
    batch = simulated(rates_only() | books.views(*((n, 10, x) for n, x in terms.items())))
    found = [batch[f"spot_{n}"][:, 10].mean() for n in (1, 10, 20)]
    assert found == pytest.approx([0.022, 0.03, 0.033], abs=1e-4)


def test_the_early_years_hardly_depend_on_the_horizon():
    tables = rates_only() | books.views(("rate_10y", 30, 3, 1.2), ("rate_1y", 30, 2))
    short, long = (simulated(tables, horizon=years, scenarios=300) for years in (5, 30))
    for name in ("spot_1", "spot_10"):
        assert short[name][:, 5].mean() == pytest.approx(long[name][:, 5].mean(), abs=5e-4)


def test_real_world_correlations_replace_the_implied_ones():
    tables = book(EQUITY) | {
        "real_world_correlations": matrix(books.PAIRS | {("equity", "property"): 0.1})
    }
    for world, stated in (("real-world", 0.1), ("risk-neutral", 0.6)):
        batch = simulated(tables, world=world, horizon=1)
        returns = [
            log_returns(batch, f"{name}_total_return")[:, 0] for name in ("equity", "property")
        ]
        assert np.corrcoef(returns)[0, 1] == pytest.approx(stated, abs=0.005)


@pytest.mark.parametrize("steps", [1, 12])
def test_the_law_of_a_return_is_what_quadrature_gives(steps):
    grid, step = Grid.regular(1, [1], steps), 1 / steps
    law = ReturnLaw.of(grid, np.full(steps, 0.18), np.full(steps, -0.9))

    def mean(function):
        pieces = (-12, law.edges[0]), (law.edges[0], 12)
        return sum(
            integrate.quad(lambda z: function(z) * stats.norm.pdf(z), *ends)[0] for ends in pieces
        )

    moments = [mean(lambda z, n=n: (law.returns(z) - law.mean)[0] ** n) for n in (1, 2, 3)]
    assert moments == pytest.approx([0, 0.18**2 * step, -0.9 * 0.18**3 * step], abs=1e-9)
    shift = law.shifts_for(np.full(steps, 0.04 * step))[0]
    real, neutral = (mean(lambda z, by=by: np.exp(law.returns(z - by)[0])) for by in (0, shift))
    assert [np.log(real / neutral), np.log(neutral)] == pytest.approx(
        [0.04 * step, law.growth(shift)[0]]
    )


@pytest.mark.parametrize("steps", [1, 4])
def test_an_index_has_its_mean_deviation_and_skew(steps):
    tables = book(RATE, ("equity_log_return", 5, 8, 18, -0.9))
    batch = simulated(tables, assets="equity,property", steps_per_year=steps, scenarios=2000)
    logs = log_returns(batch, steps=steps)
    assert [logs.mean(), logs.std(axis=0).mean()] == pytest.approx([0.08, 0.18], abs=2e-3)
    assert stats.skew(logs).mean() == pytest.approx(-0.9, abs=0.06)
    others = log_returns(batch, "property_total_return", steps)
    assert np.corrcoef(logs[:, 0], others[:, 0])[0, 1] == pytest.approx(0.6, abs=0.02)


@pytest.mark.slow
def test_heston_earns_its_premium_at_its_own_volatility():
    tables, settings = (
        untuned_example(),
        {"model": "hull-white", "equity_model": "heston", "scenarios": 8000},
    )
    real, neutral = (
        simulated(tables | own, assets="equity", **settings)
        for own in (books.views(("equity", 5, 3)), {})
    )
    growth = (real["equity_total_return"] * real.deflator)[:, [5, 12]]
    assert standard_errors(growth, 1.03 ** np.array([5, 12])).max() < 3
    assert log_returns(real).std() == pytest.approx(log_returns(neutral).std(), rel=0.04)


@pytest.fixture(scope="module")
def two_currencies():
    rows = (
        RATE,
        ("usd.rate_10y", 8, 3.5, 1.5),
        ("usd.fx", 5, -1, 12),
        ("us", 5, 4, 16, -0.5),
        ("usd.inflation", 5, 3),
    )
    return simulated(group.with_dollar_assets() | books.views(*rows), scenarios=4000, horizon=9)


def test_another_currency_meets_its_own_views(two_currencies):
    batch = two_currencies
    rates = batch["usd.spot_10"][:, 8]
    assert [rates.mean(), rates.std()] == pytest.approx([0.035, 0.015], abs=1e-4)
    converted = group.converted(batch, "usd.cash_index")
    assert converted[:, 5].mean() ** 0.2 - 1 == pytest.approx(-0.01, abs=5e-4)
    assert np.diff(np.log(converted)).std() == pytest.approx(0.12, abs=1e-3)
    local = batch["us_total_return"] / batch["usd.cash_index"]
    assert local[:, 5].mean() ** 0.2 - 1 == pytest.approx(0.04, abs=1e-3)
    assert np.expm1(log_returns(batch, "usd.inflation_index"))[:, 4].mean() == pytest.approx(
        0.03, abs=1e-4
    )
    assert premium(batch, "eu_total_return", 9) == pytest.approx(0, abs=5e-4)


def test_one_density_prices_both_currencies(two_currencies):
    batch, fx = two_currencies, two_currencies["usd.fx"]
    for bought, sold in (
        (batch["zc_10"], batch["zc_9"]),
        (fx * batch["usd.zc_10"], fx * batch["usd.zc_9"]),
        (fx * batch["us_total_return"], None),
        (batch["eu_total_return"], None),
    ):
        assert standard_errors(books.one_step(batch, bought, sold).ravel(), 0) < 3
    assert standard_errors(np.exp(log_returns(batch, "density")).ravel(), 1) < 3


def test_a_narrative_passes_through_its_points_on_whole_curves():
    points = books.narratives(
        ("Crash", "rate_10y", 2, -0.5), ("Crash", "equity", 1, -35), ("Crash", "Italy", 3, 4.5),
        ("Crash", "inflation", 4, 6), ("Crash", "BBB", 1, 3), ("High", "rate_1y", 5, 7),
    )  # fmt: skip
    paths = generator(book(RATE, (*EQUITY, -0.5)) | points, REAL)[1].narratives()
    crash, high = paths["Crash"], paths["High"]
    assert crash["spot_10"][0] == pytest.approx(
        np.interp(range(13), [0, 2], [0.02, -0.005]), abs=1e-6
    )
    found = (
        crash["equity_total_return"][0, 1], spread(crash, "Italy")[0, 3],
        spread(crash, "BBB")[0, 1],
        np.exp(log_returns(crash, "inflation_index"))[0, 3], high["spot_1"][0, 12],
    )  # fmt: skip
    assert found == pytest.approx([0.65, 0.045, 0.03, 1.06, 0.07], abs=1e-5)
    # Under Hull-White, the moves of any two bonds are in the ratio of their durations.
    bonds = np.log([(crash[f"zc_{n}"] / high[f"zc_{n}"])[0, 1:] for n in (3, 10)])
    assert bonds[0] / bonds[1] == pytest.approx(np.expm1(-0.09) / np.expm1(-0.3))


def test_a_narrative_can_move_an_exchange_rate():
    points = books.narratives(
        ("Dollar", "usd.fx", 1, -20), ("Dollar", "us", 2, -30), ("Dollar", "rate_10y", 1, 3)
    )
    path = generator(group.with_dollar_assets() | points, REAL)[1].narratives()["Dollar"]
    assert path["usd.fx"][0, 1] == pytest.approx(0.8 * 0.8, rel=1e-5)
    assert np.exp(log_returns(path, "us_total_return"))[0, 1] == pytest.approx(0.7, rel=1e-5)
