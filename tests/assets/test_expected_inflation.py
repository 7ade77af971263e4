"""Expected inflation that follows rates, from written cubes."""

import numpy as np
import openpyxl
import pytest

import esg
from esg.assets.inflation import Inflation
from esg.workflow.steps.simulating import feed_context, findings_of, generator_of
from tests.helpers import MARKETS, prepared, shared, standard_errors, untuned_example, write_csv
from tests.validation.planted import failed

LEAN = {"feeds": "none", "assets": "inflation", "asset_terms": "1,10,11"}
OTHERS = [name for name in esg.MODELS.names() if name not in ("lmm", "hull-white")]


def stating(value, label="expected_inflation"):
    names = ["rates", "inflation", label]
    matrix = [[1, 0.25, value], [0.25, 1, 0.2], [value, 0.2, 1]]
    return [["driver", *names], *([name, *row] for name, row in zip(names, matrix, strict=True))]


def tables_stating(*arguments):
    return untuned_example() | {"correlations": stating(*arguments)}


def batch_of(tables, **settings):
    steps = prepared(tables, LEAN | settings)
    return steps, generator_of(steps, feed_context(steps)).batch(0)


def first_years_correlation(nominal, real):
    """Of the 10-year nominal and breakeven rates, from those bonds (scenario, time)."""
    return np.corrcoef(nominal[:, 1] ** -0.1, (real / nominal)[:, 1] ** 0.1)[0, 1]


@pytest.mark.parametrize(("model", "value"), [("lmm", 0.5), ("lmm", -0.6), ("hull-white", 0.5)])
def test_the_breakeven_follows_rates_and_every_price_holds(model, value, tmp_path):
    run = esg.run(tables_stating(value), tmp_path / "run", LEAN | {"model": model, "horizon": 30})
    cube = run.scenarios
    assert first_years_correlation(cube["zc_10"], cube["real_zc_10"]) == pytest.approx(
        value, abs=0.03
    )
    for test in ("inflation", "inflation_options", "asset_bonds", "correlations"):
        assert run.findings[test].verdict == "pass", run.findings[test].summary
    for year in (10, 30):
        inflation = np.log(cube["inflation_index"][:, year] / cube["inflation_index"][:, year - 1])
        level = np.corrcoef(inflation, np.log(cube["zc_10"][:, year]))[0, 1]
        assert f"{-level:.2f} at year {year}" in run.findings["correlations"].summary
        assert -level * value > 0.05


def test_indexed_bonds_are_martingales_and_calls_have_their_formulas_price():
    many = {"scenarios": 20_000, "batch_size": 20_000, "sampling": "pseudo", "horizon": 20}
    steps, batch = batch_of(tables_stating(0.5), **many, zc_terms="1,10,11")
    model, index = steps.assets.named("inflation"), batch.series["inflation_index"]
    held = batch.deflator * index * batch.series["real_zc_10"]
    assert standard_errors(held, model.real.discount(batch.grid.times + 10))[1:].max() < 3
    strikes = (1 + np.array([0.01, 0.02, 0.03])) ** 20
    calls = batch.deflator[:, 20:] * np.maximum(index[:, 20:] - strikes, 0)
    assert standard_errors(calls, model.calls(20, strikes)).max() < 3


@pytest.mark.parametrize("model", ["lmm", "hull-white"])
def test_leaving_out_the_drift_against_bonds_fails(model, monkeypatch):
    monkeypatch.setattr(Inflation, "_with_bonds", lambda *_: None)
    found = findings_of(prepared(tables_stating(0.5), LEAN | {"model": model, "horizon": 30}))
    assert "inflation" in failed(found)


def test_a_book_that_omits_it_keeps_zero_and_lists_that_as_a_judgement(tmp_path):
    tables = untuned_example() | {"correlations": [row[:3] for row in stating(0)[:3]]}
    run = esg.run(tables, tmp_path / "run", LEAN | {"horizon": 3})
    cube = run.scenarios
    assert abs(first_years_correlation(cube["zc_10"], cube["real_zc_10"])) < 0.03
    rows = (
        row for sheet in openpyxl.load_workbook(run.folder / "report.xlsx") for row in sheet.values
    )
    (listed,) = [row for row in rows if "correlations.rates.expected_inflation" in row]
    assert "default" in str(listed).lower() and ("0" in listed or 0 in listed)
    assert "gives expected_inflation no correlations" in run.findings["correlations"].summary


def test_its_label_may_be_in_words_and_a_near_miss_is_named():
    (_, exact), (_, words), (missed, _) = (
        batch_of(tables_stating(0.5, label), horizon=2)
        for label in ("expected_inflation", "Expected inflation", "breakeven")
    )
    np.testing.assert_array_equal(exact.series["real_zc_10"], words.series["real_zc_10"])
    assert any("expected_inflation" in warning for warning in missed.assets.warnings)


@pytest.mark.parametrize("grid", [{"steps_per_year": 12}, {"first_step_months": 9}])
def test_it_holds_on_other_grids(grid):
    found = findings_of(prepared(tables_stating(0.5), LEAN | {"horizon": 6} | grid))
    assert not failed(found) and found["correlations"].figures["worst_gap"] < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("model", OTHERS)
@pytest.mark.sample(4)
def test_it_holds_under_every_other_model(model):
    """Against the set with no correlation, as an equilibrium model misses today's curve."""
    settings = {"model": model, "horizon": 15, "scenarios": 4000, "batch_size": 4000}
    (_, linked), (_, alone) = (batch_of(tables_stating(x), **settings) for x in (0.5, 0.0))
    found = first_years_correlation(linked.bond(10), linked.series["real_zc_10"])
    assert found == pytest.approx(0.5, abs=0.03)
    one, other = (
        (b.deflator * b.series["inflation_index"] * b.series["real_zc_10"])[:, 5::5]
        for b in (linked, alone)
    )
    assert standard_errors(one - other, 0).max() < 2


def market_with_inflation(market, folder):
    """A market with no inflation quotes takes the example's."""
    own = {path.stem: path for path in shared("market", market).glob("*.csv")}
    book = folder / "book"
    book.mkdir()
    for path in own.values():
        (book / path.name).write_bytes(path.read_bytes())
    for name in ("inflation", "inflation_options") * ("inflation" not in own):
        write_csv(book / f"{name}.csv", untuned_example()[name])
    write_csv(book / "correlations.csv", stating(0.5))
    return book


@pytest.mark.slow
@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.sample(2)
def test_on_real_markets(market, tmp_path):
    run = esg.run(market_with_inflation(market, tmp_path), tmp_path / "run", LEAN)
    found = first_years_correlation(run.scenarios["zc_10"], run.scenarios["real_zc_10"])
    assert found == pytest.approx(0.5, abs=0.03) and not failed(run.findings)
    assert run.findings["inflation"].verdict == run.findings["asset_bonds"].verdict == "pass"
