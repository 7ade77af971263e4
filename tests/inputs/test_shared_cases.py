"""The reference cases: small files in the shapes of real ones, with their right answers."""

import pytest

import esg
from tests.helpers import run_esg, shared
from tests.inputs.small_market import checked, normal_vol_bp, par

IN_BP = {"swaptions_quote": "normal_vol_bp"}


def read(folder, name, table=None, settings=None, **more):
    """The case in place of one table of the shared book."""
    files = {"curve": "book/curve", "swaptions": "book/swaptions", **more}
    files[table or name.partition("-")[0]] = name
    texts = {n: shared("cases", f"{file}.csv").read_text("utf-8") for n, file in files.items()}
    return checked(folder, texts, settings)


def asked_first(folder, name, settings, table=None):
    """Settings are only given where an error names one of them."""
    if settings:
        with pytest.raises(esg.InputError, match="|".join(settings)):
            read(folder, name, table)
    return read(folder, name, table, settings)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("discount", {}),
        ("par-unnamed", {"curve_kind": "swap_rate", "curve_unit": "pct"}),
        ("continuous-beside-factors", {}),
        ("semiannual-swaps", {}),
        ("side-by-side", {"curve_column": "Risk-free"}),
        ("counts-from-zero", {"curve_first_maturity": 1}),
        ("money-market", {}),
        ("dates", {}),
        ("across", {}),
        ("blank-corner", {}),
        ("french-notes", {}),
        ("one-column", {"curve_first_maturity": 1, "curve_kind": "zero_rate"}),
        ("stacked", {"curve_name": "base"}),
    ],
)
def test_a_curve(tmp_path, name, settings):
    found = asked_first(tmp_path, f"curve-{name}", settings)
    assert found.curve.zero_rate(10) == pytest.approx(0.0283, abs=5e-6)
    assert any("assumed" in text for text in found.warnings) == (name == "side-by-side")


@pytest.mark.parametrize(
    ("name", "settings", "offset", "expected"),
    [
        ("shift-in-title", {}, 0, 70),
        ("straddle-premium", {}, 0, 70),
        ("forward-premium", {}, 0, 70),
        ("strikes-across", {"swaptions_tenor": 10} | IN_BP, 0.03 - par(10, 10), 70.08),
        ("absolute-strikes", {}, 0.03 - par(10, 10), 70),
        ("offsets-across", IN_BP, 0, 70),
        ("corner-says-tenor", IN_BP, 0, 70),
        ("quotes-across", {}, 0, 70),
        ("spreads-to-atm", {"swaptions_wings": "spread"}, 0.01, 75.5),
    ],
)
def test_swaptions(tmp_path, name, settings, offset, expected):
    found = asked_first(tmp_path, f"swaptions-{name}", settings)
    assert normal_vol_bp(found, offset=offset) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("caplet-vols", {}, 67.35),
        ("strikes-across", {"caps_quote": "normal_vol_bp", "caps_index_tenor": "6M"}, 72.7),
    ],
)
def test_caps(tmp_path, name, settings, expected):
    found = asked_first(tmp_path, f"caps-{name}", settings)
    assert normal_vol_bp(found, "cap", 10, 0.5) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("name", ["absolute-strikes", "surface"])
def test_index_options(tmp_path, name):
    found = read(tmp_path, f"index-options-{name}", "index_options", indices="with-indices")
    vols = {(one.expiry, one.strike): one.black_vol for one in found.data.index_options}
    assert (vols[1, 1], vols[1, 0.9]) == (0.18, 0.2)


def test_withdrawn_ratings_are_spread_pro_rata(tmp_path):
    found = read(tmp_path, "transitions-withdrawn", credit="with-credit")
    assert found.data.matrices["transitions"].values[2][3] == pytest.approx(0.0025)
    assert any("pro rata" in unused.reason for unused in found.unused)


def test_sheets_with_other_names_are_listed_and_chosen(tmp_path):
    book, day = shared("cases", "market-many-sheets.xlsx"), {"valuation_date": "2025-12-31"}
    refused = run_esg(tmp_path, "check", book, **day)
    assert refused.returncode == 2
    assert "curve_sheet to one of Notes, Courbe 2024, Courbe 2025, Vols" in refused.stderr
    done = run_esg(
        tmp_path, "check", book, **day, curve_sheet="Courbe 2025", swaptions_sheet="Vols"
    )
    rates, vols = done.stdout.splitlines()[-2:]
    assert "10Y 2.8300%" in rates
    assert "10Y x 10Y 70.0 bp" in vols
