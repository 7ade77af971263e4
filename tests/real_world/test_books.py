"""The tables `views` and `narratives`, as people type them, and views from a history."""

import numpy as np
import pytest

import esg
from esg.market.real_world import views_of
from esg.workflow.steps.job import Job
from tests.group import books as group
from tests.real_world import books
from tests.real_world.books import EQUITY, RATE, REAL, book


def read(tables, **settings):
    markets = Job.read(tables, REAL | settings).inputs.data.by_currency.items()
    return [(c, v.variable, v.year, v.mean, v.sd) for c, own in markets for v in views_of(own)]


def test_other_spellings_and_units_read_alike():
    typed = [
        ["Variable", "Year", "Mean (%)", "Standard deviation in bp"],
        ["Rate 10Y", "8Y", 3, 120],
        [" EQUITY ", 8, "4%", "17%"],
    ]
    assert read(book() | {"views": typed}) == read(book(RATE, EQUITY))
    assert read(book(("eur.spot_10", 8, 3, 1.2))) == read(book(RATE))


def test_each_view_goes_to_its_currency():
    rows = [(name, 5, 1) for name in ("A", "usd.A", "us", "USD.fx", "usd.rate_6m")]
    found = [row[:2] for row in read(group.with_dollar_assets() | books.views(*rows))]
    assert found == [(None, "A"), *(("USD", name) for name in ("A", "us", "fx", "rate_6m"))]
    table = [["variable", "year", "mean_pct", "currency"], ["A", 5, 1, "EUR"]]
    table += [[name, 5, 1, "USD"] for name in ("A", "us", "fx", "rate_6m")]
    assert [row[:2] for row in read(group.with_dollar_assets() | {"views": table})] == found
    with pytest.raises(esg.InputError, match='no variable "us" in EUR'):
        read(group.with_dollar_assets() | {"views": [*table, ["us", 9, 1, "EUR"]]})


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([("equty", 8, 4)], 'no variable "equty"; did you mean "equity"'),
        ([("usd.rate_10y", 8, 4)], 'no variable "usd.rate_10y"'),
        ([("rate_10y", 2045, 3)], "counted from the valuation date"),
        ([("rate_10y", 2.5, 3)], "a whole one"),
        ([RATE, RATE], "repeats"),
        ([("rate_10y", 8)], "no mean and no sd"),
        ([("rate_10y", 8, 300)], "not a plausible mean"),
        ([("rate_10y", 8, 3, 30)], "not a plausible sd"),
        ([("rate_10y", 8, 3, 1, -0.5)], "only an index with an sd"),
        ([("equity", 8, 4, 17, 0.5)], "not a plausible skew"),
        ([("bond_1y", 8, 1)], "above 1Y"),
        ([("bond_10y", 8, 1, 5)], "only a mean"),
        ([EQUITY, ("equity_log_return", 9, 7)], "keep one of the two"),
    ],
)
def test_a_bad_view_is_refused_with_its_cell(rows, words):
    with pytest.raises(esg.InputError, match=r"^views") as error:
        read(book(*rows))
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("tables", "settings", "words"),
    [
        (book(EQUITY), {"assets": "property"}, 'no variable "equity"'),
        (book(("BBB", 5, 1)), {"asset_terms": "1,10"}, "add 5 to asset_terms"),
        (book(EQUITY), {"stress.equity_vol_scale": 1.2}, "sets that volatility"),
        (book(("rate_10y", 1, None, 1)), {"stress.rate_vol_bp": 9}, "sets that volatility"),
        (book() | {"views_usd": books.views(RATE)["views"]}, {}, "names like usd.rate_10y"),
        (book() | {"view": books.views(RATE)["views"]}, {}, 'rename it "views"'),
        (book(RATE), {"martingale_correction": "on"}, "remove the risk premia"),
        (book(("equity", 5, 25, 2)), {}, "Sharpe ratio above 3"),
        (book() | books.narratives(("A", "equity", 1, -100)), {}, "not a plausible value"),
        (book() | books.narratives(("A", "bond_10y", 1, 1)), {}, "no variable"),
        (
            book() | books.narratives(("a/b", "equity", 1, 9), ("a-b", "equity", 2, 9)),
            {},
            "too like",
        ),
    ],
)
def test_what_cannot_take_effect_is_an_error(tables, settings, words):
    with pytest.raises(esg.InputError, match=words):
        books.simulated(tables, **settings)


def test_a_risk_neutral_run_leaves_the_tables_unread():
    notes = [["our own notes"], ["see", 3]]
    tables = book() | dict.fromkeys(("views", "narratives", "real_world_correlations"), notes)
    reasons = [one.reason for one in esg.check(tables).unused]
    assert reasons.count("only world=real-world reads it") == 3
    assert Job.read(tables).fingerprint == Job.read(book()).fingerprint


def test_a_set_with_views_says_that_it_is_not_tuned():
    job = Job.read(book(RATE), REAL | {"sampling": "tuned"})
    assert job.settings.simulation.sampling == "sobol"
    assert "tuned" in [one.what for one in job.inputs.data.skipped]


def invented_history(seed, years=60):
    """Yearly. The 10-year rate has a mean of 4%, and equity a premium of 5%."""
    rng, rates, index = np.random.default_rng(seed), [4.0], [1.0]
    for _ in range(years):
        index.append(index[-1] * 1.02 * 1.05 * np.exp(0.15 * rng.standard_normal() - 0.15**2 / 2))
        rates.append(4 + 0.6 * (rates[-1] - 4) + 0.8 * rng.standard_normal())
    rows = ([f"{1990 + n}-12-31", 2, *row] for n, row in enumerate(zip(rates, index, strict=True)))
    return {"history": [["date", "rate_1y_pct", "rate_10y_pct", "equity_total_return"], *rows]}


def test_the_errors_of_estimated_views_are_honest():
    truths = {
        ("rate_10y", 20, "mean"): 0.04, ("rate_10y", 20, "sd"): 0.01,
        ("rate_10y", 1, "sd"): 0.01 * np.sqrt(0.8), ("equity", 20, "mean"): 0.05,
        ("equity", 20, "sd"): 0.15,
    }  # fmt: skip
    found = [esg.estimate_views(invented_history(seed)).estimates for seed in range(60)]
    for key, truth in truths.items():
        scores = np.array([(one[key].value - truth) / one[key].standard_error for one in found])
        assert abs(scores.mean()) < 0.6 and 0.7 < scores.std() < 1.4, key


def test_an_estimate_says_what_it_rests_on():
    head, *rows = invented_history(0)["history"]
    rows = [[day, short if n > 45 else None, *rest] for n, (day, short, *rest) in enumerate(rows)]
    done = esg.estimate_views({"history": [head, *rows]})
    assert "the mean from the 14 with a short rate" in done.summary["equity, year 20"]
    assert "rests on 14 years" in " ".join(done.warnings)
    rows = [
        [day, long, 3 if n > 57 else None, index] for n, (day, _, long, index) in enumerate(rows)
    ]
    assert ("rate_1y", 20, "mean") in esg.estimate_views({"history": [head, *rows]}).estimates


def test_no_date_after_the_valuation_is_used():
    history = invented_history(0)
    whole = esg.estimate_views(history, settings={"valuation_date": "2030-12-31"})
    cut = esg.estimate_views({"history": history["history"][:42]})
    assert whole.estimates == cut.estimates and "take no part" in whole.summary["History"]
    with pytest.raises(esg.InputError, match="no view can be estimated"):
        esg.estimate_views(history, settings={"valuation_date": "1991-12-31"})
