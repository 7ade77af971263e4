"""Equity and property: an asset for each row of the table `indices`."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, cast

from esg.assets.asset_class import AssetClass
from esg.assets.options import AssetOptions
from esg.market.as_read import records_table
from esg.market.data import MarketData
from esg.market.judgement import Judgement, own_volatility
from esg.scenarios.variable import Variable
from esg.tables import Table

if TYPE_CHECKING:
    from esg.assets.asset import Asset
    from esg.assets.claims import Claim, SetView
    from esg.assets.indices import Index
    from esg.assets.setup import AssetSetup


class IndexClass(AssetClass):
    summary = "Equity and property: lognormal, or Heston"
    named_by_the_book = True

    def drivers(self, data: MarketData) -> list[str]:
        return [index.name for index in data.indices]

    def variables(self, data: MarketData) -> list[Variable]:
        return [Variable(kind, n) for n in self.drivers(data) for kind in ("total_return", "price")]

    def calibrate(self, setup: AssetSetup) -> Iterator[Asset]:
        from esg.assets.index_fit import fitted_indices

        return fitted_indices(setup)

    def claims(self, view: SetView) -> Iterator[Claim]:
        from esg.assets.index_claims import index_claims

        return index_claims(view)

    def only(self, data: MarketData, wanted: Collection[str]) -> MarketData:
        return replace(
            data,
            indices=tuple(index for index in data.indices if index.name.lower() in wanted),
            index_options=tuple(one for one in data.index_options if one.index.lower() in wanted),
        )

    def idle_settings(self, data: MarketData) -> Mapping[str, str]:
        equities = {index.name for index in data.indices if index.kind == "equity"}
        quoted = equities & {option.index for option in data.index_options}
        return {} if quoted else {"equity_model": "equity with index_options"}

    def judgements(
        self, data: MarketData, options: AssetOptions, fitted: Mapping[str, Asset]
    ) -> Iterator[Judgement]:
        if not self.idle_settings(data):
            yield Judgement.of_setting(options, "equity_model")
        for index in data.indices:
            expiries = (o.expiry for o in data.index_options if o.index == index.name)
            if (level := index.volatility) is None:
                level = cast("Index", fitted[index.name]).long_run_volatility
            yield own_volatility(index.name, expiries, level, typed=index.volatility is not None)
            income = f"{index.income_yield:.2%}"
            origin: Literal["typed", "default"] = "typed" if index.income_yield else "default"
            yield Judgement(f"{index.name}.income_yield", income, origin, "Its continuous income.")

    def inputs(self, data: MarketData) -> Iterator[Table]:
        yield records_table(
            "indices",
            data.indices,
            name=("Index", "text"),
            kind=("Kind", "text"),
            volatility=("Volatility", "pct"),
            income_yield=("Income yield", "pct"),
        )
        yield records_table(
            "index_options",
            data.index_options,
            index=("Index", "text"),
            expiry=("Expiry", "years"),
            strike=("Strike", "pct"),
            black_vol=("Black volatility", "pct"),
        )
