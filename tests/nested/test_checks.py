"""Each test of a nested set passes a sound one, and fails on a planted defect."""

from dataclasses import replace

import numpy as np
import pytest

from esg.market.curves import Curves
from esg.models.hull_white.model import HullWhiteSimulator
from esg.nested.scenarios import NestedSet
from esg.workflow.steps.nest_folder import findings_of
from inputs.example_group import group_tables
from tests.group.books import with_dollar_assets
from tests.helpers import rates_only, standard_errors
from tests.nested.books import FOUR, fitting_scenarios, nesting, ranges, with_equity
from tests.real_world import books as real_world
from validation.nested.observing import Observed, Observer


def findings(made):
    observer = Observer(made.subject, made.scenarios)
    parts = map(observer.observed, range(len(made.scenarios.pieces)))
    return findings_of(made, observer, Observed.merged(list(parts)))


def failed(made):
    return {one.test: one.summary for one in findings(made) if one.verdict == "fail"}


def plant(monkeypatch, made, factor, change):
    """`change` gets each scenario's value of that factor, as a share of its range from -1 to 1."""
    sound, place = NestedSet.simulate, [one.name for one in made.design.factors].index(factor)
    low, high = made.design.ranges[factor]

    def simulate(self, drawn, owners):
        share = 2 * (self.design.points[owners, place, None] - low) / (high - low) - 1
        return change(sound(self, drawn, owners), share)

    monkeypatch.setattr(NestedSet, "simulate", simulate)


def drifting(column, yearly):
    def change(batch, share):
        growth = np.exp(yearly(share) * batch.times)
        if column == "deflator":
            return replace(
                batch, deflator=batch.deflator * growth, cash_index=batch.cash_index / growth
            )
        return batch.with_series({column: batch[column] * growth})

    return change


@pytest.fixture(scope="module")
def whole():
    return nesting(real_world.book(), {"nest.outer": 1500, "horizon": 10})


@pytest.mark.parametrize(
    ("book", "settings"),
    [
        (real_world.book, {"nest.design": "real-world", "sampling": "antithetic"}),
        (with_dollar_assets, {"steps_per_year": 4, "first_step_months": 1, "nest.inner": 3}),
        (lambda: with_equity(rates_only()), {"sampling": "pseudo"}),
        (lambda: with_equity(rates_only()), {"model": "cir-pp", "nest.outer": 60}),
    ],
)
def test_a_sound_set_passes(book, settings):
    found = findings(nesting(book(), settings))
    assert [found[n].verdict for n in ("values", "opening", "martingales")] == ["pass"] * 3
    assert found["rebuilt"].verdict == ("not run" if "model" in settings else "pass")


def test_a_defect_that_is_zero_on_average_fails(whole, monkeypatch):
    assert not failed(whole)
    plant(monkeypatch, whole, "rates_level_bp", drifting("deflator", lambda share: 2e-4 * share))
    batch = fitting_scenarios(whole)
    pooled = (batch.deflator[:, 10] / batch["zc_10"][:, 0]).reshape(-1, 2).mean(axis=1)
    assert standard_errors(pooled, 1) < 2
    assert "bp a year with rates_level_bp" in failed(whole).pop("martingales")


@pytest.mark.parametrize(
    ("column", "factor", "yearly", "named"),
    [
        ("equity_total_return", "rate_vol_scale", lambda x: 0.005 * x, "equity total return"),
        ("property_total_return", "inflation_bp", lambda x: 0.002 * (3 * x**2 - 1), "the square"),
        ("BBB_total_return", "credit_spread_bp", lambda x: 0.0005 + 0 * x, "on average"),
        ("inflation_index", "equity_level_pct", lambda x: 0.0005 * x, "real_zc_1 "),
    ],
)
def test_a_drifting_asset_fails(whole, monkeypatch, column, factor, yearly, named):
    plant(monkeypatch, whole, factor, drifting(column, yearly))
    assert list(found := failed(whole)) == ["martingales"] and named in found["martingales"]


def test_a_drifting_exchange_rate_fails(monkeypatch):
    made = nesting(with_dollar_assets(), {"nest.outer": 1000})
    plant(monkeypatch, made, "usd.rates_level_bp", drifting("usd.fx", lambda share: 0.004 * share))
    assert "with usd.rates_level_bp" in failed(made)["martingales"]


@pytest.mark.parametrize("column", ["equity_total_return", "Italy_zc_5", "real_zc_10"])
def test_an_asset_that_opens_elsewhere_fails(whole, monkeypatch, column):
    def change(batch, share):
        return batch.with_series({column: batch[column] * (1 + 0.001 * share)})

    plant(monkeypatch, whole, "rate_vol_scale", change)
    assert "at outer point" in failed(whole)["opening"]


def test_a_kernel_that_ignores_its_point_fails(whole, monkeypatch):
    sound = HullWhiteSimulator.simulate_from

    def on_one_curve(self, curves, scales, draws):
        logs = curves.logs[:, :1] + 0 * curves.logs
        return sound(self, Curves(curves.maturities, logs, curves.which), scales, draws)

    monkeypatch.setattr(HullWhiteSimulator, "simulate_from", on_one_curve)
    assert {"opening", "rebuilt"} <= failed(whole).keys()
    monkeypatch.setattr(
        HullWhiteSimulator, "simulate_from", lambda s, c, x, d: sound(s, c, 1 + 0 * x, d)
    )
    assert list(failed(whole)) == ["rebuilt"]


def test_an_unusable_value_is_named(whole, monkeypatch):
    sound = NestedSet.simulate

    def simulate(self, drawn, owners):
        batch = sound(self, drawn, owners)
        batch["equity_price"][owners == 1200, 3] = np.nan
        return batch

    monkeypatch.setattr(NestedSet, "simulate", simulate)
    assert (
        "2 unusable value(s). First, equity_price is nan in scenario 2401 at time 3"
        in failed(whole)["values"]
    )


def test_too_few_points_or_an_untested_asset_is_no_pass(whole):
    assert findings(nesting(with_equity(), {"nest.outer": 10}))["martingales"].verdict == "warn"
    made = replace(whole)
    claims = [one for one in made.subject.claims if "property" not in getattr(one, "title", "")]
    vars(made.subject)["claims"] = tuple(claims)
    found = findings(made)["martingales"]
    assert found.verdict == "warn" and "Nothing tested property" in found.summary


def test_a_spread_that_no_column_shows_is_no_pass():
    settings = {"asset_terms": "1,10", "nest.factors": "Italy_spread_bp,rates_slope_bp"}
    found = findings(nesting(real_world.book(), settings))["opening"]
    assert found.verdict == "warn" and "Nothing tested Italy_spread_bp: add 5" in found.summary


@pytest.mark.parametrize(("book", "verdict"), [(rates_only, "pass"), (with_equity, "warn")])
def test_a_view_that_the_year_misses_is_no_pass(book, verdict):
    """A volatility that is fixed cannot follow it. The inner one stays the market's."""
    made = nesting(book() | real_world.views(("rate_10y", 1, None, 1.2)))
    assert findings(made)["views"].verdict == verdict
    assert (abs(made.design.states[:, 0].std() - 120) < 3) == (verdict == "pass")
    assert fitting_scenarios(made)["spot_10"][:, 1].reshape(-1, 2).std(axis=1).mean() < 0.008


def test_a_range_in_the_wrong_unit_is_noted():
    found = findings(nesting(with_equity() | ranges(rates_level_bp=(-2.5, 2.5))))["ranges"]
    assert found.verdict == "warn" and "rates_level_bp misses its 99.5% moves" in found.summary
    assert "equity_level_pct" in found.tables[1]["Factor"].values


@pytest.mark.slow
@pytest.mark.study
@pytest.mark.parametrize(("outer", "horizon"), [(40, 1), (100, 5), (1000, 20)])
def test_false_alarms_are_rare(outer, horizon):
    made, alarms = (
        nesting(real_world.book(), {"nest.outer": outer, "horizon": horizon, "nest.validation": 0}),
        0,
    )
    for seed in range(300):
        design = replace(
            made.design, simulation=made.design.simulation.model_copy(update={"seed": seed})
        )
        alarms += bool(failed(replace(made, scenarios=replace(made.scenarios, design=design))))
    print(f"{outer} points, {horizon} years: {alarms} false alarms in 300")
    assert alarms <= 3


@pytest.mark.slow
@pytest.mark.sample(1)
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("model", ["lmm", "hull-white"])
def test_full_sets_pass_and_their_defects_fail(model, seed, monkeypatch):
    settings = {"model": model, "seed": seed, "nest.factors": FOUR, "nest.outer": 10_000}
    made = nesting(
        with_equity(real_world.market()), settings | {"horizon": 40, "nest.states": 100_000}
    )
    found = findings(made)
    assert [found[n].verdict for n in ("values", "opening", "martingales", "rebuilt")] == [
        "pass"
    ] * 4
    print(model, seed, *(dict(found[n].figures) for n in ("opening", "martingales", "rebuilt")))
    plant(monkeypatch, made, "rates_level_bp", drifting("deflator", lambda share: 2e-4 * share))
    assert list(failed(made)) == ["martingales"]


@pytest.mark.slow
def test_a_whole_group_passes():
    found = findings(nesting(group_tables(), {"nest.outer": 2000, "horizon": 15}))
    assert [found[n].verdict for n in ("values", "opening", "martingales", "rebuilt")] == [
        "pass"
    ] * 4
