"""An illustrative market with known answers, by arithmetic of its own, to write in any layout."""

import math
from types import SimpleNamespace

import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import esg
from tests.inputs.reading import job_of

YEARS = range(1, 31)
TERMS = (1, 2, 5, 10)
SETTINGS = {"valuation_date": "2025-12-31", "extrapolation": "flat-forward"}


def zero(t):
    """2.8300% at 10 years."""
    return 0.021 + 0.009 * (1 - math.exp(-t / 6))


def factor(t):
    return (1 + zero(t)) ** -t


def annuity(start, length, often=1):
    return sum(factor(start + k / often) for k in range(1, round(length * often) + 1)) / often


def par(length, start=0, often=1):
    return (factor(start) - factor(start + length)) / annuity(start, length, often)


def vol(expiry, tenor, offset=0.0):
    """70 bp for 10Y x 10Y at the money, and 75.5 bp at +100."""
    return (78 - 0.5 * expiry - 0.3 * tenor + 100 * offset + 45_000 * offset**2) / 1e4


def premium(expiry, tenor, offset=0.0, sign=1):
    """Paid today. `sign` is -1 for a receiver."""
    width, gain = vol(expiry, tenor, offset) * math.sqrt(expiry), -sign * offset
    per_unit = gain * norm.cdf(gain / width) + width * norm.pdf(gain / width)
    return annuity(expiry, tenor) * per_unit


def black(expiry, tenor, shift=0.0):
    level = annuity(expiry, tenor) * (par(tenor, expiry) + shift)
    return brentq(
        lambda v: level * (2 * norm.cdf(v * expiry**0.5 / 2) - 1) - premium(expiry, tenor), 0.01, 3
    )


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def curve(header="maturity,zero_rate", row=lambda t: f"{t},{zero(t):.7f}", years=YEARS):
    return lines(header, *map(row, years))


def in_pct(header, rate=zero, end=""):
    return curve(header, lambda t: f"{t}Y,{100 * rate(t):.5f}{end}")


def in_bp(expiry, tenor, offset=0.0):
    return f"{1e4 * vol(expiry, tenor, offset):.2f}"


def listed(header="expiry,tenor,normal_vol_bp", cells=in_bp):
    return lines(header, *(f"{e}Y,{t}Y,{cells(e, t)}" for e in TERMS for t in TERMS))


def matrix(corner="Normal vol (bp)", cell=in_bp, down=TERMS, across=TERMS):
    rows = (f"{e}Y," + ",".join(cell(e, t) for t in across) for e in down)
    return lines(",".join([corner, *(f"{t}Y" for t in across)]), *rows)


def smile(header="expiry,tenor,strike_offset_bp,normal_vol_bp", cells=None):
    cells = cells or (lambda e, t, bp: f"{bp},{in_bp(e, t, bp / 1e4)}")
    keys = [(e, t, bp) for e, t in ((5, 5), (10, 10)) for bp in (-100, 0, 100)]
    return lines(header, *(f"{e}Y,{t}Y,{cells(e, t, bp)}" for e, t, bp in keys))


def caps(header="maturity,index_tenor,strike,normal_vol_bp", keys="6M,ATM,"):
    """72 bp at 10 years."""
    return lines(header, *(f"{t}Y,{keys}{62 + t}" for t in (2, 5, 10)))


INDICES = lines("index,kind,volatility_pct", "equity,equity,15")


def write_book(folder, tables):
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.csv"):
        old.unlink()
    for name, text in ({"curve": curve(), "swaptions": listed()} | tables).items():
        path = folder / (name if "." in name else f"{name}.csv")
        if callable(text):
            text(path)
        elif text is not None:
            path.write_text(text, encoding="utf-8")
    return folder


def checked(folder, tables, settings=None):
    """A setting or a table of None is left out."""
    given = {n: v for n, v in (SETTINGS | (settings or {})).items() if v is not None}
    rows = lines("setting,value", *(f'{name},"{value}"' for name, value in given.items()))
    write_book(folder, {"settings": rows} | tables)
    return SimpleNamespace(**vars(esg.check(folder)), data=job_of(folder).inputs.data)


def normal_vol_bp(found, instrument="swaption", expiry=10, tenor=10, offset=0.0):
    (quote,) = [
        quote
        for quote in found.quotes
        if (quote.instrument, quote.expiry, quote.tenor) == (instrument, expiry, tenor)
        and abs(quote.offset - offset) < 2e-6
    ]
    return quote.normal_vol * 1e4


def assert_right(found):
    """The curve within 0.05 bp, and every volatility within 0.1 bp."""
    assert found.curve.zero_rate([5, 10]) == pytest.approx([zero(5), zero(10)], abs=5e-6)
    assert found.quotes
    for quote in (quote for quote in found.quotes if not quote.interpolated):
        expected = vol(quote.expiry, quote.tenor, quote.offset)
        if quote.instrument == "cap":
            expected = (62 + quote.expiry) / 1e4
        assert quote.normal_vol == pytest.approx(expected, abs=1e-5), quote
