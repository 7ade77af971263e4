"""Illustrative liabilities on annual scenarios, none of which is a target of tuning."""

import numpy as np

import esg
from esg.numerics.arrays import Floats
from esg.pricing import strategies
from esg.pricing.liability import Liability

TERMS, LONGEST = "1-20", "90-year annuity"
EQUITY, PROPERTY, PRICES = "equity_total_return", "property_total_return", "inflation_index"
_LIFE = 70.0  # years, by which all but 1/e of a cohort has died


def alive(years: Floats) -> Floats:
    return np.exp(-((years / _LIFE) ** 4))


def panel(curve: esg.Curve, columns: set[str], horizon: int) -> dict[str, Liability]:
    """Those that the set has the columns and the years for. Each gives present values."""
    held = {name: share for name, share in ((EQUITY, 0.1), (PROPERTY, 0.05)) if name in columns}

    def savings(batch: esg.Batch) -> Floats:
        """For 35 years, 85% of the book yield of 8-year bonds, or 1.25%. Lapses follow the lead of
        the 5-year rate. It is built unlike the reference liability, and unlike any target."""
        bought, rival = batch.spot_rate(8).T, batch.spot_rate(5).T
        account, value = np.ones(len(batch)), np.zeros(len(batch))
        for year in range(1, 36):
            earned = bought[np.arange(year - 8, year).clip(min=0)].mean(axis=0)
            credited = np.maximum(0.85 * earned, 0.0125)
            lapse = 0.06 + 0.03 * np.arctan(60 * (rival[year] - credited - 0.01))
            account *= 1 + credited
            value += batch.deflator[:, year] * account * (lapse if year < 35 else 1.0)
            account *= 1 - lapse
        return value

    def annuity_option(batch: esg.Batch) -> Floats:
        """Ten cohorts may turn a cash account into 20 payments, at today's forward price."""
        years, terms = np.arange(13, 23), np.arange(1, 21)
        promised = curve.forward_discount(years[:, None], terms).sum(axis=1)
        cost = sum(batch.bond(term)[:, years] for term in terms) / promised
        return ((batch.deflator * batch.cash_index)[:, years] * np.maximum(cost - 1, 0)).mean(1)

    def unit_linked_floor(batch: esg.Batch) -> Floats:
        """Eighteen yearly premiums in 60% equity and 40% bonds, less 1% a year, paid back."""
        fund = np.zeros(len(batch))
        for growth in strategies.mix_growth(batch, 0.4, {EQUITY: 0.6}).T[:18]:
            fund = (fund + 1 / 18) * growth * 0.99
        return batch.deflator[:, 18] * np.maximum(1 - fund, 0)

    def indexed_annuity(batch: esg.Batch) -> Floats:
        """For 45 years, rising each year with inflation, but by 0% to 5%."""
        index = batch.series[PRICES][:, :46]
        paid = np.cumprod(np.clip(index[:, 1:] / index[:, :-1], 1.0, 1.05), axis=1)
        return (batch.deflator[:, 1:46] * paid) @ alive(np.arange(25.0, 70.0))

    def far_floor(batch: esg.Batch) -> Floats:
        """For 25 years, on the one-year rate, two points under its forward."""
        strikes = 1 / curve.forward_discount(np.arange(25.0), 1.0) - 1.02
        lack = np.maximum(strikes - batch.spot_rate(1)[:, :25], 0)
        return (batch.deflator[:, 1:26] * lack).sum(axis=1)

    def slope_floor(batch: esg.Batch) -> Floats:
        """For 30 years, the one-year rate's lead over the ten-year rate."""
        lead = np.maximum(batch.spot_rate(1) - batch.spot_rate(10), 0)
        return (batch.deflator * lead)[:, 1:31].sum(axis=1)

    def long_annuity(batch: esg.Batch) -> Floats:
        """For 90 years, rising each year by the one-year rate less 2%, and never falling."""
        paid = np.cumprod(np.maximum(batch.spot_rate(1)[:, :90] + 0.98, 1.0), axis=1)
        return (batch.deflator[:, 1:91] * paid) @ alive(np.arange(1.0, 91.0))

    needs = {
        "Reference liability": (esg.WithProfits(curve, held), True),
        "Savings with lapses": (savings, True),
        "Guaranteed annuity option": (annuity_option, True),
        "Unit-linked floor": (unit_linked_floor, EQUITY in columns),
        "Inflation-linked annuity": (indexed_annuity, PRICES in columns),
        "Far floor": (far_floor, True),
        "Floor on the slope": (slope_floor, True),
        LONGEST: (long_annuity, horizon >= 90),
    }
    return {name: liability for name, (liability, possible) in needs.items() if possible}
