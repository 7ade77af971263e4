"""The bonds that are held: each one's model price against its market value."""

import numpy as np

from esg.assets.credit import Credit
from esg.errors import some_of
from esg.market.curve import Curve
from esg.market.issuers import by_issuer, shares_of
from esg.numerics.arrays import Floats, floats
from esg.pricing.bonds import payments, spread_for
from esg.tables import Chart, Column, Table, amount, amount_unit
from validation.check import Label, Subject, worst
from validation.findings import Finding

PRICES = Label(
    "bond_prices",
    "Bonds against their market values",
    "Portfolio",
    "Each bond's payments, discounted on its issuer's or its rating's curve at time 0. The closing "
    "spread, added to that curve's annual zero rates, gives its market value. The spread over the "
    "run's curve does the same from the risk-free one. Market values include accrued interest.",
)
_STRESSED = "The market values are from before this set's stress, so the gaps are not judged."


def _shares(subject: Subject, owner: str, times: Floats) -> Floats | None:
    """Of the risk-free prices. With no model, a rating's are read between its quotes."""
    if rows := by_issuer(subject.data.issuers).get(owner):
        return shares_of(rows, subject.curve).discount(times)
    if isinstance(model := subject.assets.named("credit"), Credit) and owner in model.ratings.names:
        return model.shares_today(owner, times)
    quotes = sorted((q for q in subject.data.credit if q.rating == owner), key=lambda q: q.maturity)
    return shares_of(quotes, subject.curve).discount(times) if quotes else None


def portfolio_findings(subject: Subject) -> list[Finding]:
    """None without the table."""
    flows, curves = {bond: payments(bond) for bond in subject.data.bonds}, {}
    for owner in dict.fromkeys(bond.issuer for bond in flows):
        times = np.unique(np.concatenate([flows[one][0] for one in flows if one.issuer == owner]))
        if (shares := _shares(subject, owner, times)) is not None:
            curves[owner] = Curve.from_discount_factors(times, shares)
    bonds, rows = [bond for bond in subject.data.bonds if bond.issuer in curves], []
    absent = sorted({bond.issuer for bond in flows} - curves.keys())
    lacking = f"The set has no curve for {some_of(absent)}, whose bonds are not priced."
    if not bonds:
        return [PRICES.not_run(lacking)] * bool(absent)
    for bond in bonds:
        (times, amounts), price = flows[bond], bond.market_value / bond.nominal
        safe = subject.curve.discount(times)
        risky = safe * curves[bond.issuer].discount(times)
        spreads = (spread_for(price, times, amounts, one) for one in (risky, safe))
        rows.append([bond.market_value, bond.nominal * float(amounts @ risky), *spreads])
    market, model, closing, whole = floats(rows).T
    unit, gap = amount_unit(market), float((model - market).sum() / np.abs(market).sum())
    columns = (
        Column("Maturity", [bond.maturity for bond in bonds], "years"),
        Column("Market value", market, unit),
        Column("Model value", model, unit),
        Column("Gap", model / market - 1, "pct"),
        Column("Closing spread", closing, "bp"),
        Column("Spread over the run's curve", whole, "bp"),
        Column("Issuer", [bond.issuer for bond in bonds], "text"),
        Column("Bond", [bond.bond for bond in bonds], "text"),
    )
    table = Table("Each bond", columns, Chart("points", ("Closing spread",), "Spread"))
    (i,), limit = worst(np.abs(closing)), subject.tolerances.bond_spread_bp
    summary = (
        f"{len(bonds):,} bond(s) are worth {amount(model.sum())} in the model, and "
        f"{amount(market.sum())} in the market. The widest closing spread is "
        f"{closing[i] * 1e4:+.1f} bp, for {bonds[i].bond}." + f" {lacking}" * bool(absent)
    )
    figures = {"value_gap": gap, "worst_spread_bp": abs(closing[i]) * 1e4}
    label = PRICES.judging(len(bonds), f"Warns past a closing spread of {limit:g} bp.")
    if subject.stressed:
        return [label.finding("not run", f"{summary} {_STRESSED}", figures, [table])]
    if wide := int((~(np.abs(closing) * 1e4 <= limit)).sum()):
        summary += (
            f" {wide:,} are past the tolerance. Check {bonds[i].place} and its issuer's spreads, "
            "or let the ALM model add each closing spread."
        )
    return [label.finding("warn" if wide or absent else "pass", summary, figures, [table])]
