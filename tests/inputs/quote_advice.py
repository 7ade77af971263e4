"""Each error of the readers of swaptions, caps and index options, with its cure."""

from tests.inputs.advice import case, give, retype, setting
from tests.inputs.small_market import (
    INDICES,
    TERMS,
    black,
    caps,
    in_bp,
    lines,
    listed,
    matrix,
    par,
    premium,
    smile,
    vol,
)


def shifted(expiry, tenor):
    return f"{100 * black(expiry, tenor, 0.03):.4f}"


def price(expiry, tenor):
    return f"{1e4 * premium(expiry, tenor):.4f}"


def with_more(header, more):
    return listed(f"expiry,tenor,normal_vol_bp,{header}", lambda e, t: f"{in_bp(e, t)},{more}")


def by_strike(header, keys=lambda e: f"{e}Y"):
    def cell(e, strike):
        return in_bp(e, 10, strike / 100 - par(10, e))

    return lines(header, *(",".join([keys(e), *(cell(e, k) for k in (2, 2.5, 3))]) for e in TERMS))


def options(
    header="index,expiry,strike_pct_of_spot,black_vol_pct", keys="equity,1Y,", strikes=(90, 100)
):
    return lines(header, *(f"{keys}{k},{v}" for k, v in zip(strikes, (20, 18), strict=True)))


def of_an_index(*cures, indices=INDICES, **tables):
    def check(found):
        read = [
            (one.index, one.expiry, one.strike, one.black_vol) for one in found.data.index_options
        ]
        assert read == [("equity", 1, 0.9, 0.2), ("equity", 1, 1.0, 0.18)]

    return case(*cures, check=check, indices=indices, **tables)


def spread(e, t, bp):
    return f"{bp},{1e4 * (vol(e, t, bp / 1e4) - vol(e, t) * bool(bp)):.2f}"


SPREADS = smile(cells=spread)
SHIFTS = matrix("Shift (%)", lambda e, t: "3", down=TERMS[:3])
HIGHER = matrix(cell=lambda e, t: "99")
QUOTES = [
    case(
        setting(
            "does not say what it holds; set swaptions_quote to normal_vol_bp",
            swaptions_quote="normal_vol_bp",
        ),
        swaptions=matrix(""),
    ),
    case(
        setting("set swaptions_quote to .* price_bp", swaptions_quote="price_bp"),
        swaptions=matrix("EUR", price),
    ),
    case(
        setting("set swaptions_quote to normal_vol_bp", swaptions_quote="normal_vol_bp"),
        swaptions=matrix("Normal vol"),
    ),
    case(
        retype("change the unit in swaptions.csv!A1 to bp", "(%)", "(bp)"),
        swaptions=matrix("Normal vol (%)"),
    ),
    case(
        retype("no column of quotes; name one like normal_vol_bp", "ours", "normal_vol_bp"),
        swaptions=listed("expiry,tenor,ours,theirs", lambda e, t: f"{in_bp(e, t)},9"),
    ),
    case(
        setting("keep one, or choose with swaptions_quote", swaptions_quote="normal_vol_bp"),
        swaptions=with_more("price_bp", 300),
    ),
    case(
        setting(
            "names another quote than swaptions_quote; correct one", swaptions_quote="normal_vol_bp"
        ),
        settings={"swaptions_quote": "price_bp"},
    ),
    case(
        setting("the header names another unit; remove the setting", swaptions_quote=None),
        settings={"swaptions_quote": "normal_vol_pct"},
    ),
    case(
        setting("there are no caps; add them, or remove it", caps_quote=None),
        settings={"caps_quote": "price_bp"},
    ),
    case(
        retype("another kind of quote than the first; keep one kind", "20Y,5Y,30,black\n", ""),
        swaptions=listed("expiry,tenor,vol (bp),type", lambda e, t: f"{in_bp(e, t)},normal")
        + "20Y,5Y,30,black\n",
    ),
    case(
        give("give volatilities for a year", swaptions=listed()),
        swaptions=matrix("Normal vol (bp per day)"),
    ),
    case(
        give("give European swaptions", swaptions=listed()),
        swaptions="Bermudan swaptions\n" + listed(),
    ),
    case(
        setting("set swaptions_wings to spread or full", swaptions_wings="spread"),
        swaptions=SPREADS,
    ),
    case(
        setting("set swaptions_wings to spread or full", swaptions_wings="full"),
        swaptions=smile("expiry,tenor,strike_offset_bp,normal vol skew (bp)"),
    ),
    case(
        give("needs a larger quote at the money beside it; add", swaptions=SPREADS),
        swaptions=SPREADS.replace("5Y,5Y,0,74.00\n", ""),
        settings={"swaptions_wings": "spread"},
    ),
    case(
        retype(
            "only a Black volatility has a shift; .* delete this column",
            ",shift_pct",
            "",
            ",3\n",
            "\n",
        ),
        swaptions=with_more("shift_pct", 3),
    ),
    case(
        setting("the shift is not clear; set swaptions_shift_pct", swaptions_shift_pct=3),
        swaptions=matrix("Shifted Black (%)", shifted),
    ),
    case(
        retype("has no shift for this quote; add it", "5Y,3,3,3,3\n", "5Y,3,3,3,3\n10Y,3,3,3,3\n"),
        swaptions=f"{matrix('Black vol (%)', shifted)}\n{SHIFTS}",
    ),
    case(
        give(
            "divide them by it, and delete this column",
            swaptions=listed("expiry,tenor,price", lambda e, t: premium(e, t)),
        ),
        swaptions=listed("expiry,tenor,price,notional", lambda e, t: f"{1e6 * premium(e, t)},1e6"),
    ),
    case(
        retype("could be thousands or decimals; write no mark for thousands", '"1,133"', "1133"),
        swaptions=lines("expiry,tenor,Straddle price (bp)", '10Y,10Y,"1,133"'),
    ),
]
LAYOUTS = [
    case(
        retype("as strike_offset_bp", "ATM + (bp)", "strike_offset_bp"),
        swaptions=smile("expiry,tenor,ATM + (bp),normal_vol_bp"),
    ),
    case(
        retype("write each like .10bp", "ATM+10", "+10bp"),
        swaptions=lines("expiry,tenor,ATM,ATM+10", f"5Y,5Y,74,{in_bp(5, 5, 0.001)}"),
        settings={"swaptions_quote": "normal_vol_bp"},
    ),
    case(
        retype(
            "it has no header; add a row that names its columns",
            "Vols\n",
            "expiry,tenor,normal_vol_bp\n",
        ),
        swaptions=listed("Vols"),
    ),
    case(
        retype("tenor is there twice; keep one column", ",swap tenor", "", ",7Y\n", "\n"),
        swaptions=with_more("swap tenor", "7Y"),
    ),
    case(
        retype("it has no label above; add one", "2Y,,10Y", "2Y,5Y,10Y"),
        swaptions=matrix().replace("2Y,5Y,10Y", "2Y,,10Y"),
    ),
    case(
        retype("is not a term or a strike; correct or delete it", "five", "5Y"),
        swaptions=matrix().replace("2Y,5Y,10Y", "2Y,five,10Y"),
    ),
    case(
        setting(
            r"it holds 2 tables; set swaptions_range to one of A2:E6 \(Bid\), A9:E13",
            swaptions_range="A9:E13",
        ),
        swaptions=f"Bid\n{HIGHER}\nMid\n{matrix()}",
    ),
    case(
        retype("name it tenor if it is the length", "maturity", "tenor"),
        swaptions=lines("expiry,maturity,normal_vol_bp", f"5Y,10Y,{in_bp(5, 10)}"),
    ),
    case(
        setting("no tenor column; add it, or set swaptions_tenor", swaptions_tenor="10Y"),
        swaptions=lines("expiry,normal_vol_bp", "10Y,70"),
    ),
    case(
        setting("look like strikes, .* set swaptions_tenor, like 10Y", swaptions_tenor="10Y"),
        swaptions=by_strike("Normal vol (bp),2.00,2.50,3.00"),
    ),
    case(
        give(
            "tenors by strike; add an expiry column",
            swaptions=by_strike("expiry,tenor,2%,2.5%,3%", lambda e: f"{e}Y,10Y"),
        ),
        setting("set swaptions_quote", swaptions_quote="normal_vol_bp"),
        setting("no table that is read needs it; remove it", swaptions_tenor=None),
        swaptions=by_strike("Tenor: normal vol (bp),2%,2.5%,3%"),
        settings={"swaptions_tenor": 10},
    ),
    case(
        retype("a term above zero belongs here; write it like 10Y", "\n0Y,", "\n1Y,"),
        swaptions=matrix().replace("\n1Y,", "\n0Y,"),
    ),
    case(
        retype("a bare number is years; write months like 18M", "\n120,", "\n120M,"),
        swaptions=matrix().replace("\n10Y,", "\n120,"),
    ),
    case(
        setting("set swaptions_expiries to down or across", swaptions_expiries="across"),
        swaptions=matrix("Tenor: normal vol (bp)", lambda t, e: in_bp(e, t)),
    ),
    case(
        retype("is not a tenor; put a row like 1Y, 2Y, 5Y on top", "1.3,", "1Y,"),
        swaptions=matrix().replace("1Y,2Y", "1.3,2Y"),
    ),
    case(
        retype("the expiry must be above zero", "0Y,5Y,70\n", ""), swaptions=listed() + "0Y,5Y,70\n"
    ),
    case(
        retype("the strike is not available; fill it in", "#N/A", "100"),
        swaptions=smile().replace(",100,", ",#N/A,"),
    ),
    case(
        setting("set swaptions_strikes to absolute or offset", swaptions_strikes="offset"),
        swaptions=smile("expiry,tenor,strike_bp,normal_vol_bp"),
    ),
    case(
        setting("set swaptions_strikes to absolute or offset", swaptions_strikes="absolute"),
        swaptions=lines(
            "expiry,tenor,strike_bp,normal_vol_bp",
            f"10Y,10Y,200,{in_bp(10, 10, 0.02 - par(10, 10))}",
        ),
    ),
]
CAPS = [
    case(
        retype("not a date; write it like 10Y or 6M", "2026-06-30", "6M"),
        caps=caps(keys="2026-06-30,ATM,"),
    ),
    case(
        setting("it holds 2 tables; set caps_range to one of", caps_range="A2:D5"),
        caps=f"Mid\n{caps()}\nAsk\n{caps().replace(',72', ',75')}",
    ),
    case(
        give("this header has no maturity column; add it", caps=caps()),
        caps=lines("index_tenor,strike,normal_vol_bp", "6M,1%,72"),
    ),
    case(
        setting("set caps_index_tenor, like 6M", caps_index_tenor="6M"),
        caps=caps("maturity,strike,normal_vol_bp", "ATM,"),
    ),
    case(
        give("no strike column; add it, with ATM at the money", caps=caps()),
        caps=caps("maturity,index_tenor,normal_vol_bp", "6M,"),
    ),
    case(retype("write it like 6M", ",6,", ",6M,"), caps=caps(keys="6,ATM,")),
    case(retype("correct or delete the row", "6M,6M,ATM,60\n", ""), caps=caps() + "6M,6M,ATM,60\n"),
    case(
        give("a cap's price is paid up front; give that, or volatilities", caps=caps()),
        caps=caps("maturity,index_tenor,strike,Forward premium (bp)"),
    ),
]
INDEX_OPTIONS = [
    of_an_index(
        retype("needs one column of quotes; name it black_vol_pct", "ours", "black_vol_pct"),
        index_options=options(
            "index,expiry,strike_pct_of_spot,volume,ours", strikes=("90,5", "100,7")
        ),
    ),
    of_an_index(
        give("read as Black volatilities; give those", index_options=options()),
        index_options=options("index,expiry,strike_pct_of_spot,price_pct"),
    ),
    of_an_index(
        retype("or a title that names one of equity, property", "expiry", "equity\nexpiry"),
        indices=INDICES + "property,property,10\n",
        index_options=options("expiry,strike_pct_of_spot,black_vol_pct", "1Y,"),
    ),
    of_an_index(
        retype("add it in a spot column", ",strike", ",spot,strike", "1Y,", "1Y,4000,"),
        index_options=options("index,expiry,strike,black_vol_pct", strikes=(3600, 4000)),
    ),
    of_an_index(
        retype("write them like 90%", ",90,", ",90%,", ",100,", ",100%,"),
        index_options=options("index,expiry,strike,black_vol_pct"),
    ),
    of_an_index(
        retype("write strike_pct_of_spot in the header", "strike_of", "strike_pct_of"),
        index_options=options("index,expiry,strike_of_spot,black_vol_pct"),
    ),
    of_an_index(
        give("it needs the table indices; add that", indices=INDICES),
        indices=None,
        index_options=options(),
    ),
]
CASES = [*QUOTES, *LAYOUTS, *CAPS, *INDEX_OPTIONS]
