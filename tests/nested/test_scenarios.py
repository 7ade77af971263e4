"""The inner scenarios, against sets that were built for one point by other means."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import esg
from esg.nested.factors import curve_shapes
from esg.workflow.steps.simulating import feed_context, generator_of
from inputs.example import example_tables
from tests.group.books import with_dollar_assets
from tests.helpers import prepared, rates_only, standard_errors
from tests.nested.books import (
    FOUR,
    SMALL,
    fitting_scenarios,
    nesting,
    ranges,
    with_equity,
    year_states,
)
from tests.real_world import books as real_world

FEW = {"nest.outer": 6, "nest.validation": 0}


def gaps(book, settings, point, stresses, volatility=1.0):
    """The largest in each column, on the same draws, between a point and a stressed run."""
    made = nesting(book | ranges(**{n: (x, x) for n, x in point.items()}), FEW | settings)
    (part,), held = (
        made.design.parts,
        {"stress.hold": "parameters"} if "stress.curve_bp" in stresses else {},
    )
    calibrated = prepared(book, SMALL | settings | stresses | held | {"sampling": "sobol"})
    built = generator_of(calibrated, feed_context(calibrated))
    if settings.get("model") == "hull-white":
        higher = tuple(volatility * one for one in built.model.volatilities)
        built = replace(built, model=replace(built.model, volatilities=higher))
    elif volatility != 1:
        built = replace(built, model=built.model.with_volatility_times(volatility))
    theirs = next(built.pieces_from(made.scenarios.drawn(part))).columns()
    ours = fitting_scenarios(made).columns()
    assert ours.keys() == theirs.keys()
    levels = {n: 1 + point.get("equity_level_pct", 0) / 100 for n in ours if n.startswith("equity")}
    return {n: np.abs(ours[n] / levels.get(n, 1) - theirs[n]).max() for n in ours}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"model.structure": "hump"},
        {"model.scheme": "arbitrage-free", "model.vol_cap_pct": 3},
        {"steps_per_year": 4, "first_step_months": 1, "zc_terms": "6m,1-11", "model.sub_steps": 2},
        {"model": "hull-white", "steps_per_year": 2},
        {"model": "swap-market"},
        pytest.param({"model": "sv-lmm", "correlations_of": "shocks"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_a_point_has_the_scenarios_of_a_stressed_run(settings):
    scale = 1.0 if settings.get("model") == "swap-market" else 1.4
    point = {"rates_level_bp": -180, "equity_level_pct": -35, "equity_vol_scale": 1.5}
    point |= {"rate_vol_scale": scale} if scale != 1 else {}
    stresses = {"stress.curve_bp": -180, "stress.equity_vol_scale": 1.5}
    assert max(gaps(with_equity(rates_only()), settings, point, stresses, scale).values()) < 1e-11


def test_exchange_rates_and_inflation_are_those_of_a_stressed_run():
    point = {"usd.fx_pct": -25, "usd.inflation_bp": 80, "us_vol_scale": 1.3, "eu_vol_scale": 1.3}
    stresses = {"stress.fx_pct": -25, "stress.inflation_bp": 80, "stress.equity_vol_scale": 1.3}
    assert max(gaps(with_dollar_assets(), {}, point, stresses).values()) < 1e-11


def test_linked_assets_follow_the_volatility_of_rates():
    """Against a book that states the higher volatility, where every asset is calibrated again."""
    book, pairs = real_world.book(), {("rates", "expected_inflation"): 0.5}
    pairs |= {("rates", name): 0.35 for name in ("inflation", "credit", "Italy")}
    book["correlations"] = real_world.matrix(
        pairs | {("rates", "equity"): 0, ("rates", "property"): 0}
    )
    made = nesting(book | ranges(rate_vol_scale=(1.6, 1.6)), FEW | {"horizon": 20})
    drawn, ours = made.scenarios.drawn(made.design.parts[0]), fitting_scenarios(made)
    calibrated = prepared(book, SMALL | {"horizon": 20, "model.volatility_bp": 112})
    built = generator_of(calibrated, feed_context(calibrated))
    theirs = next(built.pieces_from(drawn))
    unlinked = next(replace(built, assets=made.scenarios.generator.assets).pieces_from(drawn))
    for name in ("inflation_index", "real_zc_10", "BBB_zc_10", "BBB_total_return", "Italy_zc_10"):
        gap, without = (np.abs(one[name] / theirs[name] - 1).max() for one in (ours, unlinked))
        assert gap < without / 20 and without > 1e-4, name


def test_heston_is_scaled_as_a_whole():
    book = {
        n: t
        for n, t in example_tables().items()
        if not n.startswith(("infl", "credit", "trans", "corr"))
    }
    settings = FEW | {"model": "hull-white", "equity_model": "heston", "horizon": 12}
    made = nesting(book | ranges(equity_vol_scale=(1.5, 1.5)), settings)
    generator, (heston, other) = made.scenarios.generator, made.scenarios.generator.assets.members
    same = ("mean_reversion", "correlation")
    values = {name: x * (1 if name in same else 1.5) for name, x in heston.values.items()}
    scaled = replace(heston, values=values, terms=replace(heston.terms, volatility=1.5 * 0.17))
    built = replace(generator, assets=replace(generator.assets, members=(scaled, other)))
    theirs = next(built.pieces_from(made.scenarios.drawn(made.design.parts[0])))
    assert fitting_scenarios(made)["equity_price"] == pytest.approx(
        theirs["equity_price"], rel=1e-9
    )


@pytest.fixture(scope="module")
def every_factor():
    made = nesting(real_world.book(), {"zc_terms": "1-11,30", "nest.outer": 4000})
    points = np.repeat(made.design.points[:4000], 2, axis=0).T
    return dict(
        zip((one.name for one in made.design.factors), points, strict=True)
    ), fitting_scenarios(made)


def test_each_factor_means_what_the_manual_says(every_factor):
    point, batch = every_factor
    short, middle, long = (1e4 * (batch[f"spot_{n}"][:, 0] - 0.02) for n in (1, 10, 30))

    def spread(owner, term):
        return 1e4 * np.log(batch[f"zc_{term}"] / batch[f"{owner}_zc_{term}"])[:, 0] / term

    def today(quoted):
        return 1e4 * np.log((1.02 + quoted) / 1.02)

    expected = {
        "rates_level_bp": middle,
        "rates_slope_bp": long - short,
        "rates_curvature_bp": 2 * middle - short - long,
        "equity_level_pct": 100 * (batch["equity_price"][:, 0] - 1),
        "property_level_pct": 100 * (batch["property_total_return"][:, 0] - 1),
        "inflation_level_pct": 100 * (batch["inflation_index"][:, 0] - 1),
        "inflation_bp": 1e4 * ((batch["real_zc_7"] / batch["zc_7"])[:, 0] ** (1 / 7) - 1.02),
        "credit_spread_bp": spread("BBB", 5) - today(0.012),
        "Italy_spread_bp": spread("Italy", 10) - today(0.015),
    }
    for name, values in expected.items():
        assert np.ptp(point[name]) > 1 and values == pytest.approx(point[name], abs=0.01), name
    assert {*point} - {*expected} == {"rate_vol_scale", "equity_vol_scale", "property_vol_scale"}


def test_scenarios_are_martingales_on_their_own_point(every_factor):
    point, batch = every_factor
    prices = {"zc_5": batch["zc_11"], "cash_index": batch["cash_index"]}
    prices |= {name: batch[name] for name in ("equity_total_return", "BBB_total_return")}
    ratios = [batch.deflator[:, 6] * batch[n][:, 6] / price[:, 0] for n, price in prices.items()]
    ratios += [
        (batch.deflator * batch["inflation_index"])[:, 6]
        / (batch["real_zc_6"] * batch["inflation_index"])[:, 0]
    ]
    pairs = np.array(ratios).T.reshape(4000, 2, -1).mean(axis=1)
    for values in point.values():
        for half in np.array_split(np.argsort(values[::2]), 2):
            assert standard_errors(pairs[half], 1).max() < 4


def test_the_curve_s_shapes_are_smooth_and_bounded():
    shapes = curve_shapes(np.arange(1.0, 151))
    assert shapes[:, 0] == pytest.approx(1) and np.abs(shapes).max() < 1.01
    assert (np.diff(shapes[:, 1]) > 0).all()


@pytest.mark.parametrize("inner", [1, 2, 5])
def test_inner_draws_come_in_antithetic_pairs(inner):
    made = nesting(with_equity(), {"nest.inner": inner, "batch_size": 64})
    draws = np.vstack([made.scenarios.drawn(p)[0][0] for p in made.design.parts if p.sequence == 0])
    each = draws.reshape(300, inner, -1)
    assert each[:, 1::2] == pytest.approx(-each[:, : inner - 1 : 2])
    assert len(np.unique(each[:, ::2, 0])) == 300 * -(-inner // 2)
    assert stats.kstest(each[:, ::2].ravel(), "norm").pvalue > 0.01


@pytest.mark.parametrize("design", ["ranges", "real-world"])
def test_the_leading_draw_is_even_along_the_first_factor(design):
    """Two Sobol sets side by side would be far from it, and random draws about 0.1 away."""
    made = nesting(with_equity(), {"nest.outer": 2048, "nest.design": design, "batch_size": 4096})
    first = made.design.components(made.design.parts[0], made.scenarios.sizes)[0][0, ::2]
    eighths = first[np.argsort(made.design.points[:2048, 0])].reshape(8, -1)
    assert (
        np.abs(eighths.mean(axis=1)).max() < 0.03 and np.abs(eighths.std(axis=1) - 1).max() < 0.03
    )


def test_a_long_set_has_several_sequences(monkeypatch):
    monkeypatch.setattr("esg.nested.design._LONGEST_SEQUENCE", 128)
    made = nesting(with_equity(), {"batch_size": 64})
    owners = np.concatenate([part.owners for part in made.design.parts])
    assert np.array_equal(owners, np.repeat(np.arange(303), [2] * 300 + [100] * 3))
    assert [part.first for part in made.design.parts] == [
        *np.cumsum([0, *(len(p.owners) for p in made.design.parts[:-1])])
    ]
    assert len(np.unique(made.design.points[:, 0])) == 303
    assert len(np.unique(fitting_scenarios(made).deflator[:, -1])) == 600


def test_the_year_has_the_distribution_of_its_model():
    made = nesting(with_equity(), {"nest.factors": FOUR, "nest.states": 50_000})
    ours, exact = made.design.states, np.column_stack(year_states(400_000))
    for own, other in zip(ours.T, exact.T, strict=True):
        assert stats.ks_2samp(own, other).pvalue > 0.001
    assert np.corrcoef(ours.T) == pytest.approx(np.corrcoef(exact.T), abs=4 / 50_000**0.5)
    today, tails = np.array([0, 1, 0, 1]), np.quantile(exact, [0.005, 0.995], axis=0)
    assert made.design.fitting_ranges - today == pytest.approx(1.4 * (tails - today), rel=0.04)


@pytest.mark.parametrize("world", ["risk-neutral", "real-world"])
def test_the_year_meets_the_views_and_the_inner_scenarios_do_not(world):
    book = with_equity() | real_world.views(("rate_10y", 1, 2.5, 0.61), ("equity", 5, 4, 25))
    made = nesting(
        book,
        {"nest.factors": FOUR, "nest.design": "real-world", "nest.outer": 3000, "world": world},
    )
    level, _, equity, _ = made.design.points[:3000].T
    assert (level.mean(), level.std()) == pytest.approx((50, 61), abs=3)
    assert (equity.mean(), np.log1p(equity / 100).std()) == pytest.approx((4, 0.25), rel=0.05)
    assert [one.verdict for one in made.views] == ["pass"]
    batch = fitting_scenarios(made)
    growth = (batch.deflator * batch["equity_total_return"])[:, 1] / batch["equity_total_return"][
        :, 0
    ]
    assert (
        standard_errors(growth.reshape(-1, 2).mean(axis=1), 1) < 4 and "density" not in batch.series
    )
    assert made.scenarios.generator.model.volatilities == pytest.approx((0.007,))


@pytest.mark.parametrize(
    ("book", "settings", "message"),
    [
        ({}, {"nest.factors": "equity_level"}, 'nest.factors: .*did you mean "equity_level_pct"'),
        ({}, {"martingale_correction": "yes"}, "martingale_correction: .*turn it off"),
        ({}, {"moment_matching": "yes"}, "moment_matching: .*remove it"),
        ({}, {"feeds": "audit"}, "feeds: audit cannot hold"),
        ({}, {"feeds": "excel", "nest.outer": 600_000}, "past its limits"),
        ({}, {"nest.design": "real-world", "nest.outer": 5000}, "states: .*raise it"),
        (ranges(rates_level_bp=(0, 1)), {"nest.design": "real-world"}, "!A2: .*clear low and high"),
        (ranges(rates_level_bp=(100, -100)), {}, "!A2: .*from 100 down to -100"),
        ({"risk_factor": [["factor"], ["x"]]}, {}, 'rename it "risk_factors"'),
    ],
)
def test_what_cannot_be_nested_is_refused(book, settings, message):
    with pytest.raises(esg.InputError, match=message):
        nesting(with_equity() | book, settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "vasicek"}, "vasicek makes its own curve"),
        ({"model.shift_pct": 1}, "outer point .*rates_level_bp"),
    ],
)
def test_a_model_that_cannot_open_on_a_point_is_refused(settings, message):
    with pytest.raises(esg.InputError, match=message):
        nesting(rates_only() | ranges(rates_level_bp=(-400, 0)), settings)
