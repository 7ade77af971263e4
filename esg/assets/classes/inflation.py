"""Inflation, from the tables `inflation` and `inflation_options`."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from esg.assets.asset_class import AssetClass
from esg.assets.labels import EXPECTED_INFLATION
from esg.assets.options import AssetOptions
from esg.market.as_read import curve_table, records_table
from esg.market.data import MarketData
from esg.market.judgement import Judgement
from esg.scenarios.variable import INFLATION_INDEX, Variable
from esg.tables import Table

if TYPE_CHECKING:
    from esg.assets.asset import Asset
    from esg.assets.claims import Claim, SetView
    from esg.assets.setup import AssetSetup

_ASSUMED_VOL_PCT = 1.0
_ASSUMED = (
    "Inflation has no options, so a volatility of 1% is assumed. Add the table inflation_options, "
    "or set inflation_vol_pct."
)


class InflationClass(AssetClass):
    summary = "An inflation index and real bonds, after Jarrow and Yildirim"
    has_bonds = True

    def drivers(self, data: MarketData) -> list[str]:
        return ["inflation"] if data.inflation else []

    def further_drivers(self, data: MarketData) -> dict[str, str]:
        return {EXPECTED_INFLATION: "inflation"} if data.inflation else {}

    def variables(self, data: MarketData) -> list[Variable]:
        return [INFLATION_INDEX, Variable("real_bond")] if data.inflation else []

    def calibrate(self, setup: AssetSetup) -> Iterator[Asset]:
        from esg.assets.inflation import Expectations, Inflation, assumed_values

        data, stated = setup.data, setup.options.inflation_vol_pct
        assert data.inflation is not None
        given = setup.approved.get("inflation")
        if stated or not (given or data.inflation_options):
            given = assumed_values((stated or _ASSUMED_VOL_PCT) / 100)
            setup.warnings.extend([] if stated else [_ASSUMED])
        link = setup.with_rates["inflation"], setup.bonds_for("inflation")
        found = Inflation(setup.model.curve, data.inflation, setup.grid, *link, given or {})
        if row := setup.further.get(EXPECTED_INFLATION):
            rate_link = setup.rate_link if row["rates"].any() else None
            expectations = Expectations(float(row["inflation"][0]), row["rates"], rate_link)
            found = replace(found, expectations=expectations)
        yield found if given else found.fitted(data.inflation_options, setup.fit)

    def claims(self, view: SetView) -> Iterator[Claim]:
        from esg.assets.inflation_claims import inflation_claims

        return inflation_claims(view)

    def only(self, data: MarketData, wanted: Collection[str]) -> MarketData:
        return (
            data if "inflation" in wanted else replace(data, inflation=None, inflation_options=())
        )

    def idle_settings(self, data: MarketData) -> Mapping[str, str]:
        applies = data.inflation and not data.inflation_options
        return {} if applies else {"inflation_vol_pct": "inflation without options"}

    def judgements(
        self, data: MarketData, options: AssetOptions, fitted: Mapping[str, Asset]
    ) -> Iterator[Judgement]:
        if not self.idle_settings(data):
            yield Judgement.of_setting(options, "inflation_vol_pct", _ASSUMED_VOL_PCT)

    def inputs(self, data: MarketData) -> Iterator[Table]:
        if data.inflation:
            yield curve_table("inflation", data.inflation, "Swap rate")
        yield records_table(
            "inflation_options",
            data.inflation_options,
            kind=("Kind", "text"),
            maturity=("Maturity", "years"),
            strike=("Strike", "pct"),
            price=("Price", "bp"),
        )
