import io
import zipfile
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

import esg
from esg.market.curve_options import CurveOptions
from esg.market.data import MarketData
from esg.market.recipe import build_curve
from esg.workflow.steps.calibrating import calibrate_job
from inputs import eiopa
from tests.helpers import prepared, rates_only, shared, write_csv, write_workbook

YEARS = np.arange(1.0, 151.0)
MONTHS = ["20151231", "20201231", "20251231", "20260630"]


def workbook(month):
    return shared("eiopa", f"EIOPA_RFR_{month}_Term_Structures.xlsx")


@cache
def columns(month, sheet):
    """Each country's column from row 3 down, by position, which our reader never relies on."""
    rows = CalamineWorkbook.from_path(workbook(month)).get_sheet_by_name(sheet).to_python(False)
    return {c[0]: c[1:159] for c in list(zip(*rows[1:], strict=True))[2:] if c[0]}


def published(month, sheet="RFR_spot_no_VA", country="Euro"):
    return np.array(columns(month, sheet)[country][8:], dtype=float)


@cache
def read(month):
    sheets = eiopa.eiopa_sheets("", workbook(month).read_bytes())
    return {c: eiopa.read_published("", sheets, c) for c in columns(month, "RFR_spot_no_VA")}


def built(month, country="Euro", **settings):
    curve = read(month)[country]
    options = CurveOptions(**settings)
    return build_curve(MarketData(published=curve), options, curve.valuation_date, curve.currency)


def rates(month, country="Euro", **settings):
    return built(month, country, **settings).curve.zero_rate(YEARS)


@pytest.mark.parametrize("month", MONTHS)
def test_every_country_gives_its_published_curves(month):
    assert len(read(month)) > 40
    for country, curve in read(month).items():
        assert (f"{curve.valuation_date:%Y%m%d}", len(curve.currency)) == (month, 3)
        for va, sheet in (("none", "RFR_spot_no_VA"), ("published", "RFR_spot_with_VA")):
            expected = published(month, sheet, country)
            assert np.abs(rates(month, country, va=va) - expected).max() < 1e-15


@pytest.mark.parametrize("shock", ["up", "down"])
@pytest.mark.parametrize(("va", "label"), [("none", "NO"), ("published", "WITH")])
def test_shocks_match_the_2020_workbooks_stored_ones(shock, va, label):
    for country in read("20201231"):
        expected = published("20201231", f"Spot_{label}_VA_shock_{shock.upper()}", country)
        assert np.abs(rates("20201231", country, va=va, shock=shock) - expected).max() < 5.1e-6


def test_the_2025_shocks_are_right_where_the_stored_ones_are_not():
    up, down = (rates("20251231", shock=shock)[[0, 149]] for shock in ("up", "down"))
    last = published("20251231")[-1]
    assert up == pytest.approx([0.02076 * 1.7, last + 0.01], abs=1e-15)
    assert down == pytest.approx([0.02076 * 0.25, last * 0.8], abs=1e-15)
    stored = CalamineWorkbook.from_path(workbook("20251231")).get_sheet_by_name(
        "Spot_NO_VA_shock_UP"
    )
    assert stored.to_python(False)[10][2] == 0.01


def test_the_swaps_give_eiopas_rates_within_a_twentieth_of_a_basis_point():
    for va, sheet in (("none", "RFR_spot_no_VA"), (14, "RFR_spot_with_VA")):
        ours = esg.curve(rates_only(), {"va": va}).zero_rate(YEARS)
        assert np.abs(ours - published("20251231", sheet)).max() < 5.1e-6


@pytest.mark.parametrize("month", MONTHS)
def test_a_refit_and_a_va_from_the_rounded_rates_are_good_to_0_4_bp(month):
    curve = read(month)["Euro"]
    refit = rates(month, ufr_pct=curve.ufr * 100 + 1e-6)
    assert 1e-7 < np.abs(refit - published(month)).max() < 0.4e-4
    with_va = rates(month, va=curve.va * 1e4)
    assert np.abs(with_va - published(month, "RFR_spot_with_VA")).max() < 0.4e-4


def test_the_alpha_floor_binds_with_va_in_june_2026():
    assert built("20260630", va=14).recipe["sw_alpha_with_va"] == 0.05


def test_another_ufr_or_va_rebuilds_a_complete_curve():
    base, higher = published("20251231"), built("20251231", ufr_pct=3.8)
    assert higher.curve.zero_rate(YEARS[:20]) == pytest.approx(base[:20], abs=1e-12)
    assert higher.curve.forward_rate(149, 150) == pytest.approx(0.038, abs=1e-6)
    assert "rebuilt for ufr_pct" in higher.recipe["source"]
    effect = rates("20251231", va=50) - base
    assert effect[:20] == pytest.approx(0.005)
    assert 0 < effect[-1] < 0.002


def test_the_example_with_eiopas_file_gives_its_exact_rates_and_reconciles():
    settings = {"curve_file": workbook("20251231")}
    ours = esg.curve(rates_only(), settings).zero_rate(YEARS)
    assert np.abs(ours - published("20251231")).max() < 1e-15
    assert esg.check(rates_only(), settings).recipe["largest_gap_to_curve_table"] < 5.1e-6
    new = {"regime": 2027, "shock": "down"}
    assert esg.curve(rates_only(), settings | new) == esg.curve(rates_only(), new)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"valuation_date": "2025-09-30"}, "curve_file is of 2025-12-31"),
        ({"regime": 2027}, "swaps up to and past 20 years"),
        ({"cra_bp": 15}, "already hold a CRA"),
        ({"curve_country": "germny"}, 'did you mean "Germany"'),
        ({"curve_country": "Japan", "currency": "EUR"}, "is in JPY"),
        ({"curve_unit": "pct"}, "needs only curve_country"),
        ({"phase_in": "yes"}, "no effect"),
    ],
)
def test_a_setting_that_disagrees_with_the_file_is_refused(settings, message):
    with pytest.raises(esg.InputError, match=message):
        esg.curve({"settings": {"curve_file": workbook("20251231")}}, settings)


def test_the_monthly_zip_is_a_book_of_its_own(command):
    with zipfile.ZipFile("month.zip", "w") as archive:
        archive.write(workbook("20251231"), f"December 2025/{workbook('20251231').name}")
        archive.writestr("December 2025/EIOPA_RFR_20251231_PD_CoD.xlsx", "")
    for source in ("month.zip", workbook("20251231")):
        status, printed = command("curve", source, va="published", curve_country="CZK")
        ours = np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1)[:, 1]
        assert status == 0
        assert (ours == published("20251231", "RFR_spot_with_VA", "Czechia").round(5)).all()


def test_eiopas_other_workbooks_are_named_for_what_they_are():
    with pytest.raises(esg.InputError, match="use that month's Term_Structures"):
        esg.curve(None, {"curve_file": shared("eiopa", "EIOPA_RFR_20251231_Qb_SW.xlsx")})


@pytest.mark.slow
@pytest.mark.parametrize("model", ["lmm", "hull-white"])
@pytest.mark.parametrize("case", ["2020", "up", "down"])
def test_the_core_models_run_on_hard_curves(tmp_path, model, case):
    book, settings = rates_only(), {"regime": 2027, "shock": case}
    if case == "2020":
        book, settings = {"swaptions": book["swaptions"]}, {"curve_file": workbook("20201231")}
    run = esg.run(book, tmp_path / "run", settings | {"model": model, "feeds": "none"})
    assert run.verdict != "fail"


@pytest.mark.parametrize("model", ["lmm", "hull-white"])
def test_a_30_by_30_swaption_on_the_2020_curve_fits_from_a_poor_start(model):
    book = {"swaptions": [["expiry", "tenor", "normal_vol_bp"], [30, 30, 40], [10, 10, 55]]}
    good = prepared(book, {"curve_file": workbook("20201231"), "model": model})
    free = [p for stage in good.calibration.stages for p in stage.parameters if not p.fixed]
    start = {p.name: 0.05 if p.unit == "bp" else 1.0 for p in free}
    poor = calibrate_job(replace(good.job, start=start)).calibration
    assert poor.rmse_bp < 1


def made_up(code="EUR_31_03_2024_SWP", corner=(), va=None, rate=0.03, top=1, label="UFR"):
    """A sheet in EIOPA's layout, with flat curves."""
    rows = [
        ["Main menu", "Austria", "Euro", "Ruritania", "Russia"],
        [None, "AT", code, "RR_SWP", "RU"],
        *(
            [name, *[value] * 4]
            for name, value in {
                "LLP": 20,
                "Convergence": 40,
                label: 3,
                "alpha": 0.1,
                "CRA": 10,
                "VA": va,
            }.items()
        ),
        *([year, 0.01, rate, 0.05, "n/a"] for year in range(1, 151)),
        ["Source: made up"],
    ]
    return [[]] * top + [[*corner, *row] for row in rows]


@pytest.mark.parametrize(
    ("name", "sheets"),
    [
        ("a.xlsx", {"RFR_spot_no_VA": made_up()}),
        ("a.xlsx", {"New": [[1]], "RFR spot no VA ": made_up(corner=["note", None], top=7)}),
        ("a.xlsx", {"RFR_spot_no_VA": made_up("EUR_31_3_2024", rate="0.03", label="UFR (%)")}),
        ("a.xlsx", {"Main_Menu": [["31-03-2024"]], "RFR_spot_no_VA": made_up("EUR__SWP")}),
        ("a_20240331.xlsx", {"RFR_spot_no_VA": made_up("")}),
        (
            "a_20240331.xlsx",
            {"Main_Menu": [["2024-03-31"]], "RFR_spot_no_VA": made_up("E_29_02_2024")},
        ),
        ("a_20991231.xlsx", {"RFR_spot_no_VA": made_up()}),
        ("a.xlsx", {"RFR_spot_no_VA": made_up(label="Ultimate forward rate")}),
        ("a.xlsx", {"RFR_spot_no_VA": made_up("EUR_31_03_2024_SWP_UFR_3.00", label="Omega")}),
        ("copy.xlsx", {"Sheet1": made_up()}),
        ("copy.csv", made_up(rate="3.000%")),
    ],
)
def test_other_layouts_are_read_by_name(tmp_path, name, sheets):
    path = (write_csv if name.endswith("csv") else write_workbook)(tmp_path / name, sheets)
    book = {"settings": {"curve_file": path, "valuation_date": "2024-03-31", "ufr_pct": 3}}
    assert esg.curve(book).zero_rate(YEARS) == pytest.approx(0.03, abs=1e-15)
    assert esg.check(book).recipe["extrapolation"] == "as given"


@pytest.mark.parametrize(
    ("sheets", "settings", "message"),
    [
        ({"RFR_spot_no_VA": made_up()}, {"curve_country": "Russia"}, "E10: the 1-year rate"),
        ({"RFR_spot_no_VA": made_up()}, {"curve_country": "Ruritania"}, "currency: .* set it"),
        ({"RFR_spot_no_VA": made_up()}, {"va": "published"}, "no published VA"),
        ({"RFR_spot_no_VA": made_up(rate=3.0)}, {}, "C10: 3 is not in decimals"),
        ({"RFR_spot_no_VA": made_up("")}, {}, "shows no date"),
        ({"RFR_spot_no_VA": made_up()[:60]}, {}, "only 51 rates"),
        ({"Sheet1": made_up(va=14)}, {}, "hold a VA"),
    ],
)
def test_a_damaged_or_partial_file_is_refused(tmp_path, sheets, settings, message):
    path = write_workbook(tmp_path / "a.xlsx", sheets)
    with pytest.raises(esg.InputError, match=message):
        esg.curve({"settings": {"curve_file": path}}, settings)


@pytest.mark.slow
@pytest.mark.parametrize("month", MONTHS)
@pytest.mark.sample(2)
def test_every_country_rebuilds_and_takes_a_va_within_a_basis_point(month):
    for country, curve in read(month).items():
        refit = rates(month, country, ufr_pct=curve.ufr * 100 + 1e-6)
        assert np.abs(refit - curve.rates).max() < 1e-4
        with_va = rates(month, country, va=round((curve.va or 0) * 1e4))
        assert np.abs(with_va - curve.rates_with_va).max() < 1e-4
