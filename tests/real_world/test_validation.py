"""Each test of a real-world set passes a sound one, and can fail."""

from dataclasses import replace

import numpy as np
import pytest

from esg.simulation.premia import Premia
from tests.group.books import failed, findings_on, generator, on_seed
from tests.real_world import books
from tests.real_world.books import EQUITY, RATE, REAL, book

SETTINGS = REAL | {"assets": "equity,property,credit"}
ROWS = RATE, EQUITY, ("BBB_premium", 5, 0.4)


@pytest.fixture(scope="module")
def sound():
    return generator(book(*ROWS), SETTINGS)


@pytest.fixture(scope="module")
def findings(sound):
    return findings_on(*sound)


def found_on(tables, **settings):
    return findings_on(*generator(tables, REAL | {"assets": "equity", "scenarios": 300} | settings))


def test_a_sound_set_passes_and_says_what_has_no_view(findings):
    assert findings.verdict == "pass"
    for test in (
        "views",
        "no_view",
        "sharpe",
        "one_step",
        "density",
        "asset_bonds",
        "correlations",
        "coverage",
    ):
        assert findings[test].verdict == "pass" and findings[test].points
    assert findings["no_view"].summary.endswith("earns no premium: property.")


def test_the_tests_of_prices_are_not_run(findings):
    for test in (
        "deflator",
        "bonds",
        "swaptions",
        "equity",
        "equity_options",
        "credit",
        "liability",
    ):
        assert findings[test].verdict == "not run" and "real-world" in findings[test].summary
    assert not findings.liabilities


def test_the_sharpe_ratio_is_the_premium_over_its_deviation(findings):
    figures = findings["sharpe"].figures
    assert figures["sharpe[equity]"] == pytest.approx(
        0.04 / 1.04 / np.sqrt(np.expm1(0.169**2)), abs=0.003
    )
    assert figures["sharpe[property]"] == pytest.approx(0, abs=0.002)


def test_one_years_points_stand_beside_the_formulas(findings):
    table = findings["one_year"].tables[0].to_frame().set_index("Move in")
    lowest = 1.02 * 1.04 * np.exp(-(0.17**2) / 2 - 2.576 * 0.17) - 1
    assert table.loc["equity price", ["0.5% point", "Formula, down"]].tolist() == pytest.approx(
        [lowest, -0.39], abs=0.03
    )
    assert table.loc["10Y rate", ["Formula, down", "Formula, up"]].tolist() == pytest.approx(
        [-0.31 * 0.02, 0.01]
    )
    assert findings["one_year"].verdict == "warn" and findings["one_year"].advisory


def test_a_set_that_is_severe_enough_has_no_note():
    tables = book(("equity", 5, 2, 30)) | {
        "settings": book()["settings"] | {"model.volatility_bp": 120}
    }
    assert found_on(tables)["one_year"].verdict == "pass"


def with_shifts_off(factor):
    """The draws move by so much more than the density says."""

    class Planted(Premia):
        def shifted(self, drawn, steps):
            moved, logs = super().shifted(drawn, steps)
            pairs = zip(drawn, moved, strict=True)
            return [
                tuple(a + factor * (b - a) for a, b in zip(*two, strict=True)) for two in pairs
            ], logs

    return lambda made: replace(made, premia=Planted(**vars(made.premia)))


def test_an_error_of_a_tenth_in_the_shift_fails(sound):
    found = findings_on(sound[0], with_shifts_off(1.1)(sound[1]))
    assert "one_step" in failed(found) and found["views"].verdict == "warn"


@pytest.mark.parametrize(
    ("column", "yearly", "tests"),
    [
        ("property_total_return", 0.005, {"no_view", "one_step"}),
        ("density", 0.02, {"density", "one_step", "asset_bonds"}),
        ("BBB_total_return", 0.002, {"one_step"}),
    ],
)
def test_a_drift_fails(sound, column, yearly, tests):
    def drifted(batch):
        return batch.with_series({column: batch[column] * np.exp(yearly * batch.times)})

    assert failed(findings_on(*sound, drifted)) == tests


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([("rate_10y", 8, 3), ("rate_1y", 8, 0)], "more factors"),
        ([("rate_10y", 8, 3, 0.3)], "The sd of rate_10y, year 8"),
        ([("rate_10y", 1, 9)], "The mean of rate_10y, year 1"),
        ([("BBB_premium", 5, 3)], "more than the spread"),
        ([("inflation", 5, 2, 0.3)], "inflation_vol_pct"),
        ([("inflation", 1, 9)], "more years"),
        ([RATE, ("rate_1y", 30, 1)], "Nothing shows the views of rate_1y"),
        ([], "no views"),
    ],
)
def test_a_view_that_cannot_be_met_warns(rows, words):
    found = found_on(book(*rows), assets="inflation,credit")
    assert found["views"].verdict == "warn" and words in found["views"].summary
    assert found.verdict == "warn"


def test_views_past_the_horizon_are_tested_on_the_way_there():
    rows = ("rate_10y", 30, 5), ("inflation", 30, 5)
    finding = found_on(book(*rows), assets="inflation", horizon=6)["views"]
    assert finding.verdict == "pass" and "approached: inflation, rate_10y" in finding.summary
    found = [finding.figures[f"mean[{name},6]"] for name, _, _ in rows]
    assert found == pytest.approx([0.026] * 2, abs=1e-4)


def test_what_one_ratings_view_does_to_another_is_reported():
    tables = book() | {"credit": [*book()["credit"], ["A", "5Y", 80, 40]]}
    calibrated, made = generator(tables | books.views(("BBB", 5, 2)), SETTINGS)
    spread = books.spread(books.cube_of(made), "A")[:, 5].mean()
    assert spread > 0.01 and f"A {spread:.2%}" in findings_on(calibrated, made)["no_view"].summary
    inverted = found_on(tables | books.views(("BBB_premium", 5, 0.6)), assets="credit")["no_view"]
    assert inverted.verdict == "warn" and "leave A with higher default losses" in inverted.summary
    assert "no premium: rates, A." in inverted.summary


def test_one_heavy_weight_is_no_bias(sound):
    def heavy(batch):
        density = batch["density"].copy()
        density[0, 6:] *= 300
        return batch.with_series({"density": density})

    assert "one_step" not in failed(findings_on(*sound, heavy))


def test_a_high_sharpe_ratio_warns():
    finding = found_on(book(("equity", 5, 15, 10)))["sharpe"]
    assert finding.verdict == "warn"
    assert finding.figures["highest_sharpe"] == pytest.approx(np.log(1.15) / 0.1, rel=0.06)


def test_a_narrative_that_cannot_be_met_warns():
    points = books.narratives(
        ("Twist", "rate_1y", 2, 5), ("Twist", "rate_10y", 2, 0), ("Far", "rate_10y", 40, 1)
    )
    finding = found_on(book(RATE) | points)["narratives"]
    assert finding.verdict == "warn" and 'In "Twist"' in finding.summary
    assert "1 point(s) are past the horizon" in finding.summary


@pytest.mark.parametrize(
    ("level", "later", "verdicts"), [(3, 2.3, ["pass", "pass"]), (9, 6, ["warn", "warn"])]
)
def test_history_and_what_happened_next_are_placed_in_the_set(level, later, verdicts):
    past = [[f"{year}-12-31", level + 0.1 * (year % 3)] for year in range(2010, 2025)]
    history = [["date", "rate_10y_pct"], *past, ["2025-12-31", 2], ["2026-12-31", later]]
    found = found_on(book(RATE) | {"history": history})
    assert [found[test].verdict for test in ("history", "backtest")] == verdicts
    assert found.verdict == "pass"
    # In a year the 10-year rate has a mean of 2.125%, and the deviation of Hull-White's formula.
    deviation = 1.02125 * 0.007 * -np.expm1(-0.3) / 0.3 * np.sqrt(-np.expm1(-0.06) / 0.06)
    score = found["backtest"].figures["score[rate_10y,1]"]
    assert score == pytest.approx((later / 100 - 0.02125) / deviation, rel=0.01)


@pytest.mark.slow
@pytest.mark.sample(1)
@pytest.mark.parametrize("first", range(0, 100, 10))
def test_sound_sets_do_not_fail_by_chance(first):
    calibrated, made = generator(book(*ROWS, ("inflation", 5, 3, 1.2), ("Italy", 6, 2, 1)), REAL)
    for seed in range(first, first + 10):
        found = findings_on(calibrated, on_seed(made, seed))
        assert found.verdict == "pass", [(seed, one.summary) for one in found.concerns]
