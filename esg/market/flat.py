"""Market data value by value, to compare two books."""

from typing import Any

from esg.market.data import MarketData
from esg.market.terms import term_label


def flat_values(data: MarketData) -> dict[str, Any]:
    """Every market value, under a name that is the same in any book."""
    found: dict[str, Any] = {}
    curves = {"curve": data.curve, "market_curve": data.market_curve, "inflation": data.inflation}
    for name, quotes in curves.items():
        for i, years in enumerate(quotes.maturities if quotes else ()):
            assert quotes is not None
            found[f"{name} {quotes.kind} {term_label(years)}"] = quotes.values[i]
            if quotes.llfr_weights:
                found[f"{name} llfr_weight {term_label(years)}"] = quotes.llfr_weights[i]
            if quotes.frequencies:
                found[f"{name} coupons a year {term_label(years)}"] = quotes.frequencies[i]
    for name, value in vars(data.published).items() if data.published else ():
        if name == "coupon_frequency":  # earlier formats lack it, and the swaps show its effect
            continue
        rates = enumerate(value, start=1) if isinstance(value, tuple) else ()
        found |= {f"curve_file {name} {n}Y": r for n, r in rates} or {f"curve_file {name}": value}
    for q in data.quotes:
        strike = "ATM" if q.strike is None else f"{q.strike:+.4%}"
        name = f"{q.instrument} {term_label(q.expiry)} x {term_label(q.tenor)} {strike}"
        found[f"{name} {q.kind}"] = q.value
        found |= {f"{name} shift": q.shift} if q.shift else {}
        found |= {f"{name} terms": q.terms} if q.terms else {}
        found |= {f"{name} weight": q.weight} if q.weight != 1 else {}
    rows = {
        **{f"shock {term_label(one.maturity)}": one for one in data.shocks},
        **{one.name: one for one in data.indices},
        **{f"{o.index} {term_label(o.expiry)} at {o.strike:.1%}": o for o in data.index_options},
        **{
            f"inflation {o.kind} {term_label(o.maturity)} at {o.strike:.2%}": o
            for o in data.inflation_options
        },
        **{f"{one.rating} {term_label(one.maturity)}": one for one in data.credit},
        **{f"{one.issuer} {term_label(one.maturity)}": one for one in data.issuers},
        **{f"bond {n}, {one.bond},": one for n, one in enumerate(data.bonds, start=1)},
        **{f"fx {term_label(one.expiry)}": one for one in (data.fx.options if data.fx else ())},
    }
    found |= {"fx spot": data.fx.spot, "fx volatility": data.fx.volatility} if data.fx else {}
    keys = ("place", "name", "index", "expiry", "strike", "maturity", "rating", "bond")
    found |= {
        f"{n} {k}": v for n, row in rows.items() for k, v in vars(row).items() if k not in keys
    }
    for name, matrix in data.matrices.items():
        for row, values in zip(matrix.rows, matrix.values, strict=True):
            found |= {f"{name} {row}, {c}": v for c, v in zip(matrix.columns, values, strict=True)}
    for name, table in data.tables.items():
        for column, cells in ((n, own) for n, own in table.items() if n != "place"):
            found |= {f"{name} row {n}, {column}": cell for n, cell in enumerate(cells, start=1)}
    for code, own in data.foreign.items():
        found |= {f"{code} {name}": value for name, value in flat_values(own).items()}
    return found
