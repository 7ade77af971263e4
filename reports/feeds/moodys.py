"""A Moody's-style `scenarios.csv`: one row per trial and time step."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from esg.options import setting
from esg.scenarios.batch import Batch
from reports.feeds.feed import FeedContext
from reports.feeds.naming import Naming
from reports.feeds.options import EconomyOptions, pairs
from reports.feeds.selection import Selection
from reports.feeds.table_feed import TableFeed

if TYPE_CHECKING:
    from reports.feeds.feed_file import FeedFile

_ECONOMY = "ESG.Economies.{economy}."
_TEMPLATES = {
    "deflator": _ECONOMY + "Deflator",
    "cash_index": _ECONOMY + "CashTotalReturnIndex",
    "density": "ESG.RealWorld.Density",
    "fx": _ECONOMY + "ExchangeRate",
    "bond": _ECONOMY + "NominalZCBP(Govt, {term}, 3)",
    "spot_rate": _ECONOMY + "NominalSpotRate(Govt, {term}, 3)",
    "real_bond": _ECONOMY + "RealZCBP(Govt, {term}, 3)",
    "real_rate": _ECONOMY + "RealSpotRate(Govt, {term}, 3)",
    "inflation_index": _ECONOMY + "InflationRates.Inflation.Index",
    "total_return": "ESG.Assets.EquityAssets.{owner}.TotalReturnIndex",
    "price": "ESG.Assets.EquityAssets.{owner}.CapitalIndex",
    "income_yield": "ESG.Assets.EquityAssets.{owner}.IncomeYield",
    "risky_bond": _ECONOMY + "NominalZCBP({owner}, {term}, 3)",
    "risky_rate": _ECONOMY + "NominalSpotRate({owner}, {term}, 3)",
    "credit_return": "ESG.Assets.CreditAssets.{owner}.TotalReturnIndex",
    "default_loss": "ESG.Assets.CreditAssets.{owner}.DefaultLoss",
    "convenience_yield": "ESG.Assets.CreditAssets.{owner}.ConvenienceYield",
    "other": "ESG.Other.{name}",
}
_CURVE = _ECONOMY + "NominalYieldCurves.NominalYieldCurve."
_LONG_TEMPLATES = _TEMPLATES | {
    "cash_index": _CURVE + "CashTotalReturnIndex",
    "bond": _CURVE + "ZCBP(Govt, {term}, 3)",
    "spot_rate": _CURVE + "SpotRate(Govt, {term}, 3)",
}
_RESPELLINGS = (
    (";", ","),  # a file saved with semicolons has them inside its names too
    (r"\.(Nominal|Real)YieldCurves\.\w+\.(?=ZCBP|SpotRate)", r".\1"),
    (r"\.NominalYieldCurves\.\w+\.", "."),
    (r"\.InflationRates\.\w+\.\w*Index$", ".InflationRates.Inflation.Index"),
    (r"^ESG\.Assets\.(?!CreditAssets)\w+\.", "ESG.Assets.EquityAssets."),
)
_RETURNS = ((r"(?<=TotalReturn)$", "Index"), (r"\.CapitalChange$", ".CapitalIndex"))
_KEYS = {"scenario": "Trial", "step": "Timestep", "time": "Time"}


class MoodysOptions(EconomyOptions):
    bonds: Literal["prices", "spot_rates", "both"] = setting("both", "How bonds are written.")
    long_names: bool = setting(
        False, "Name cash, bonds and spot rates under NominalYieldCurves.NominalYieldCurve."
    )
    steps_per_year: int | None = setting(
        None, "Only to read a file with no Time column: its steps in a year.", ge=1, le=12
    )


def _key_names(options: MoodysOptions) -> list[str]:
    return [pairs(options.names).get(key, name) for key, name in _KEYS.items()]


class MoodysFeed(TableFeed):
    summary = "A Moody's-style CSV file, one row per trial and time step"
    options = MoodysOptions
    name, suffix, templates, keys = "moodys", ".csv", _TEMPLATES, tuple(_KEYS)
    respellings, returns = _RESPELLINGS, _RETURNS

    def naming(self, options: MoodysOptions) -> Naming:
        naming = super().naming(options)
        return replace(naming, templates=_LONG_TEMPLATES) if options.long_names else naming

    def write_set(
        self,
        batches: Iterable[Batch],
        chosen: Selection,
        context: FeedContext,
        options: MoodysOptions,
        path: Path,
    ) -> None:
        """A step that is not a year would leave the dates unknown, so `Time` then gives them."""
        from reports.feeds.long_text import write_long

        steps = list(enumerate(chosen.times))
        yearly = all(step == time for step, time in steps)
        keys = [f'"{name}"' if "," in name else name for name in _key_names(options)]
        header = [*keys[: 2 if yearly else 3], *(f'"{label}"' for label in chosen.labels)]
        dates = [f"{step}" if yearly else f"{step},{time:.12g}" for step, time in steps]
        write_long(path, batches, chosen, header, dates, options.digits)

    def recognises(self, path: Path) -> bool:
        from esg.scenarios.column_file import TextFile
        from reports.feeds.time_across import is_time_across

        file = TextFile.open(self.file_at(path), "^trial$")
        header = set(map(str.lower, file.header))
        return "trial" in header and ("timestep" in header or is_time_across(file))

    def read(self, path: Path, options: MoodysOptions) -> FeedFile:
        from reports.feeds.delimited import read_delimited

        trial, step, time = _key_names(options)
        naming = super().naming(options)  # it respells long names
        return read_delimited(self.file_at(path), naming, options, trial, (step,), time)


FEED = MoodysFeed()
