"""Each error of the curve's readers, with its cure."""

import math
import zipfile

import pytest

from tests.helpers import write_workbook
from tests.inputs.advice import Cure, case, give, retype, setting
from tests.inputs.small_market import YEARS, curve, factor, in_pct, lines, par, zero

ZEROS, SWAPS = in_pct("maturity,zero_rate_pct"), in_pct("maturity,swap_rate_pct", par)
FACTORS = curve("maturity,discount_factor", lambda t: f"{t},{factor(t):.8f}")
ALONE = curve("zero_rate", lambda t: f"{zero(t):.7f}")
DATED = curve("maturity,zero_rate", lambda t: f"{2025 + t}-12-31,{zero(t):.7f}")
SHIFTED = curve("duration,zero_rate", lambda t: f"{t - 1},{zero(t):.7f}")


def two(header):
    return curve(header, lambda t: f"{t},{zero(t) + 0.01:.7f},{zero(t):.7f}")


def stacked(column, other, ours):
    rows = (
        f"{label},{t},{zero(t) + add:.7f}"
        for label, add in ((other, 0.01), (ours, 0))
        for t in YEARS
    )
    return lines(f"{column},maturity,zero_rate", *rows)


def titled(other, ours):
    higher = curve(row=lambda t: f"{t},{zero(t) + 0.01:.7f}")
    return f"{other}\n{higher}\n{ours}\n{curve()}"


def with_factors(header, rate=zero, wrong=0.0):
    return curve(header, lambda t: f"{t},{rate(t):.7f},{factor(t) + wrong * (t == 7):.8f}")


def workbook(**sheets):
    rows = {name: [r.split(",") for r in text.splitlines()] for name, text in sheets.items()}
    return lambda path: write_workbook(path, rows)


def eiopa(code="EUR_31_12_2025_SWP", euro="Euro", va=None, last=150, rate=zero):
    rows = [["Main menu", euro, "Ruritania"], [None, code, "RR"]]
    rows += [[n, x, x] for n, x in (("LLP", 20), ("UFR", 3.3), ("CRA", 10), ("VA", va))]
    return rows + [[t, rate(t), zero(t)] for t in range(1, last + 1)]


def published(sheet="RFR_spot_no_VA", **changes):
    return lambda path: write_workbook(path, {sheet: eiopa(**changes)})


def zipped(*names):
    def write(path):
        with zipfile.ZipFile(path, "w") as archive:
            for name in names:
                archive.write(published()(path.with_name("inner")), name)

    return write


def of_eiopa(*cures, file=None, name="rfr.xlsx", **settings):
    settings = {"curve_file": name, "extrapolation": None} | settings
    return case(
        *cures,
        settings=settings,
        curve=None,
        **{"rfr.xlsx": published(), name: file or published()},
    )


def unchanged(message):
    return give(message, **{"rfr.xlsx": published()})


def ten_year_rate_is_right(found):
    assert found.curve.zero_rate(10) == pytest.approx(zero(10), abs=5e-6)


KIND = "not clear what this column holds; set curve_kind to zero_rate .*swap_rate .*discount_factor"
MEANING = [
    case(
        setting(KIND, curve_kind="swap_rate"),
        setting("set curve_unit to pct", curve_unit="pct"),
        curve=in_pct("Tenor,Mid", par),
    ),
    case(setting(KIND, curve_kind="zero_rate"), curve=in_pct("Tenor,Rate (%)")),
    case(
        setting(KIND, curve_kind="swap_rate"),
        curve=with_factors("t,mid,discount_factor", par),
        settings={"curve_name": "mid"},
    ),
    case(
        setting("look like discount factors; set curve_kind", curve_kind="discount_factor"),
        curve=FACTORS.replace("discount_factor", "value"),
    ),
    case(
        retype(
            "look like discount factors; name the column discount_factor",
            "zero_rate",
            "discount_factor",
        ),
        curve=FACTORS.replace("discount_factor", "zero_rate"),
    ),
    case(
        give("cannot be read: a curve holds zero rates", curve=ZEROS),
        curve=in_pct("maturity,Forward (%)"),
    ),
    case(
        retype("write zero_rate_pct in the header", "zero_rate", "zero_rate_pct"),
        curve=in_pct("maturity,zero_rate"),
    ),
    case(setting("or set curve_unit to pct", curve_unit="pct"), curve=in_pct("maturity,zero_rate")),
    case(
        retype("write zero_rate in the header", "_pct", ""), curve=curve("maturity,zero_rate_pct")
    ),
    case(
        setting("already says pct; remove the setting", curve_unit=None),
        curve=ZEROS,
        settings={"curve_unit": "bp"},
    ),
    case(
        setting("already says swap_rate; remove the setting", curve_kind=None),
        curve=SWAPS,
        settings={"curve_kind": "zero_rate"},
    ),
    case(
        retype("names both pct and bp; keep one unit", " bp", ""),
        curve=in_pct("maturity,zero rate % bp"),
    ),
    case(
        retype("a par swap is not compounded, so say what", "continuous swap", "continuous zero"),
        curve=in_pct("maturity,continuous swap rate (%)", lambda t: math.log1p(zero(t))),
    ),
    case(
        retype(
            "is not known under fixed leg; write one of annual, semi-annual",
            "twice",
            "semi-annual",
        ),
        curve=in_pct("maturity,swap_rate_pct,fixed leg", lambda t: par(t, often=2), ",twice"),
    ),
    case(
        retype("this one is not marked; mark it", ",\n", ",semi-annual\n"),
        curve=in_pct(
            "maturity,swap_rate_pct,fixed leg", lambda t: par(t, often=2), ",semi-annual"
        ).replace(",semi-annual\n8Y", ",\n8Y"),
    ),
    case(
        retype("contradicts the header in curve.csv!B1; correct one", "annual swap", "swap"),
        curve=in_pct("maturity,annual swap rate (%),fixed leg", lambda t: par(t, often=2), ",2"),
    ),
    case(
        retype("this contradicts curve.csv!C2; correct one", "quarterly", "annual"),
        curve=in_pct("maturity,swap_rate_pct,frequency,notes", par, ",annual,quarterly"),
    ),
    case(
        retype("this row's kind is zero_rate, .* keep the rows of one", "40Y,3.1,zero\n", ""),
        curve=in_pct("maturity,rate (%),instrument", par, ",swap") + "40Y,3.1,zero\n",
    ),
    case(
        retype('starts at "1Y", .* or delete the column start', ",start", "", ",1Y\n", "\n"),
        curve=in_pct("maturity,swap_rate_pct,start", par, ",1Y"),
    ),
    case(
        retype(
            "disagree here, under any compounding; correct the column",
            f"{factor(7) + 0.01:.8f}",
            f"{factor(7):.8f}",
        ),
        curve=with_factors("maturity,zero_rate,discount_factor", wrong=0.01),
    ),
    case(
        give("disagree here, .* or delete it", curve=SWAPS),
        settings={"curve_kind": "swap_rate"},
        curve=with_factors("maturity,swap_rate,discount_factor", par, 0.01),
    ),
    case(
        retype(
            "not a plausible discount factor here; correct it",
            "\n1,0.1\n",
            f"\n1,{factor(1):.8f}\n",
        ),
        curve=FACTORS.replace(f"\n1,{factor(1):.8f}\n", "\n1,0.1\n"),
    ),
]
MATURITIES = [
    case(
        retype("name the column maturity_months", "maturity", "maturity_months"),
        curve=curve(row=lambda t: f"{12 * t},{zero(t)}", years=range(1, 11)),
    ),
    case(
        give("bonds with coupons cannot be read; give their zero", curve=ZEROS),
        curve=in_pct("t,price_pct,coupon", factor, ",3"),
    ),
    case(
        setting(
            "set curve_first_maturity to 1 if the rows are the years from 1", curve_first_maturity=1
        ),
        curve=ALONE,
    ),
    case(
        setting("from 1, and set curve_kind to", curve_first_maturity=1, curve_kind="zero_rate"),
        curve=ALONE.partition("\n")[2],
    ),
    case(
        retype('first rate, or a header, is .* at "#DIV/0!"', "#DIV/0!", f"{zero(1):.7f}"),
        settings={"curve_first_maturity": 1, "curve_kind": "zero_rate"},
        curve="#DIV/0!\n" + ALONE.split("\n", 2)[2],
    ),
    case(
        retype('first maturity, or a header, is .* at "one"', "one", "1Y"),
        curve=ZEROS.replace("\n1Y", "\none"),
    ),
    case(
        retype("first maturity, or a header, is missing or mistyped", "n/a", "1"),
        curve=lines(
            "maturity,n/a," + ",".join(map(str, YEARS[1:])),
            "zero_rate," + ",".join(f"{zero(t):.7f}" for t in YEARS),
        ),
    ),
    case(
        give("a gap above this rate .* add a maturity column", curve=curve()),
        setting("no table that is read needs it; remove it", curve_first_maturity=None),
        settings={"curve_first_maturity": 1},
        curve=ALONE.replace(f"{zero(7):.7f}", ""),
    ),
    case(
        setting("count from 0, .* set curve_first_maturity to 1 if it is", curve_first_maturity=1),
        curve=SHIFTED,
    ),
    case(
        setting("or to 0 if it is today's", curve_first_maturity=0),
        curve=curve("t,zero_rate", years=range(30)),
    ),
    case(
        retype("is before the valuation date, 2025-12-31; correct one", "2016", "2026"),
        curve=DATED.replace("2026", "2016"),
    ),
    case(
        retype("write it year first", "03/04/2040", "2040-12-31"),
        curve=DATED.replace("2040-12-31", "03/04/2040"),
    ),
    case(
        retype("this maturity is also in curve.csv!A6; keep one", "5Y,9\n", ""),
        curve=ZEROS + "5Y,9\n",
    ),
    case(
        retype("is not a term; write it like 10Y", "7Z", "7Y"), curve=ZEROS.replace("\n7Y", "\n7Z")
    ),
    case(
        retype("write months like 18M", "\n360,", "\n360M,"),
        curve=ZEROS.replace("\n30Y,", "\n360,"),
    ),
    case(
        retype("the maturity is missing; fill it in", "\n#N/A,", "\n7Y,"),
        curve=ZEROS.replace("\n7Y,", "\n#N/A,"),
    ),
    case(
        retype("not yes or no; write 1 or 0", "maybe", "1"),
        curve=in_pct("maturity,zero_rate_pct,DLT", end=",maybe"),
    ),
    case(
        retype("has a weight, and is not marked liquid; correct one", ",0,1\n", ",1,1\n"),
        curve=in_pct("maturity,swap_rate_pct,DLT,llfr_weight", par, ",1,").replace(
            ",1,\n21Y", ",0,1\n21Y"
        ),
    ),
    case(
        retype("llfr_weight is there twice; keep one", ",LLFR weight", "", ",0,0\n", ",0\n"),
        curve=in_pct("maturity,swap_rate_pct,llfr_weight,LLFR weight", par, ",0,0"),
    ),
    case(
        retype("is not available; fill it in, or clear the cell", "#N/A", ""),
        curve=in_pct("maturity,swap_rate_pct,llfr_weight", par, ",#N/A"),
    ),
    case(
        retype("did you mean llfr_weight", "wieght", "weight"),
        curve=in_pct("maturity,swap_rate_pct,llfr_wieght", par, ",0"),
    ),
]
CHOICES = [
    case(
        setting(
            "set curve_column to one of Up, Base, and set curve_kind",
            curve_column="Base",
            curve_kind="zero_rate",
        ),
        curve=two("maturity,Up,Base"),
    ),
    case(
        setting('no column "Bsae"; did you mean "Base"', curve_column="Base"),
        curve=two("maturity,Up,Base"),
        settings={"curve_column": "Bsae", "curve_kind": "zero_rate"},
    ),
    case(
        setting("set curve_name to up or base", curve_name="base"),
        curve=stacked("case", "up", "base"),
    ),
    case(
        setting("set curve_name to one of Shocked, Central", curve_name="Central"),
        curve=titled("Shocked", "Central"),
    ),
    case(
        setting('no curve is named "bsae"; did you mean "base"', curve_name="base"),
        curve=stacked("case", "up", "base"),
        settings={"curve_name": "bsae"},
    ),
    case(
        setting("set curve_range to one of A1:B31, D1:E31", curve_range="D1:E31"),
        curve=curve(
            "maturity,zero_rate,,maturity,zero_rate",
            lambda t: f"{t},{zero(t) + 0.01},,{t},{zero(t)}",
        ),
    ),
    case(
        retype("give each column a name of its own", "zero_rate,zero_rate", "up,zero_rate"),
        curve=two("maturity,zero_rate,zero_rate"),
    ),
    case(
        retype("no curve here is of 2025-12-31; add it", "2025-11-30", "2025-12-31"),
        curve="Zero rates\n" + two("maturity,2025-10-31,2025-11-30"),
    ),
    case(
        retype("no row is of EUR at 2025-12-31; give that market's rows", "GBP", "EUR"),
        curve=stacked("currency", "USD", "GBP"),
    ),
]
CELLS = [
    case(
        retype(
            "add a header row such as maturity, zero_rate_pct",
            "Rates\n",
            "maturity,zero_rate_pct\n",
        ),
        curve=in_pct("Rates"),
    ),
    case(
        give("it has no rates; fill it in", curve=ZEROS),
        curve=lines("maturity,zero_rate", "1,#N/A", "2,#N/A"),
    ),
    case(
        give("it has no rates; fill it in", curve=FACTORS),
        curve=lines("maturity,discount_factor", "0,1"),
    ),
    case(
        retype(
            "this row holds units; delete it, and put each in its column's name",
            "zero_rate\nyears,%",
            "zero_rate_pct",
        ),
        curve=in_pct("maturity,zero_rate\nyears,%"),
    ),
    case(
        retype('a "Total" row is not an input; delete it', "Total,80\n", ""),
        curve=ZEROS + "Total,80\n",
    ),
    case(
        retype("is above the header .* move it or delete it", "40Y,3\n", ""),
        curve="40Y,3\n" + ZEROS,
    ),
    case(
        retype("has no header above it; name its column, or put quotes", "7Y,2,", "7Y,2."),
        curve=ZEROS.replace("\n7Y,2.", "\n7Y,2,"),
    ),
    case(
        retype("has no header above it; name its column, or clear it", ",1\n", ",\n"),
        curve=in_pct("maturity,zero_rate_pct,", end=",1"),
    ),
    case(
        retype("is not a number; correct it", "2.x", "2."),
        curve=ZEROS.replace("\n7Y,2.", "\n7Y,2.x"),
    ),
    case(
        retype(
            "looks like basis points, unlike the other cells, so correct it",
            "\n7Y,272\n",
            f"\n7Y,{100 * zero(7):.5f}\n",
        ),
        curve=ZEROS.replace(f"\n7Y,{100 * zero(7):.5f}", "\n7Y,272"),
    ),
    case(
        retype("could be thousands or decimals, .* use one mark", '"2,720"', "2.720"),
        curve=ZEROS.replace(f"\n7Y,{100 * zero(7):.5f}", '\n7Y,"2,720"'),
        check=ten_year_rate_is_right,
    ),
]
FILES = [
    case(give("it has no curve; add a curve table", curve=curve()), curve=None),
    case(
        setting("valuation_date: it is missing; add it", valuation_date="2025-12-31"),
        settings={"valuation_date": None},
    ),
    case(
        setting(
            "curve_country: it chooses from curve_file; set that, or remove it", curve_country=None
        ),
        settings={"curve_country": "Euro"},
    ),
    case(
        setting("curve_day_count: no table that is read needs it; remove it", curve_day_count=None),
        curve=FACTORS,
        settings={"curve_day_count": "act/360"},
    ),
    case(
        setting("curve_sheet: .*(remove it|choose from)", curve_sheet=None),
        settings={"curve_sheet": "Rates"},
    ),
    case(
        setting(
            "swaptions_sheet: no workbook has the swaptions; set swaptions_file, or remove it",
            swaptions_sheet=None,
        ),
        swaptions=None,
        settings={"swaptions_sheet": "Vols"},
        check=ten_year_rate_is_right,
    ),
    case(
        setting("set curve_sheet to one of Up, Base", curve_sheet="Base"),
        curve=None,
        settings={"curve_file": "rates.xlsx"},
        **{"rates.xlsx": workbook(Up=SHIFTED, Base=curve())},
    ),
    case(
        setting("must be a complete curve, .* remove one of the two", curve_file=None),
        rates=SWAPS,
        settings={"curve_file": "rates.csv"},
    ),
    case(
        setting("curve_column already chooses the column; keep one", curve_country=None),
        curve=None,
        rates=two("maturity,Up,zero_rate"),
        settings={"curve_file": "rates.csv", "curve_column": "zero_rate", "curve_country": "Euro"},
    ),
    of_eiopa(
        Cure("it holds no curves; use that month's Term_Structures", {"curve_file": "rfr.xlsx"}),
        name="EIOPA_RFR_Qb_SW.xlsx",
        file=workbook(Qb=curve()),
    ),
    of_eiopa(
        setting("unpack it, and set curve_file", curve_file="rfr.xlsx"),
        name="rfr.zip",
        file=zipped("a_Term_Structures.xlsx", "b_Term_Structures.xlsx"),
    ),
    of_eiopa(
        give("download it again", **{"rfr.zip": zipped("Term_Structures.xlsx")}),
        name="rfr.zip",
        file="cut short",
    ),
    of_eiopa(
        unchanged("hold a VA or a shock; give EIOPA's whole workbook"),
        file=published("Sheet1", va=14),
    ),
    of_eiopa(
        unchanged("is missing here; use EIOPA's file unchanged"),
        file=published(rate=lambda t: "n/a"),
    ),
    of_eiopa(
        unchanged("not in decimals; use EIOPA's file unchanged"),
        file=published(rate=lambda t: 100 * zero(t)),
    ),
    of_eiopa(unchanged("only 50 rates; use EIOPA's whole file"), file=published(last=50)),
    of_eiopa(unchanged("no row names the countries"), file=published(euro="Ours")),
    of_eiopa(
        setting('has no "Eruo"; did you mean "Euro"', curve_country="Euro"), curve_country="Eruo"
    ),
    of_eiopa(
        Cure(
            "put it in the file's name, like _20251231_",
            {"curve_file": "a_20251231_.xlsx"},
            tables={"a_20251231_.xlsx": published(code="EUR")},
        ),
        file=published(code="EUR"),
    ),
    of_eiopa(
        setting("currency: that of Ruritania is not known; set it", currency="EUR"),
        curve_country="Ruritania",
    ),
    of_eiopa(
        setting("is of 2025-12-31; correct the date", valuation_date="2025-12-31"),
        valuation_date="2025-09-30",
    ),
    of_eiopa(setting("the chosen curve is in EUR; correct one", currency="EUR"), currency="GBP"),
]
CASES = [*MEANING, *MATURITIES, *CHOICES, *CELLS, *FILES]
