"""One market in the layouts that files come in. Each gives its numbers, or is refused by name."""

import math

import pytest

import esg
from tests.inputs.small_market import (
    TERMS,
    YEARS,
    assert_right,
    black,
    caps,
    checked,
    curve,
    factor,
    in_bp,
    in_pct,
    lines,
    listed,
    matrix,
    par,
    premium,
    smile,
    zero,
)


def continuous(t):
    return math.log1p(zero(t))


def semi(t):
    return 2 * ((1 + zero(t)) ** 0.5 - 1)


def semi_par(t):
    return par(t, often=2)


def across(*rows):
    return lines(*(",".join([label, *(str(cell(t)) for t in YEARS)]) for label, cell in rows))


def pct(t):
    return f"{100 * zero(t):.5f}"


def beside(left, right, gap=",,"):
    return lines(*(a + gap + b for a, b in zip(left.splitlines(), right.splitlines(), strict=True)))


def moved(text):
    """Three rows down and two columns right."""
    return "\n\n\n" + lines(*(f",,{line}" for line in text.splitlines()))


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def by_term(header, term, rate=pct):
    return curve(header, lambda t: f"{term(t)},{rate(t)}")


def priced(scale):
    return lambda e, t: f"{1e4 * premium(e, t) * scale(e):.4f}"


def shifted(shift):
    return lambda e, t: f"{100 * black(e, t, shift):.4f}"


CURVES = {
    "continuous in the header": in_pct("maturity,Zero rate (cont. comp.) %", continuous),
    "continuous in a title": "Continuously compounded\n" + in_pct("Term,Spot %", continuous),
    "continuous in a footer": in_pct("Term,Spot %", continuous)
    + "\nRates are continuously compounded",
    "continuous in a comment": "# continuous compounding\n" + in_pct("Term,Spot %", continuous),
    "continuous in a column": in_pct("Term,Spot %,Compounding", continuous, ",Continuous"),
    "continuous beside its label": "Compounding,Continuous\n\n" + in_pct("Term,Spot %", continuous),
    "continuous in German": continental(in_pct("Laufzeit,Nullkuponzins (stetig) in %", continuous)),
    "continuous by an abbreviation": in_pct("Term,Zero rate NACC (%)", continuous),
    "continuous in one word": in_pct("Term,ContinuousZeroRate (%)", continuous),
    "a count in a title": "Coupon frequency,2\n\n" + in_pct("Tenor,Swap (%)", semi_par),
    "a period in a title": "Fixed leg: 6M; floating leg: 3M\n" + in_pct("Tenor,Swap (%)", semi_par),
    "both legs in a title": "Semi-annual fixed vs quarterly Libor\n"
    + in_pct("Tenor,Swap (%)", semi_par),
    "twice a year": "The fixed leg pays twice a year\n" + in_pct("Tenor,Swap (%)", semi_par),
    "a column of units": by_term(
        "Term,Unit,Spot %", lambda t: f"{t},YR" if t > 3 else f"{12 * t},MO"
    ),
    "months in a title": "Maturities in months\n" + by_term("Maturity,Spot %", lambda t: 12 * t),
    "semi-annual zero rates": in_pct("maturity,Zero rate semi-annual (%)", semi),
    "semi-annual by the factors": curve(
        "T,Zero,DF", lambda t: f"{t},{100 * semi(t):.4f}%,{factor(t):.6f}"
    ),
    "semi-annual swaps in a title": "EUR par swaps (semi-annual)\n"
    + in_pct("Tenor,Mid (%)", semi_par),
    "semi-annual swaps in a header": in_pct("Tenor,Swap rate s.a. (%)", semi_par),
    "semi-annual swaps by a count": in_pct("Tenor,Par rate (%),Coupon_freq", semi_par, ",2"),
    "semi-annual swaps by a period": in_pct(
        "Tenor,Swap (%),Fixed leg,Float leg", semi_par, ",6M,3M"
    ),
    "semi-annual swaps in a terminal's colours": in_pct(
        "Tenor,Swap (%),Fixed leg", semi_par, ",\x1b[31mSemi-annual\x1b[0m"
    ),
    "semi-annual swaps in French": continental(
        in_pct("Maturité,Taux swap (%),Jambe fixe", semi_par, ",Semestrielle")
    ),
    "quarterly swaps": in_pct(
        "Tenor,Swap (%),Payment frequency", lambda t: par(t, often=4), ",Quarterly"
    ),
    "annual swaps against 6M": "Swaps vs 6M Euribor\n" + in_pct("Tenor,Rate (%)", par),
    "act/360 swaps": in_pct(
        "Tenor,Swap (%),Day count", lambda t: par(t) * 360 / 365.25, ",ACT/360"
    ),
    "instruments in a column": in_pct("Tenor,Quote (%),Instrument", par, ",Swap"),
    "factors in French": continental(by_term("Échéance,Facteur d'actualisation", str, factor)),
    "factors in German": continental(by_term("Jahr,Diskontfaktor", str, factor)),
    "bond prices of 100": by_term("Maturity,ZCB price (%)", str, lambda t: 100 * factor(t)),
    "zero rates beside forwards": curve(
        "t,Forward (%),Spot (%)", lambda t: f"{t},{100 * par(1, t - 1)},{pct(t)}"
    ),
    "months in the header": by_term("Maturity (months),Zero rate (%)", lambda t: 12 * t),
    "days of 365": by_term("Days,Zero rate (%)", lambda t: 365 * t),
    "calendar days": by_term("Term in days,Zero rate (%)", lambda t: round(365.25 * t) + 2),
    "weeks": by_term("Weeks,Zero rate (%)", lambda t: round(52.18 * t)),
    "years in words": by_term("Maturity,Zero rate (%)", lambda t: f"{t} years"),
    "years in French": by_term("Durée,Taux ZC (%)", lambda t: f"{t} ans"),
    "years in German": by_term("Restlaufzeit,Spot Rate in %", lambda t: f"{t}J"),
    "ISO periods": by_term("Tenor,Zero rate (%)", lambda t: f"P{t}Y"),
    "German dates": by_term("Fälligkeit,Zero rate (%)", lambda t: f"31.12.{2025 + t}"),
    "American dates": by_term("Date,Zero rate (%)", lambda t: f"12/31/{2025 + t}"),
    "dates with month names": by_term("End date,Zero rate (%)", lambda t: f"31-Dec-{2025 + t}"),
    "dates after a spot lag": by_term("Maturity date,Zero rate (%)", lambda t: f"{2026 + t}-01-05"),
    "dates as Excel counts them": by_term(
        "Maturity date,Zero rate (%)", lambda t: 46022 + round(365.25 * t)
    ),
    "a date in each row": by_term("Date,Tenor,Zero rate (%)", lambda t: f"2025-12-31,{t}Y"),
    "an index from pandas": by_term(",maturity,zero_rate_pct", lambda t: f"{t - 1},{t}"),
    "the rate first": curve("Zero rate (%),Maturity", lambda t: f"{pct(t)},{t}"),
    "longest first": curve(years=YEARS[::-1]),
    "across": across(("Maturity", lambda t: f"{t}Y"), ("Zero rate (%)", pct)),
    "across, with factors": across(("t", str), ("Spot", continuous), ("Discount factor", factor)),
    "across, by currency": "Zero rates in %\n"
    + across(("", str), ("USD", lambda t: 4), ("EUR", pct)),
    "across, by date": "Zero rates (%)\n"
    + across(("Date", lambda t: f"{t}Y"), ("31/12/2025", pct), ("30/09/2025", lambda t: 2)),
    "across, as dates": across(("Maturity", lambda t: f"{2025 + t}-12-31"), ("Zero rate (%)", pct)),
    "a column for each currency": "Spot rates (%)\n"
    + by_term("Maturity,GBP,EUR", lambda t: f"{t},4.1"),
    "stacked by currency": f"GBP\n{in_pct('Term,Spot %', par)}\nEUR\n{in_pct('Term,Spot %')}",
    "side by side, by currency": "USD,,,EUR,\n"
    + beside(in_pct("Term,Spot %", par), in_pct("Term,Spot %")),
    "bid, mid and ask": "Par swap rates in %\n"
    + curve(
        "Tenor,Bid,Mid,Ask",
        lambda t: f"{t}Y,{100 * par(t) - 0.01},{100 * par(t)},{100 * par(t) + 0.01}",
    ),
    "away from the corner": moved("Risk-free curve\n\n" + curve()),
    "liquid tenors": in_pct("Tenor,Zero rate (%),DLT", end=",1") + "40Y,9,0\n",
}
SWAPTIONS = {
    "expiries across": matrix("Tenor \\ Expiry: normal vol (bp)", lambda t, e: in_bp(e, t)),
    "a label over each axis": "Normal vols in bp,,,,\n,,Expiry,,\n"
    + matrix("Tenor", lambda t, e: in_bp(e, t)),
    "the kind in a title": "ATM swaption normal volatilities (bp)\n" + matrix("Expiry / Tenor"),
    "French": continental(listed("Échéance,Ténor,Volatilité normale (pb)")),
    "German": continental(listed("Optionslaufzeit,Swaplaufzeit,Normale Volatilität (bp)")),
    "pairs": lines(
        "Swaption,Normal vol (bp)", *(f"{e}Yx{t}Y,{in_bp(e, t)}" for e in TERMS for t in TERMS)
    ),
    "months": lines(
        "expiry_months,tenor_months,normal_vol_bp",
        *(f"{12 * e},{12 * e},{in_bp(e, e)}" for e in TERMS),
    ),
    "expiry dates": lines(
        "Expiry date,Tenor,normal_vol_bp", *(f"{2025 + e}-12-31,5Y,{in_bp(e, 5)}" for e in TERMS)
    ),
    "straddles in a title": "ATM straddles: spot premium in bp\n" + matrix("", priced(lambda e: 2)),
    "a share of notional": matrix("Straddle premium in bp of notional", priced(lambda e: 2)),
    "French straddles": "Primes de stellage (pb)\n" + matrix("Échéance", priced(lambda e: 2)),
    "straddles in a column": listed(
        "expiry,tenor,price_bp,type", lambda e, t: priced(lambda e: 2)(e, t) + ",Straddle"
    ),
    "forward straddles": matrix("Forward straddle premium (bp)", priced(lambda e: 2 / factor(e))),
    "forward in a title": "Forward premiums\n"
    + listed("expiry,tenor,price_bp", priced(lambda e: 1 / factor(e))),
    "forward in a column": listed(
        "expiry,tenor,price_bp,Premium type",
        lambda e, t: priced(lambda e: 1 / factor(e))(e, t) + ",Forward",
    ),
    "forward in French": continental(matrix("Prime à terme (pb)", priced(lambda e: 1 / factor(e)))),
    "paid at expiry in a footer": matrix("Premium (bp)", priced(lambda e: 1 / factor(e)))
    + "\nPremiums are paid at expiry",
    "payer plus receiver": matrix("Payer + receiver premium (bp)", priced(lambda e: 2)),
    "a table for each tenor": "".join(
        f"Tenor: {t}Y\nNormal vol (bp),ATM,+100bp\n10Y,{in_bp(10, t)},{in_bp(10, t, 0.01)}\n\n"
        for t in (5, 10)
    ),
    "the forwards beside": listed(
        "expiry,tenor,ATM forward (%),normal_vol_bp", lambda e, t: f"3.1,{in_bp(e, t)}"
    ),
    "a straddle's volatility": matrix("Straddle normal vol (bp)"),
    "receivers": smile(
        "expiry,tenor,strike_offset_bp,Receiver price",
        lambda e, t, bp: f"{bp},{premium(e, t, bp / 1e4, -1)}",
    ),
    "a side in each row": smile(
        "expiry,tenor,strike_offset_bp,P/R,price",
        lambda e, t, bp: f"{bp},{'PR'[bp < 0]},{premium(e, t, bp / 1e4, -1 if bp < 0 else 1)}",
    ),
    "a shift in the corner": matrix("Black vol (%) shifted 2%", shifted(0.02)),
    "a shift in basis points": "Displacement = 150 bp\n"
    + matrix("Lognormal vol (%)", shifted(0.015)),
    "a shift beside its label": "Shift,3.00%\n\n" + matrix("Black vol (%)", shifted(0.03)),
    "a shift in a footer": matrix("Black vol (%)", shifted(0.03))
    + "\nShifted lognormal with a shift of 3%",
    "a shift in German": continental(
        "Verschiebung: 2.5 %\n" + matrix("Black-Volatilität (%)", shifted(0.025))
    ),
    "a matrix of shifts": "\n".join(
        [matrix("Black vol (%)", shifted(0.02)), matrix("Shift (%)", lambda e, t: "2")]
    ),
    "a matrix for each strike": "".join(
        f"{title}\n{matrix(cell=lambda e, t, k=k: in_bp(e, t, k))}\n"
        for title, k in (("ATM", 0), ("ATM+100bp", 0.01), ("ATM-100bp", -0.01))
    ),
    "strikes from the money": smile(
        "expiry,tenor,strike,normal_vol_bp",
        lambda e, t, bp: f"ATM{f'{bp:+}bp' * bool(bp)},{in_bp(e, t, bp / 1e4)}",
    ),
    "strikes and their forwards": smile(
        "expiry,tenor,forward_pct,strike_pct,normal_vol_bp",
        lambda e, t, bp: f"3.2,{3.2 + bp / 100},{in_bp(e, t, bp / 1e4)}",
    ),
    "offsets across": "Normal vol (bp)\n"
    + listed(
        "Expiry,Tenor,-50,0,50", lambda e, t: ",".join(in_bp(e, t, k) for k in (-0.005, 0, 0.005))
    ),
    "spreads across": "Normal vol in bp: ATM and spreads to ATM\n"
    + listed("Expiry,Tenor,ATM,-100bp,+100bp", lambda e, t: f"{in_bp(e, t)},3.5,5.5"),
    "two dates": lines(
        "date,expiry,tenor,normal_vol_bp", "2025-09-30,10Y,10Y,90", "2025-12-31,10Y,10Y,70"
    ),
    "two currencies": lines("ccy,expiry,tenor,normal_vol_bp", "USD,10Y,10Y,90", "EUR,10Y,10Y,70"),
    "away from the corner": moved(matrix()),
}
CAPS = {
    "the index in a title": "ATM caps on Euribor 6M\n" + caps("Maturity,Normal vol (bp)", ""),
    "French": continental(caps("Maturité,Index,Prix d'exercice,Volatilité normale (pb)")),
    "flat in a column": caps("maturity,index_tenor,strike,type,normal_vol_bp", "6M,ATM,flat,"),
}
RIGHT = [
    pytest.param({table: text}, id=f"{table}: {name}")
    for table, layouts in {"curve": CURVES, "swaptions": SWAPTIONS, "caps": CAPS}.items()
    for name, text in layouts.items()
]


@pytest.mark.parametrize("tables", RIGHT)
def test_a_layout_gives_the_markets_numbers(tmp_path, tables):
    assert_right(checked(tmp_path, tables))


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("curve", in_pct("Maturity,Yield (%)"), "curve_kind"),
        ("curve", "Forward curve\n" + in_pct("Maturity,Rate (%)"), "cannot be read|curve_kind"),
        ("curve", "1Y forward rates\n" + in_pct("Year,EUR"), "cannot be read|curve_kind"),
        ("curve", in_pct("Laufzeit,Terminzins (%)"), "cannot be read"),
        ("curve", in_pct("Tenor,Rate (%),Type", end=",FRA"), "cannot be read"),
        ("curve", in_pct("Tenor,Swap (%),Start date", par, ",2026-12-31"), "starts at"),
        ("curve", "Forward-starting swaps\n" + in_pct("Tenor,Swap (%)", par), "cannot be read"),
        ("curve", in_pct("Tenor,Inflation swap (%)", par), "cannot be read"),
        ("curve", in_pct("Tenor,Swap spread (bp)", par), "cannot be read"),
        ("curve", in_pct("Tenor,Price (%),Coupon", factor, ",3"), "cannot be read"),
        ("curve", by_term("Tenor,Accumulation factor", str, lambda t: 1 / factor(t)), "cannot be"),
        ("curve", by_term("Year,Spot %", lambda t: 2025 + t), "not a calendar year"),
        ("swaptions", "Shifted lognormal\n" + matrix("Vol (%)", shifted(0.03)), "shift"),
        ("swaptions", "Shift,3\n\n" + matrix("Black vol (%)", shifted(0.03)), "shift"),
        ("swaptions", "Caplet volatilities\n" + matrix(), "cannot be read"),
        ("swaptions", matrix("Strangle premium (bp)", priced(lambda e: 2)), "cannot be read"),
        (
            "swaptions",
            listed("expiry,tenor,normal_vol_bp,Start", lambda e, t: "70,1Y"),
            "starts at",
        ),
        ("caps", "Swaption volatilities\n" + caps(), "cannot be read"),
        (
            "caps",
            caps("maturity,index_tenor,strike,start,normal_vol_bp", "6M,ATM,1Y,"),
            "starts at",
        ),
    ],
)
def test_words_that_change_the_meaning_are_never_dropped(tmp_path, table, text, message):
    with pytest.raises(esg.InputError, match=message):
        checked(tmp_path, {table: text})


@pytest.mark.parametrize(
    ("tables", "settings", "message"),
    [
        ({"swaptions": "EUR swaptions\n" + matrix()}, {"currency": "GBP"}, "seems to be in EUR"),
        ({"swaptions": "SONIA swaptions\n" + matrix()}, {}, "seems to be in GBP"),
        ({"curve": in_pct("Term,GBP spot %")}, {}, "curve table seems to be in GBP"),
        ({"caps": "As of 30.09.2025\n" + caps()}, {}, "caps table seems to be of 2025-09-30"),
        ({"curve": by_term("date,t,spot %", lambda t: f"2024-12-31,{t}")}, {}, "of 2024-12-31"),
        ({"swaptions": None, "usd_vols": matrix()}, {"swaptions_file": "usd_vols.csv"}, "in USD"),
        (
            {"curve": by_term("t,United Kingdom", str, zero)},
            {"curve_column": "United Kingdom"},
            "nothing says that the swaptions are",
        ),
    ],
)
def test_another_currency_or_date_is_a_warning(tmp_path, tables, settings, message):
    assert any(message in text for text in checked(tmp_path, tables, settings).warnings)


def test_a_word_that_is_not_understood_in_a_rates_header_is_a_warning(tmp_path):
    (warning,) = checked(tmp_path, {"curve": in_pct("t,EUR zero rate doorlopend %")}).warnings
    assert '"doorlopend" is not understood' in warning
    assert "curve_compounding" in warning


def test_a_book_of_one_market_has_no_warning(tmp_path):
    title = "EUR, 31/12/2025\n"
    tables = {"curve": title + curve(), "swaptions": title + matrix(), "caps": title + caps()}
    assert not checked(tmp_path, tables).warnings


@pytest.mark.parametrize(
    ("tables", "settings"),
    [
        ({"curve": in_pct("t,zero_rate_pct", continuous)}, {"curve_compounding": "continuous"}),
        ({"curve": in_pct("t,swap_rate_pct", semi_par)}, {"curve_coupon_frequency": 2}),
        (
            {"swaptions": matrix("price_bp", priced(lambda e: 2 / factor(e)))},
            {"swaptions_side": "straddle", "swaptions_paid": "at-expiry"},
        ),
    ],
)
def test_a_setting_states_what_the_file_does_not(tmp_path, tables, settings):
    assert_right(checked(tmp_path, tables, settings))


def test_a_price_that_names_no_side_or_date_warns(tmp_path):
    found = checked(tmp_path, {"swaptions": matrix("price_bp", priced(lambda e: 1))})
    assert_right(found)
    assert [name in " ".join(found.warnings) for name in ("_side", "_paid")] == [True, True]


def test_tables_side_by_side_may_have_their_maturities_last(tmp_path):
    header = "zero_rate,maturity,,Government,years"
    text = curve(header, lambda t: f"{zero(t):.7f},{t},,{zero(t) - 0.003:.7f},{t / 2}")
    found = checked(tmp_path, {"curve": text}, {"curve_column": "zero_rate"})
    assert_right(found)
    assert not found.warnings


def test_an_empty_cell_above_rates_without_maturities_is_a_warning(tmp_path):
    text = curve("zero_rate", lambda t: f"{zero(t):.7f}" if t > 1 else "")
    (warning,) = checked(tmp_path, {"curve": text}, {"curve_first_maturity": 1}).warnings
    assert warning.startswith("curve.csv!A3: this is taken as the first rate")


def test_a_misspelt_convention_among_sound_ones_is_a_warning(tmp_path):
    text = in_pct("t,swap_rate_pct,convention", lambda t: par(t, often=4), ",Quarterly")
    (warning,) = checked(tmp_path, {"curve": text.replace("Quarterly", "Qarterly", 1)}).warnings
    assert 'If it means "Quarterly", retype it' in warning
