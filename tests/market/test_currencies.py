"""What EIOPA does by currency, and the instruments that its curves were built from."""

import numpy as np
import pytest

import esg
from esg.market.curve_options import CurveOptions
from esg.market.data import MarketData
from esg.market.liquid_instruments import liquid_instruments
from esg.workflow.commands import instruments_csv
from tests.helpers import run_esg
from tests.market.test_eiopa import YEARS, columns, published, read, workbook

MONTH = "20251231"


def derived(country):
    curve = read(MONTH)[country]
    found = liquid_instruments(
        MarketData(published=curve), CurveOptions(), curve.valuation_date, curve.currency
    )
    return [line.split(",") for line in instruments_csv(found.quotes).splitlines()]


def rebuilt(country, rows, **settings):
    """From a book with no EIOPA file, and the parameters that its header shows."""
    _, _, point, _, ufr, _, cra, _ = columns(MONTH, "RFR_spot_no_VA")[country][:8]
    given = {"valuation_date": "2025-12-31", "currency": read(MONTH)[country].currency}
    given |= {"ufr_pct": ufr, "cra_bp": cra, "last_liquid_point": point} | settings
    return esg.curve({"settings": given, "curve": rows}).zero_rate(YEARS)


def gap_bp(country, rates):
    return 1e4 * np.abs(rates - published(MONTH, country=country)).max()


def test_derived_instruments_rebuild_every_currency():
    countries = {(c.currency, c.rates): name for name, c in read(MONTH).items()}
    gaps = {name: gap_bp(name, rebuilt(name, derived(name))) for name in countries.values()}
    assert len(gaps) == 20
    assert max(gaps.values()) < 0.5, gaps


@pytest.mark.parametrize(("country", "cra"), [("Poland", 10), ("Colombia", 35)])
def test_government_rates_lose_their_cra(country, cra):
    liquid = published(MONTH, country=country)[:10]
    rows = [["maturity", "zero_rate"], *enumerate(liquid + cra / 1e4, 1)]
    assert rebuilt(country, rows)[:10] == pytest.approx(liquid, abs=1e-9)


@pytest.mark.parametrize("beside_the_file", [False, True])
def test_australian_swaps_pay_twice_a_year(beside_the_file):
    curve = esg.Curve.from_zero_rates(YEARS, published(MONTH, country="Australia"))
    cra = read(MONTH)["Australia"].cra
    rows = [["maturity", "swap_rate"]]
    for tenor in range(1, 31):
        factors = curve.discount(np.arange(1, 2 * tenor + 1) / 2)
        rows.append([tenor, 2 * (1 - factors[-1]) / factors.sum() + cra])
    if beside_the_file:
        settings = {"curve_file": workbook(MONTH), "curve_country": "Australia"}
        found = esg.check({"settings": settings, "curve": rows})
        assert found.recipe["largest_gap_to_curve_table"] < 1e-4
    else:
        assert gap_bp("Australia", rebuilt("Australia", rows, curve_coupon_frequency=2)) < 1
        assert gap_bp("Australia", rebuilt("Australia", rows, curve_coupon_frequency=1)) > 4


def test_the_krona_converges_at_year_20():
    assert gap_bp("Sweden", rebuilt("Sweden", derived("Sweden"), convergence_period=50)) > 2


def test_the_command_writes_instruments_that_a_book_reads_back(tmp_path):
    for name in ("published", "own"):
        (tmp_path / name).mkdir()
    (tmp_path / "published/settings.csv").write_text(f"setting,value\ncurve_file,{workbook(MONTH)}")
    done = run_esg(tmp_path, "curve", "published", "--instruments", "--out", "own/curve.csv")
    assert "These rebuild the curve within 0.0" in done.stderr
    own = esg.curve(tmp_path / "own", {"valuation_date": "2025-12-31", "cra_bp": 10})
    assert gap_bp("Euro", own.zero_rate(YEARS)) < 0.1
    again = run_esg(tmp_path, "curve", "published", "--instruments", "--out", "own/curve.csv")
    assert (again.returncode, "choose another --out" in again.stderr) == (2, True)
