"""Credit by rating, from the tables `credit` and `transitions`."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from esg.assets.asset_class import AssetClass
from esg.assets.options import AssetOptions
from esg.assets.ratings import Ratings
from esg.errors import InputError
from esg.market.as_read import records_table
from esg.market.data import MarketData
from esg.market.judgement import Judgement
from esg.scenarios.variable import Variable
from esg.tables import Table

if TYPE_CHECKING:
    from esg.assets.asset import Asset
    from esg.assets.claims import Claim, SetView
    from esg.assets.setup import AssetSetup

_KINDS = ("risky_bond", "default_loss", "default_rate", "credit_return")
_DEFAULTS = {"credit_vol_pct": 35.0, "credit_mean_reversion": 0.25, "credit_term": 5}


def _ratings(data: MarketData) -> Ratings:
    return Ratings.of(data.credit, data.matrices.get("transitions"))


def portfolio_term(options: AssetOptions) -> int:
    return options.credit_term or int(_DEFAULTS["credit_term"])


class CreditClass(AssetClass):
    summary = "Spreads, defaults and migrations by rating, after Jarrow, Lando and Turnbull"
    matrices = ("transitions",)
    has_bonds = True

    def drivers(self, data: MarketData) -> list[str]:
        return ["credit"] if data.credit else []

    def variables(self, data: MarketData) -> Iterator[Variable]:
        if not data.credit:
            return
        ratings = _ratings(data)
        yield from (Variable(kind, name) for name in ratings.names for kind in _KINDS)
        yield from ratings.migrations

    def calibrate(self, setup: AssetSetup) -> Iterator[Asset]:
        """It is fitted even if approved, as its parameters, like a curve, only restate prices."""
        from esg.assets.credit import Credit
        from esg.assets.premium import Premium

        options, ratings = setup.options, _ratings(setup.data)
        indices = {index.name.lower() for index in setup.data.indices}
        if clash := {name.lower() for name in ratings.names} & indices:
            raise InputError(f"credit: {min(clash)} names both a rating and an index; rename one")
        volatility, speed, term = (
            default if (given := getattr(options, name)) is None else given
            for name, default in _DEFAULTS.items()
        )
        premium = Premium(
            volatility / 100, speed, setup.with_rates["credit"], setup.bonds_for("credit")
        )
        if premium.deviation(1e3) > 1:
            raise InputError(
                "credit_vol_pct: the premium would vary more than e-fold in one standard "
                "deviation; lower it, or raise credit_mean_reversion"
            )
        yield Credit(ratings, setup.model.curve, premium, setup.grid, int(term), {}).fitted(
            setup.fit
        )

    def claims(self, view: SetView) -> Iterator[Claim]:
        from esg.assets.credit_claims import credit_claims

        return credit_claims(view)

    def only(self, data: MarketData, wanted: Collection[str]) -> MarketData:
        return data if "credit" in wanted else replace(data, credit=())

    def check(self, data: MarketData) -> None:
        if data.credit:
            _ratings(data)

    def idle_settings(self, data: MarketData) -> Mapping[str, str]:
        idle = (name for name in _DEFAULTS if not (data.issuers and name == "credit_term"))
        return {} if data.credit else dict.fromkeys(idle, "credit")

    def judgements(
        self, data: MarketData, options: AssetOptions, fitted: Mapping[str, Asset]
    ) -> Iterator[Judgement]:
        if not data.credit:
            return
        yield from (Judgement.of_setting(options, *setting) for setting in _DEFAULTS.items())
        ratings, quoted = _ratings(data), {row.rating for row in data.credit}
        for name, recovery in zip(ratings.names, ratings.recoveries, strict=True):
            meaning = "The share of market value that a default leaves."
            yield Judgement(
                f"{name}.recovery",
                f"{recovery:.0%}",
                "typed" if name in quoted else "derived",
                meaning,
            )
        given, meaning = "transitions" in data.matrices, "Migrations between ratings."
        yield Judgement(
            "transitions", "a table" if given else "none", "typed" if given else "default", meaning
        )

    def inputs(self, data: MarketData) -> Iterator[Table]:
        yield records_table(
            "credit",
            data.credit,
            rating=("Rating", "text"),
            maturity=("Maturity", "years"),
            spread=("Spread", "bp"),
            recovery=("Recovery", "pct"),
        )
