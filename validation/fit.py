"""The model against the market. It needs no scenarios."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from esg.market.basket import Market
from esg.market.quotes import Quote
from esg.market.terms import term_label
from esg.models.protocols import PricesOptions, RateModel
from esg.numerics.arrays import Floats, floats
from esg.tables import Chart, Column, Table, pivot
from validation.check import Label, loose, rmse, worst
from validation.findings import Finding
from validation.smile_charts import charted, smile_table
from validation.tolerances import Tolerances

FIT = Label(
    "fit",
    "Fit to the market",
    "Fit",
    "The model's formula against each quote in the basket, in normal volatility.",
)


def fit_finding(
    model: RateModel | None,
    basket: Sequence[Quote],
    quotes: Sequence[Quote],
    limits: Tolerances,
    *,
    fitted: bool = True,
) -> Finding:
    if not isinstance(model, PricesOptions):
        return FIT.not_run("There is no model with an option formula.")
    if not basket:
        return FIT.not_run("There are no quotes.")
    others = [q for q in quotes if q.instrument == "cap" and not q.offset and q not in basket]
    shown = (*basket, *others)
    market = Market(model.curve, shown)
    vols = market.model_vols(model.price_optionlets(market.optionlets))
    errors = (vols - market.normal_vols)[: len(basket)]
    (i,), size = worst(np.abs(errors)), rmse(errors) * 1e4
    summary = (
        f"RMSE {size:.2f} bp over {len(basket)} quotes. The worst is {basket[i].label}, at "
        f"{errors[i] * 1e4:+.1f} bp."
    )
    figures = {"rmse_bp": size, "worst_bp": abs(errors[i]) * 1e4}
    money = np.array([not quote.offset for quote in basket])
    if money.any() and not money.all():
        figures["atm_rmse_bp"] = rmse(errors[money]) * 1e4
        summary += f" At the money the RMSE is {figures['atm_rmse_bp']:.2f} bp."
    tables = _swaption_tables(shown, vols) + _smile_tables(shown, vols)
    tables += _cap_tables(shown, vols, fitted=not others)
    label = FIT.judging(len(basket), f"Warns past {limits.rmse_text(limits.fit_bp)}.")
    if not loose(errors * 1e4, limits.fit_bp, limits.worst_point):
        return label.finding("pass", summary, figures, tables)
    advice = "That is loose: try a richer model, or narrow the basket to what the liabilities need."
    if not fitted:
        advice = "That is loose, and the parameters were given: calibrate them to this market."
    elif size <= limits.fit_bp:
        advice = f"That point is too far off: check {basket[i].place}, or try a richer model."
    return label.finding("warn", f"{summary} {advice}", figures, tables)


def _against_market(title: str, axis: str, pairs: Sequence[tuple[Quote, float]]) -> Table:
    pairs = sorted(pairs, key=lambda pair: pair[0].expiry)
    market, model = floats([(quote.normal_vol, vol) for quote, vol in pairs]).T
    columns = (
        Column(axis, [quote.expiry for quote, _ in pairs], "years"),
        Column("Market", market, "bp"),
        Column("Model", model, "bp"),
        Column("Error", model - market, "bp"),
    )
    return Table(title, columns, Chart("lines", ("Market", "Model"), "Normal volatility"))


def _swaption_tables(quotes: Sequence[Quote], vols: Floats) -> list[Table]:
    pairs = zip(quotes, vols, strict=True)
    atm = [(q, vol) for q, vol in pairs if q.instrument == "swaption" and not q.offset]
    if not atm:
        return []
    expiries, tenors = [q.expiry for q, _ in atm], [q.tenor for q, _ in atm]
    errors = [vol - quote.normal_vol for quote, vol in atm]
    title = "Model less market, ATM: expiries down, tenors across"
    tables = [pivot(title, "Expiry", expiries, tenors, errors, "bp")]
    for tenor in sorted({min(tenors, key=lambda t: abs(t - years)) for years in (1, 10, 30)}):
        column = [pair for pair in atm if pair[0].tenor == tenor]
        tables.append(_against_market(f"ATM on the {term_label(tenor)} swap", "Expiry", column))
    return tables


def _smile_tables(quotes: Sequence[Quote], vols: Floats) -> list[Table]:
    smiles = defaultdict(list)
    for quote, vol in zip(quotes, vols, strict=True):
        if quote.instrument == "swaption":
            smiles[quote.expiry, quote.tenor].append((quote.offset, quote.normal_vol, float(vol)))
    errors = {
        point: rmse(floats([model - market for _, market, model in rows]))
        for point, rows in smiles.items()
        if any(offset for offset, _, _ in rows)
    }
    if not errors:
        return []
    expiries, tenors = zip(*errors, strict=True)
    title = "RMSE of each smile: expiries down, tenors across"
    tables = [pivot(title, "Expiry", expiries, tenors, list(errors.values()), "bp")]
    for point in charted(errors):
        market = {offset: vol for offset, vol, _ in smiles[point]}
        model = {offset: vol for offset, _, vol in smiles[point]}
        tables.append(smile_table(*point, {"Market": market, "Model": model}))
    return tables


def _cap_tables(quotes: Sequence[Quote], vols: Floats, *, fitted: bool) -> list[Table]:
    pairs = zip(quotes, vols, strict=True)
    atm = [(q, vol) for q, vol in pairs if q.instrument == "cap" and not q.offset]
    return [
        _against_market(
            f"ATM caps on the {term_label(index)} rate" + ("" if fitted else ", not all fitted"),
            "Maturity",
            [pair for pair in atm if pair[0].tenor == index],
        )
        for index in sorted({quote.tenor for quote, _ in atm})
    ]
