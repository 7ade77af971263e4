import numpy as np
import pytest
from openpyxl import load_workbook

import esg
from tests.helpers import rates_only, repriced_vols
from tests.reports.workbooks import faults, recalculated


def audited(folder, source=None, **settings):
    settings = {"scenarios": 60, "horizon": 12, "feeds": "audit"} | settings
    run = esg.run(source, folder / "run", settings)
    return run, run.folder / "feeds/audit/audit.xlsx"


@pytest.fixture(scope="module")
def audit(tmp_path_factory):
    return audited(tmp_path_factory.mktemp("audit"), assets="equity")


def checks(book):
    """The gap and the word of each comparison, by what it compares."""
    rows = book["Summary"].values
    return {row[0]: row[1:3] for row in rows if row[2] in ("agrees", "differs")}


def labelled(sheet):
    return {row[0].value: row[1] for row in sheet.iter_rows()}


def assert_agrees(path, folder, count):
    book, stored = recalculated(path, folder), load_workbook(path, data_only=True)
    assert faults(book) == faults(stored) == []
    assert [word for _, word in checks(book).values()] == ["agrees"] * count
    assert max(gap for gap, _ in checks(book).values()) < 1e-9
    for sheet in stored:  # what a viewer that does not calculate shows
        pairs = zip(sheet.values, book[sheet.title].values, strict=False)
        numbers = [
            (a, b) for rows in pairs for a, b in zip(*rows, strict=False) if type(a) is float
        ]
        np.testing.assert_allclose(*np.array(numbers, float).T, rtol=0, atol=1e-9)
    return book


def test_libreoffice_recalculates_it_to_the_runs_own_results(audit, tmp_path):
    run, path = audit
    book = assert_agrees(path, tmp_path, 6)
    rows = [row for row in book["Martingale"].values if type(row[0]) in (int, float)]
    reported = run.findings["deflator"].tables[0]["Scenarios"].values
    np.testing.assert_allclose([row[1] for row in rows[1:13]], reported, rtol=0, atol=1e-9)
    table = next(t for t in run.findings["swaptions"].tables if t.title == "ATM on the 10Y swap")
    volatility = table.to_frame().set_index("Expiry").Scenarios[10]
    cell = labelled(book["Swaption"])["Normal volatility, payer and receiver averaged (bp)"]
    assert cell.value / 1e4 == pytest.approx(volatility, abs=1e-9)


@pytest.mark.slow
def test_changing_a_cell_moves_the_results_that_depend_on_it(audit, tmp_path):
    run, path = audit
    terms = labelled(load_workbook(path)["Swaption"])
    new = {"Expiry (years)": 5, "Tenor (years, 1 to 10)": 7, "Strike less forward (bp)": -25}
    new["Payer (1) or receiver (-1)"] = -1
    changes = {("Swaption", terms[label].coordinate): value for label, value in new.items()}
    changes |= {("Shocks", "D8"): 2.0, ("equity_total_return", "E9"): 5.0}
    book = recalculated(path, tmp_path, changes)
    words = [word for _, word in checks(book).values()]
    assert words == ["agrees", "agrees", *["differs"] * 4]
    found, quote = labelled(book["Swaption"]), esg.Quote("swaption", 5, 7, -0.0025, 0)
    (volatility,) = repriced_vols(run.scenarios.to_frame(), run.curve, [quote])
    price = found["Price"].value / found["Annuity"].value
    assert esg.implied_normal_vol(price, 0.0, -0.0025, 5, -1) == pytest.approx(volatility, abs=1e-9)


def test_its_scenario_sheets_validate(audit, tmp_path):
    assert esg.validate(audit[1], out=tmp_path / "out").findings["read_back"].verdict == "pass"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({"scenarios": 1000, "horizon": 50}, 5),
        ({"model.scheme": "log-euler", "model.vol_cap_pct": "none", "model.factors": 1}, 5),
        ({"model.scheme": "arbitrage-free", "model.vol_cap_pct": 2, "model.sub_steps": 2}, 5),
        ({"model.vol_cap_pct": 2, "batch_size": 16, "feed.audit.scenario": 60}, 5),
        ({"steps_per_year": 4, "feed.audit.tenor": 1, "feed.audit.years": 3}, 5),
        ({"first_step_months": 5, "horizon": 1}, 4),
        ({"martingale_correction": "on"}, 4),
        ({"model": "hull-white"}, 3),
    ],
)
@pytest.mark.sample(3)
def test_it_agrees_under_every_scheme_and_grid(tmp_path, settings, count):
    assert_agrees(audited(tmp_path, rates_only(), **settings)[1], tmp_path, count)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scenarios": 10_001}, "audit a smaller run"),
        ({"feed.audit.scenario": 61}, "the set has 60"),
        ({"feed.audit.expiry": 13}, "try 12"),
    ],
)
def test_an_impossible_audit_is_refused(tmp_path, settings, message):
    with pytest.raises(esg.InputError, match=message):
        audited(tmp_path, rates_only(), **settings)
