"""`curve_file`, `swaptions_file`, and the settings that say how to read them."""

from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esg
from esg.market.data import CurveQuotes
from tests.helpers import rates_only, shared, write_csv, write_workbook
from tests.inputs.reading import job_of

YEARS = np.arange(1.0, 151.0)
DATED = {"settings": {"valuation_date": "2024-08-31"}}


@pytest.mark.parametrize(
    ("name", "settings", "column", "currency"),
    [
        ("RFR_202408.csv", {"curve_column": "base"}, "Base", "EUR"),
        ("RFR_202408.csv", {"curve_column": "IR Downward shock"}, " IR Downward shock", "EUR"),
        ("Curves_no_VA.csv", {}, "Euro", "EUR"),
        ("Curves_no_VA.csv", {"curve_country": "Czechia"}, "Czech Republic", "CZK"),
        ("Curves_no_VA.csv", {"curve_column": "United Kingdom"}, "United Kingdom", "GBP"),
    ],
)
def test_other_peoples_curves_load_as_they_are(name, settings, column, currency):
    path = shared("user-files", name)
    settings = settings | {"curve_file": path}
    expected = pd.read_csv(path)[column].to_numpy()[-150:]
    assert esg.curve(DATED, settings).zero_rate(YEARS) == pytest.approx(expected, abs=1e-15)
    assert job_of(DATED, settings).inputs.currency == currency


def test_every_country_of_a_users_copy_loads():
    table = pd.read_csv(path := shared("user-files", "Curves_no_VA.csv"))
    for country in ("Turkey", "Japan", "Brazil", "Hungary"):
        curve = job_of(DATED, {"curve_file": path, "curve_country": country}).inputs.data.curve
        assert curve.values == tuple(table[country])


def test_a_grid_from_a_terminal_needs_only_its_unit():
    settings = {"swaptions_file": shared("user-files", "estr_vol_surface.csv")}
    with pytest.raises(esg.InputError, match="set swaptions_quote"):
        esg.check(None, settings)
    quotes = esg.check(None, settings | {"swaptions_quote": "normal_vol_bp"}).quotes[:15]
    assert [(q.expiry, q.tenor) for q in quotes] == [
        (e, t) for e in (0.5, 0.75, 1) for t in range(1, 6)
    ]
    assert (quotes[0].normal_vol, quotes[-1].normal_vol) == (0.003449, 0.005484)


@pytest.mark.parametrize(
    ("header", "row", "settings", "kind"),
    [
        (["Term (years)", "Spot rate (% p.a.)"], [2, 2.5], {}, "zero_rate"),
        (["Maturity (months)", "zero_rate"], [24, 0.025], {}, "zero_rate"),
        (["Month", "EUR"], [24, 0.025], {"curve_column": "eur"}, "zero_rate"),
        (["t", "rate"], [2, 250], {"curve_unit": "bp"}, "zero_rate"),
        (["Years", "swap_rate"], [2, 2.5], {"curve_unit": "pct"}, "swap_rate"),
        (["Tenor", "EUR swap, mid"], ["2Y", "2.5%"], {}, "swap_rate"),
        (
            ["maturity", "zero_rate", "swap_rate"],
            [2, 0.03, 0.025],
            {"curve_column": "swap_rate"},
            "swap_rate",
        ),
        (
            ["", "Maturity", "Up", "Base (%)"],
            [0, 2, 3.5, 2.5],
            {"curve_column": "Base (%)"},
            "zero_rate",
        ),
        (
            ["", "Maturity", "Up (%)", "Base (%)"],
            [0, 2, 3.5, 2.5],
            {"curve_column": "Base"},
            "zero_rate",
        ),
    ],
)
def test_a_plain_curve_under_other_headers(tmp_path, header, row, settings, kind):
    rows = [["Our curve"], [], header, row]
    for path in (
        write_csv(tmp_path / "a.csv", rows),
        write_workbook(tmp_path / "a.xlsx", {"S": rows}),
    ):
        curve = job_of(DATED, settings | {"curve_file": path}).inputs.data.curve
        assert (curve.kind, curve.maturities, curve.values) == (kind, (2,), (0.025,))


@pytest.mark.parametrize(
    ("rows", "quote"),
    [
        ([["EUR normal vols (bp), Expiry \\ Tenor", "5Y"], ["1Y", 65]], None),
        ([[None, "Tenor"], ["Expiry", 5], [1, 65]], "normal_vol_bp"),
        (
            [[None, "2Y", "5Y"], ["6M", "#N/A N/A", "#N/A N/A"], ["1Y", None, 0.65]],
            "normal_vol_pct",
        ),
        ([["Option expiry (months)", "Swap tenor", "Vol (bp)"], [12, 5, 65]], "normal_vol_bp"),
        (
            [["expiry", "tenor", "Black volatility (%)", "normal_vol"], [1, 5, 30, 65]],
            "normal_vol_bp",
        ),
    ],
)
def test_swaptions_under_other_headers(tmp_path, rows, quote):
    settings = {"swaptions_file": write_csv(tmp_path / "v.csv", rows), "swaptions_quote": quote}
    (one,) = (q for q in job_of(None, settings).inputs.data.quotes if q.instrument == "swaption")
    assert (one.expiry, one.tenor, one.kind, one.value) == (1, 5, "normal_vol", 0.0065)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"curve_unit": "bp"}, "already says pct"),
        ({"curve_column": "swap"}, 'no column "swap"'),
        ({"curve_country": "France"}, "it chooses from curve_file"),
        ({"curve_file": "nowhere.csv"}, "no such file"),
        ({"curve_file": "."}, "cannot be read"),
        ({"swaptions_quote": "black_vol_pct"}, "another quote"),
        ({"caps_quote": "normal_vol_pct"}, "another unit"),
    ],
)
def test_a_setting_that_contradicts_the_tables_is_refused(settings, message):
    with pytest.raises(esg.InputError, match=message):
        job_of(None, settings)


def test_a_rate_setting_may_be_given_in_any_unit():
    for given in ({"va": "20 bp"}, {"va": "0.2%"}, {"VA (bp)": 20}, {"va_pct": "0,2"}):
        assert job_of(None, given).settings.curve.va == 20
    for given in ({"ufr": 0.036}, {"ufr": "3.6%"}, {"ufr_bp": 360}):
        assert job_of(None, given).settings.curve.ufr_pct == 3.6


def test_the_file_of_esg_curve_loads_back_relative_to_the_book(command, book):
    assert command("curve", book, "--out", book / "up.csv", shock="up")[0] == 0
    assert (book / "up.csv").read_text().splitlines()[0] == "maturity,zero_rate,discount_factor"
    blank = dict.fromkeys(("ufr_pct", "last_liquid_point"), "")
    again = esg.curve(book, blank | {"curve_file": '"up.csv"'})
    assert again.discount(YEARS) == pytest.approx(esg.curve(book, {"shock": "up"}).discount(YEARS))
    other = write_csv(book.parent / "other.csv", [["mine"]])
    status, printed = command("curve", book, "--out", other)
    assert (status, "not an earlier curve" in printed) == (2, True)


def test_esg_curve_needs_no_volatilities_and_esg_check_writes_nothing(command):
    book = write_workbook(Path("a.xlsx"), {n: rates_only()[n] for n in ("settings", "curve")})
    status, printed = command("curve", book)
    assert (status, len(printed.splitlines())) == (0, 151)
    status, printed = command("check", write_workbook(book, rates_only()))
    assert status == 0
    assert "swap_rate in percent" in printed and "normal_vol in basis points" in printed
    assert list(Path().iterdir()) == [book]


def test_the_order_of_a_curves_columns_changes_nothing(tmp_path):
    columns = [("maturity", 20, 30), ("EUR swaps", 0.03, 0.031), ("llfr_weight", 0.4, 0.6)]
    for order in permutations(columns):
        path = write_csv(tmp_path / "a.csv", zip(*order, strict=True))
        curve = job_of(DATED, {"curve_file": path}).inputs.data.curve
        assert curve == CurveQuotes("swap_rate", (20, 30), (0.03, 0.031), (0.4, 0.6))
