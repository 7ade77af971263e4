"""A feed on fewer dates than its run."""

import numpy as np
import pandas as pd
import pytest

import esg
from esg.scenarios.flows import OnDates
from esg.scenarios.variable import KINDS, Variable
from tests.helpers import standard_errors, untuned_example

RATINGS = {"A": 0.4, "BB": 0.35, "CCC": 0.25}  # with their recoveries
CREDIT = {  # A reaches CCC only through BB
    "transitions": [
        ["probability_pct", *RATINGS, "default"],
        ["A", 92, 7.9, 0, 0.1],
        ["BB", 7, 84, 8, 1],
        ["CCC", 0, 15, 60, 25],
    ],
    "credit": [
        ["rating", "maturity", "spread_bp", "recovery"],
        *([n, 1, bp, RATINGS[n]] for n, bp in zip(RATINGS, (45, 260, 1900), strict=True)),
    ],
}
BOOK, COUNT = untuned_example() | CREDIT, 128
SMALL = {"model": "hull-white", "scenarios": COUNT, "zc_terms": "1-11", "asset_terms": "1,2"}


@pytest.fixture(scope="module")
def monthly(tmp_path_factory):
    settings = {"steps_per_year": 12, "horizon": 3, "feeds": "csv", "feed.csv.dates": "yearly"}
    return esg.run(BOOK, tmp_path_factory.mktemp("monthly") / "run", SMALL | settings)


@pytest.fixture
def yearly(monthly):
    return pd.read_csv(monthly.folder / "feeds/csv/scenarios.csv")


def a_year_of(cube, rating):
    """What the manual tells an ALM model to do, month by month, with 1 held in this rating."""
    held = dict.fromkeys(RATINGS, 0.0) | {rating: 1.0}
    for _, month in cube.iterrows():
        held = {name: value * (1 - month[f"{name}_default_loss"]) for name, value in held.items()}
        moved = {(a, b): held[a] * month.get(f"{a}_to_{b}", 0) for a in RATINGS for b in RATINGS}
        for (source, target), value in moved.items():
            held[source] -= value
            held[target] += value
    return held


def test_shares_and_yields_are_flows_and_prices_are_levels():
    flows = {"default_loss", "default_rate", "migration", "income_yield", "convenience_yield"}
    assert {name for name, kind in KINDS.items() if kind.flow} == flows
    assert Variable.named("AA_to_A").is_flow and not Variable.named("AA_total_return").is_flow


def test_with_no_migration_a_flow_is_one_less_the_product_of_what_survives():
    names = ["B_default_loss", "B_default_rate", "B_total_return"]
    cube = dict.fromkeys(names, np.array([[0, 0.1, 0.2, 0.5, 0.3]]))
    found = OnDates([0, 2, 3], list(map(Variable.named, names)))(names, cube)
    flow = [[0, 1 - 0.9 * 0.8, 0.5]]
    np.testing.assert_allclose([found[name] for name in names], [flow, flow, [[0, 0.2, 0.5]]])


@pytest.mark.parametrize("rating", RATINGS)
def test_a_yearly_feed_of_a_monthly_run_has_the_years_defaults(monthly, yearly, rating):
    months = monthly.scenarios.to_frame().query("scenario == 7 and 1.01 < time < 2.01")
    held, year = a_year_of(months, rating), yearly.query("scenario == 7 and time == 2").iloc[0]
    left = sum(held.values())
    assert len(months) == 12 and year[f"{rating}_default_loss"] == pytest.approx(1 - left, 1e-10)
    for other in RATINGS.keys() - {rating}:
        assert year[f"{rating}_to_{other}"] == pytest.approx(held[other] / left, 1e-10)
    survivors = 1 - year[f"{rating}_default_rate"]
    assert survivors ** (1 - RATINGS[rating]) == pytest.approx(left, 1e-10)


@pytest.mark.parametrize("rating", RATINGS)
def test_a_one_year_risky_bond_pays_back_its_price_on_the_yearly_feed(yearly, rating):
    start, end = (yearly[yearly.time == time].reset_index() for time in (0, 1))
    repaid = 1 - end[f"{rating}_default_loss"]
    assert standard_errors(repaid, start[f"{rating}_zc_1"][0] / start.zc_1[0]) < 3


def test_the_run_reads_that_feed_back_and_its_notes_explain_it(monthly):
    assert monthly.findings["read_back_csv"].verdict == "pass"
    assert "compounded over each" in (monthly.folder / "feeds/csv/notes.txt").read_text()


@pytest.mark.parametrize(
    ("feed", "dates"), [("prophet", "yearly"), ("moodys", "1m,6m,1,3"), ("csv", "2")]
)
def test_a_feed_of_a_sound_run_passes_on_any_dates(monthly, tmp_path, feed, dates):
    folder = esg.export(monthly, feed, tmp_path / "feed", {f"feed.{feed}.dates": dates}).folder
    found = esg.validate(folder, out=tmp_path / "out").findings
    assert found.verdict != "fail"
    assert [found[test].verdict for test in ("read_back", "asset_bonds")] == ["pass", "pass"]


def test_long_steps_are_not_taken_for_shocks(tmp_path):
    settings = {"horizon": 35, "assets": "property", "feeds": "none", "asset_terms": None}
    run = esg.run(None, tmp_path / "run", SMALL | settings)
    for dates, correlations in (("1-3,13", "pass"), ("35", "not run")):
        folder = esg.export(run, "csv", tmp_path / dates, {"feed.csv.dates": dates}).folder
        found = esg.validate(folder, out=tmp_path / "out", overwrite=True).findings
        assert (found.verdict != "fail", found["correlations"].verdict) == (True, correlations)


def test_the_last_months_flows_alone_fail(monthly, tmp_path):
    cube = monthly.scenarios.to_frame()
    cube[cube.time % 1 == 0].to_csv(tmp_path / "thinned.csv", index=False)
    found = esg.validate(tmp_path / "thinned.csv", BOOK, tmp_path / "out").findings
    assert found["credit"].verdict == "fail"
