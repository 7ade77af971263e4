"""The tests keep their power, and none goes missing, on whichever dates a closing needs."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import esg
from esg.scenarios.store import cube_writer
from esg.workflow.steps.simulating import cube_columns, feed_context, findings_of, generator_of
from tests.helpers import MARKETS, prepared, rates_only, shared, untuned_example
from tests.validation.defects import DEFECTS, volatility_times
from tests.validation.planted import failed, findings_on

GRIDS = [{"steps_per_year": n, "first_step_months": m} for n in (1, 4) for m in (3, 6, 9, 12)]
TOPICS = ("equity", "property", "inflation", "credit")
EVERY_TEST = {
    *("coverage", "data", "calibration", "fit", "filled_cube", "integrity", "precision"),
    *("read_back", "values", "curve", "asset_curves", "cash", "deflator", "bonds", "correction"),
    *("strategies", "conditional", "swaptions", "other_swaptions", "caps", "out_of_the_money"),
    *("parity", "tails", "rate_correlations", "asset_bonds", "correlations", "liability"),
    *("convergence", "seeds", "own_liability", "random_numbers", "time_step", "approximation"),
    *("tuning", "untuned", "not_targets"),
    *TOPICS,
    *(f"{topic}_correction" for topic in TOPICS),
    *(f"{topic}_options" for topic in TOPICS[:3]),
}


def bare_findings(steps, defect, book, folder):
    """Of the cube alone, as a stranger would get it."""
    context = feed_context(steps)
    generator = generator_of(steps, context)
    with cube_writer(folder / "bare.parquet", cube_columns(context)) as writer:
        writer.write(defect(generator.simulator, generator.draws(0)))
    path, given = folder / "bare.parquet", {"assets": "none"}
    return esg.validate(path, book, folder / "tested", given, overwrite=True).findings


def check_the_basket_and_a_tenth_more_or_less_volatility(book, grid, folder):
    steps = prepared(book, {"feeds": "none", "assets": "none", "horizon": 30} | grid)
    own, bare = findings_of(steps), bare_findings(steps, volatility_times(1.0), book, folder)
    for findings in (own, bare):
        assert not failed(findings) and findings["coverage"].verdict == "pass"
        assert findings["swaptions"].points == len(steps.basket)
        assert findings["swaptions"].figures["rmse_to_market_bp"] < 2
    for factor in (0.9, 1.1):
        assert "swaptions" in failed(findings_on(steps, volatility_times(factor)))
        assert "swaptions" in failed(bare_findings(steps, volatility_times(factor), book, folder))


@pytest.mark.parametrize("months", [pytest.param(3, marks=pytest.mark.slow), 9])
def test_the_example_after_a_short_first_step(months, tmp_path):
    grid = {"first_step_months": months}
    check_the_basket_and_a_tenth_more_or_less_volatility(rates_only(), grid, tmp_path)


@pytest.mark.parametrize(
    ("market", "grid"),
    [  # the slow ones are each grid once, on the markets in turn
        pytest.param(
            market,
            grid,
            id="-".join(map(str, [market, *grid.values()])),
            marks=pytest.mark.slow if market == MARKETS[n % len(MARKETS)] else pytest.mark.study,
        )
        for market in MARKETS
        for n, grid in enumerate(GRIDS)
    ],
)
@pytest.mark.sample(3)
def test_a_real_market_on_each_grid(market, grid, tmp_path):
    book, missed = shared("market", market), []
    check_the_basket_and_a_tenth_more_or_less_volatility(book, grid, tmp_path)
    lean = {"feeds": "none", "assets": "none", "horizon": 30} | grid
    cases = {model: prepared(book, lean | {"model": model}) for model in ("lmm", "hull-white")}
    for model, defect, tests in DEFECTS:
        if lacking := tests - failed(findings_on(cases[model], defect)):
            missed.append((defect.__name__, lacking))
    assert missed == []


def test_a_moved_option_takes_the_markets_volatility_at_its_own_date():
    rows = [["expiry", "tenor", "normal_vol_bp"], ["6M", 5, 50], [1, 5, 60], [2, 5, 64], [5, 5, 70]]
    tables = {
        "settings": rates_only()["settings"],
        "curve": rates_only()["curve"],
        "swaptions": rows,
    }
    findings = findings_of(
        prepared(tables, {"first_step_months": 9, "horizon": 6, "feeds": "none"})
    )
    table = findings["swaptions"].tables[0].to_frame()
    assert table.Expiry.tolist() == [0.75, 1.75, 4.75]
    assert table.Market.tolist() == pytest.approx([55e-4, 63e-4, 69.5e-4])


def test_a_moved_expiry_is_named_in_years_and_a_bond_as_it_was_typed():
    given = {"first_step_months": 9, "horizon": 12, "zc_terms": "1-10,66m", "feeds": "none"}
    findings = findings_of(prepared(rates_only(), given))
    assert "66M" in findings["bonds"].tables[-1].to_frame()
    quote = prepared(rates_only()).basket[0]
    labels = [replace(quote, expiry=expiry, tenor=5).label for expiry in (0.75, 10, 29.75)]
    assert labels == ["9M x 5Y", "10Y x 5Y", "29.75Y x 5Y"]


@pytest.mark.slow
@pytest.mark.parametrize("grid", [{}, {"first_step_months": 9}])
def test_a_basket_of_six_month_caps_is_tested_on_yearly_dates(grid):
    steps = prepared(settings={"calibrate_to": "caps", "horizon": 30, "feeds": "none"} | grid)
    findings = findings_of(steps)
    assert findings["caps"].points == len(steps.basket) and findings["coverage"].verdict == "pass"
    assert findings["caps"].figures["rmse_to_market_bp"] < 1.5
    assert "caps" in failed(findings_on(steps, volatility_times(1.1)))


def test_inflation_options_are_tested_after_a_short_first_step():
    lean = {"first_step_months": 9, "horizon": 12, "assets": "inflation", "feeds": "none"}
    found = findings_of(prepared(untuned_example(), lean))["inflation_options"]
    assert found.verdict == "pass" and found.figures["rmse_to_market_pct"] < 0.15


@pytest.mark.slow
@settings(max_examples=20)
@given(
    steps=st.sampled_from([1, 2, 3, 4, 6, 12]),
    first=st.integers(1, 12),
    horizon=st.integers(1, 4),
    scenarios=st.sampled_from([2, 40]),
    terms=st.sampled_from(["1", "6m,7", "1-10"]),
    assets=st.sets(st.sampled_from(TOPICS)),
    correction=st.booleans(),
    model=st.sampled_from(["lmm", "hull-white"]),
)
def test_every_test_is_there_with_a_verdict_or_a_reason(
    steps, first, horizon, scenarios, terms, assets, correction, model
):
    given = {"steps_per_year": steps, "first_step_months": first, "model": model}
    given |= {"horizon": horizon, "scenarios": scenarios, "zc_terms": terms, "feeds": "none"}
    given |= {"assets": ",".join(sorted(assets)) or "none", "martingale_correction": correction}
    findings = findings_of(prepared(untuned_example(), given))
    assert sorted(finding.test for finding in findings) == sorted(EVERY_TEST)
    for finding in findings:
        assert finding.summary.endswith(".")
        assert finding.verdict == "not run" or (finding.limit and finding.applies)
    assert all(findings[topic].applies == (topic in assets) for topic in TOPICS)


def test_a_strangers_file_has_every_test_too(small_run, tmp_path):
    path = tmp_path / "deflators.csv"
    small_run.scenarios.to_frame(["deflator"]).to_csv(path, index=False)
    findings = esg.validate(path, rates_only(), tmp_path / "tested").findings
    assert sorted(finding.test for finding in findings) == sorted(EVERY_TEST)
    assert findings.verdict == "warn" and "The set has no bonds" in findings["coverage"].summary
