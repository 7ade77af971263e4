"""Governments and other issuers: an asset for each in the table `issuers`."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from esg.assets.asset_class import AssetClass
from esg.assets.classes.credit import portfolio_term
from esg.assets.options import AssetOptions
from esg.market.as_read import records_table
from esg.market.data import MarketData
from esg.market.issuers import by_issuer, shares_of
from esg.market.judgement import Judgement
from esg.market.terms import term_label
from esg.scenarios.variable import Variable
from esg.tables import Table

if TYPE_CHECKING:
    from esg.assets.asset import Asset
    from esg.assets.claims import Claim, SetView
    from esg.assets.setup import AssetSetup

_KINDS = ("risky_bond", "default_loss", "default_rate", "convenience_yield", "credit_return")


class IssuerClass(AssetClass):
    summary = "Government bonds: a Gaussian spread for each issuer, which may be negative"
    has_bonds = named_by_the_book = True

    def drivers(self, data: MarketData) -> list[str]:
        return list(by_issuer(data.issuers))

    def variables(self, data: MarketData) -> list[Variable]:
        return [Variable(kind, name) for name in self.drivers(data) for kind in _KINDS]

    def calibrate(self, setup: AssetSetup) -> Iterator[Asset]:
        from esg.assets.issuers import Issuer

        term = portfolio_term(setup.options)
        for name, rows in by_issuer(setup.data.issuers).items():
            shares, with_rates = shares_of(rows, setup.model.curve), setup.with_rates[name]
            link = setup.rate_link if with_rates else None
            yield Issuer(rows[0], shares, setup.grid, term, with_rates, link)

    def claims(self, view: SetView) -> Iterator[Claim]:
        from esg.assets.issuer_claims import issuer_claims

        return issuer_claims(view)

    def only(self, data: MarketData, wanted: Collection[str]) -> MarketData:
        return replace(data, issuers=tuple(r for r in data.issuers if r.issuer.lower() in wanted))

    def judgements(
        self, data: MarketData, options: AssetOptions, fitted: Mapping[str, Asset]
    ) -> Iterator[Judgement]:
        if data.issuers and not data.credit:
            yield Judgement.of_setting(options, "credit_term", portfolio_term(AssetOptions()))
        for name, (row, *_) in by_issuer(data.issuers).items():
            meaning = f"The normal volatility of its {term_label(row.vol_term)} spread."
            yield Judgement(f"{name}.spread_vol", f"{row.volatility:.2%}", "typed", meaning)
            speed = f"{row.mean_reversion:g}"
            yield Judgement(f"{name}.mean_reversion", speed, "typed", "Of its spread.")
            meaning = "The share of market value that a default leaves."
            yield Judgement(f"{name}.recovery", f"{row.recovery:.0%}", "typed", meaning)

    def inputs(self, data: MarketData) -> Iterator[Table]:
        yield records_table(
            "issuers",
            data.issuers,
            issuer=("Issuer", "text"),
            maturity=("Maturity", "years"),
            spread=("Spread", "bp"),
            over=("Over", "text"),
            recovery=("Recovery", "pct"),
            volatility=("Volatility", "bp"),
            vol_term=("Its term", "years"),
            mean_reversion=("Mean reversion", "number"),
        )
        yield records_table(
            "bonds",
            data.bonds,
            bond=("Bond", "text"),
            issuer=("Issuer", "text"),
            coupon=("Coupon", "pct"),
            frequency=("Coupons a year", "count"),
            maturity=("Maturity", "years"),
            nominal=("Nominal", "number"),
            market_value=("Market value", "number"),
        )
