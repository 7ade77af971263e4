"""The states between two runs. Every input belongs to one step, and is A's until that is taken."""

import json
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pydantic_core import to_json

from calibration.options import BasketOptions
from esg.assets.labels import plain_label, without_drivers
from esg.assets.registry import asset_classes, drivers_of
from esg.group.markets import offered_drivers
from esg.group.names import FX
from esg.market import contracts, targets
from esg.market.data import MarketData
from esg.market.stress import with_inflation_options_on
from esg.options import shown
from esg.workflow.analysis.fitting import Given
from esg.workflow.analysis.mixed_curves import (
    RULES,
    mixed_curves,
    rolled,
    rules_of,
    va_of,
    years_between,
)
from esg.workflow.currency_settings import is_own, of_currency, with_own_prefix
from esg.workflow.settings import given_cells, resolve
from esg.workflow.steps.job import Job
from esg.workflow.steps.job_curves import JobCurves
from esg.workflow.steps.job_market import JobMarket
from inputs.book import HISTORY_TABLES
from inputs.options import BookOptions

MODEL, RATE_VOLATILITIES, OTHER_ASSETS, SEED = "model", "rate_volatilities", "other_assets", "seed"
LIABILITY, EXCHANGE_RATES = "liability", "exchange_rates"
STEPS = (
    MODEL, "rules", "time", "curve", "va", RATE_VOLATILITIES, "equity_volatilities", "inflation",
    "spreads", EXCHANGE_RATES, OTHER_ASSETS, "correlations", LIABILITY, SEED,
)  # fmt: skip

# Any other setting is the model's. One that ends in a dot or an underscore starts several names.
_SETTINGS = {
    "": (
        *BookOptions.model_fields, "feeds", "feed.", "fail_on", "tolerance.", "smile.", "nest.",
        "assets", "cube", "draws_file", "parameters_from", "start_from",
    ),  # these move no number, or do so through what they name
    "rules": RULES,
    "time": ("first_step_months",),
    "curve": (
        "cra_bp", "government_bonds", "stress.curve_bp", "stress.key_rate", "stress.key_rates",
        "stress.shifted",
    ),
    "va": ("va",),
    RATE_VOLATILITIES: ("stress.rate_vol_", "volatility_from"),
    "equity_volatilities": ("stress.equity_vol_", "stress.property_vol_"),
    "inflation": ("inflation_vol_pct", "stress.inflation_bp"),
    "spreads": ("stress.credit_bp",),
    EXCHANGE_RATES: ("stress.fx_pct",),
    "correlations": ("repair_correlations",),
    SEED: (
        "seed", "scenarios", "batch_size", "sampling", "moment_matching", "martingale_correction",
    ),
}  # fmt: skip
_DATA = {
    "shocks": "rules",
    **dict.fromkeys(("curve", "published", "market_curve"), "curve"),
    "quotes": RATE_VOLATILITIES,
    **dict.fromkeys(("indices", "index_options"), "equity_volatilities"),
    **dict.fromkeys(("inflation", "inflation_options"), "inflation"),
    **dict.fromkeys(("credit", "issuers"), "spreads"),
    "fx": EXCHANGE_RATES,
    "bonds": "",
}
_TABLES = {
    "correlations": "correlations",
    "transitions": "spreads",
    targets.TABLE: SEED,
    **dict.fromkeys((contracts.TABLE, *HISTORY_TABLES), ""),
}
_SAID_OF_ALL = ("valuation_date ", "shock ")
_BASKET = ("calibrate_to", *(f"basket.{name}" for name in BasketOptions.model_fields))


@dataclass(frozen=True, eq=False)
class Mixer:
    """In a `bridge`, A was measured from a file. Its basket goes with its quotes, and its rules
    and its VA are inside its curve.

    Each step is taken in every currency. One that only A or B has is all in `EXCHANGE_RATES`.
    """

    a: JobMarket
    b: JobMarket
    bridge: bool = False

    @cached_property
    def differences(self) -> dict[str, list[str]]:
        """For each step that has any, what differs, in words."""
        found: dict[str, list[str]] = {}
        before, after = self._inputs(self.a), self._inputs(self.b)
        for key in {**before, **after}:
            (step, name), pair = key, (before.get(key), after.get(key))
            idle = self.bridge and (step in ("rules", "va") or name == "repair_correlations")
            if step and not idle and pair[0] != pair[1]:
                found.setdefault(step, []).extend(self._in_words(name, *pair))
        for code, own in self._foreign.items():
            for step, words in own.differences.items():
                ours = (one for one in words if not one.startswith(_SAID_OF_ALL))
                found.setdefault(step, []).extend(f"{one} in {code}" for one in ours)
        for code in sorted(self.a.foreign.keys() ^ self.b.foreign.keys()):
            found.setdefault(EXCHANGE_RATES, []).append(f"whether the set has {code}")
        return found

    @cached_property
    def _foreign(self) -> "dict[str, Mixer]":
        """Of the other currencies that both have."""
        both = (code for code in self.a.foreign if code in self.b.foreign)
        return {code: Mixer(self.a.foreign[code], self.b.foreign[code]) for code in both}

    def _in_words(self, name: str, before: Any, after: Any) -> list[str]:
        """Nothing for what only follows from another change."""
        if isinstance(before, bytes) or isinstance(after, bytes):
            return [f"the {name}" + " table" * (" " not in name and not name.endswith("_file"))]
        if name.startswith("model.") and self._models[0] != self._models[1]:
            return []
        if self.bridge and name in _BASKET:
            return []
        return [f"{name} from {shown(before) or 'none'} to {shown(after) or 'none'}"]

    def _inputs(self, market: JobMarket) -> dict[tuple[str, str], Any]:
        """By step and name. A table is bytes."""
        job, data = market.job, market.job.inputs.data
        settings = of_currency(job.settings.flat(), None)
        if data.fx:  # the base speaks for what they share
            settings = {name: value for name, value in settings.items() if is_own(name)}
        used = rules_of(market) | {"va": va_of(market) or None}
        found = {(self._step_of(name), name): value for name, value in (settings | used).items()}
        tables = {name: (step, getattr(data, name)) for name, step in _DATA.items()}
        # The file's other figures are the rules and the VA, and the weights are a rule.
        tables["curve"] = "curve", data.curve and replace(data.curve, llfr_weights=None)
        tables["published"] = "curve", data.published and data.published.rates
        own = data.matrices | data.tables
        if data.fx:
            del own["correlations"]
        tables |= {name: (self._step_of_table(name), one) for name, one in own.items()}
        approved = job.approved
        if approved:
            tables["given parameters"] = RATE_VOLATILITIES, approved.parameters
            for name, values in approved.asset_parameters.items():
                tables[f"{name}'s given parameters"] = self._step_of_asset(name), values
        tables["start of the fit"] = MODEL, dict(job.start)
        names = {"published": "curve_file", "quotes": "quotes of swaptions or caps"}
        for name, (step, table) in tables.items():
            found[step, names.get(name, name)] = _plain(table) if table else None
        draws = None if job.draws is None else job.draws.tobytes()
        found[self._with_the_model(SEED), "draws_file"] = draws
        return found | {("time", "valuation_date"): str(job.inputs.valuation_date)}

    @cached_property
    def _models(self) -> list[str]:
        return [one.job.settings.run.model for one in (self.a, self.b)]

    def _alike_but_for(self, options: Collection[str]) -> bool:
        models = (one.job.settings.model for one in (self.a, self.b))
        first, second = ({n: v for n, v in one if n not in options} for one in models)
        return self._models[0] == self._models[1] and first == second

    def _with_the_model(self, step: str) -> str:
        """For what only suits one model."""
        return step if self._alike_but_for(()) else MODEL

    def _step_of(self, setting: str) -> str:
        if self.bridge and setting in _BASKET:
            return RATE_VOLATILITIES
        for step, names in _SETTINGS.items():
            if setting in names or setting.startswith(tuple(n for n in names if n[-1] in "._")):
                return step
        return MODEL

    def _step_of_table(self, name: str) -> str:
        if name in _TABLES:
            return _TABLES[name]
        classes = asset_classes().values()
        if any(name in (*one.matrices, *(table.name for table in one.tables)) for one in classes):
            return OTHER_ASSETS
        return self._with_the_model("correlations" if "correlations" in name else RATE_VOLATILITIES)

    def _step_of_asset(self, name: str) -> str:
        indices = {i.name for one in (self.a, self.b) for i in one.job.inputs.data.indices}
        known = {"inflation": "inflation", "credit": "spreads", FX: EXCHANGE_RATES}
        known |= {r.issuer: "spreads" for one in (self.a, self.b) for r in one.job.data.issuers}
        return "equity_volatilities" if name in indices else known.get(name, OTHER_ASSETS)

    @property
    def years(self) -> float:
        """How far the step `time` rolls the curve. Not at all if both books have the same one: it
        would only be rolled back, by a step whose input did not change."""
        days = (one.job.inputs.valuation_date for one in (self.a, self.b))
        return max(years_between(*days), 0.0) * ("curve" in self.differences)

    def state(self, taken: Collection[str]) -> JobMarket:
        def side(step: str) -> JobMarket:
            return self.b if step in taken or not step else self.a

        data, curves = self._data(side), self._curves(side)
        if "inflation" in self.differences:  # their prices were discounted on their own curve
            data = with_inflation_options_on(data, side("inflation").quoted_on, curves.quoted_on)
        flats = {one: of_currency(one.job.settings.flat(), None) for one in (self.a, self.b)}
        names = {**flats[self.a], **flats[self.b]}
        chosen = {name: flats[side(self._step_of(name))].get(name) for name in names}
        markets, others = {}, {}
        for code, own in side(EXCHANGE_RATES).foreign.items():
            own = self._foreign[code].state(taken) if code in self._foreign else own
            markets[code], others[code] = own.job.inputs.data, own.curves
            chosen |= with_own_prefix(own.job.settings.flat(), code)
            if "time" in taken and code in self._foreign and EXCHANGE_RATES not in taken:
                markets[code] = self._at_the_forward(markets[code], code)
        data, curves = (
            _with_own_drivers(replace(data, foreign=markets)),
            replace(curves, foreign=others),
        )
        job = Job(
            resolve(given_cells(chosen, "this step")),
            replace(side("time").job.inputs, data=data),
            start=side(MODEL).job.start,
            draws=side(self._with_the_model(SEED)).job.draws,
        )
        return JobMarket(job, curves)

    def _at_the_forward(self, data: MarketData, code: str) -> MarketData:
        """As time passes, an exchange rate rolls like a curve. One that is the same in B stays."""
        later = self.b.foreign[code].job.data.fx
        if data.fx is None or later is None or later.spot == data.fx.spot:
            return data
        days = (one.job.inputs.valuation_date for one in (self.a, self.b))
        years = max(years_between(*days), 0.0)
        own, base = (one.built.basic.discount(years) for one in (self.a.foreign[code], self.a))
        return replace(data, fx=replace(data.fx, spot=data.fx.spot * float(own / base)))

    def parameters(self, taken: Collection[str]) -> dict[str | None, Given]:
        """Those of the state that are given and not fitted, by currency."""
        found: dict[str | None, Given] = {None: self._given(taken)}
        for code, own in (self.b if EXCHANGE_RATES in taken else self.a).foreign.items():
            found[code] = self._foreign.get(code, Mixer(own, own))._given(taken)
        return found

    def _given(self, taken: Collection[str]) -> Given:
        """The rates' come with the volatilities, and only suit the model they were fitted for."""

        def given(step: str) -> Any:
            return (self.b if step in taken else self.a).job.approved

        free = self.a.job.settings.entry.simulation_options
        own_model = (MODEL in taken) == (RATE_VOLATILITIES in taken) or self._alike_but_for(free)
        rates, assets = given(RATE_VOLATILITIES) if own_model else None, {}
        for name in {FX, *(n for one in (self.a, self.b) for n in drivers_of(one.job.data))}:
            if (own := given(self._step_of_asset(name))) and name in own.asset_parameters:
                assets[name] = own.asset_parameters[name]
        return rates and rates.parameters, assets

    def _data(self, side: Callable[[str], JobMarket]) -> MarketData:
        def of(step: str) -> MarketData:
            return side(step).job.inputs.data

        def mixed(kind: str) -> dict[str, Any]:
            names = {n: None for one in (self.a, self.b) for n in vars(one.job.inputs.data)[kind]}
            tables = {name: vars(of(self._step_of_table(name)))[kind].get(name) for name in names}
            return {name: table for name, table in tables.items() if table}

        fields = {name: getattr(of(step), name) for name, step in _DATA.items()}
        return MarketData(**fields, matrices=mixed("matrices"), tables=mixed("tables"))

    def _curves(self, side: Callable[[str], JobMarket]) -> JobCurves:
        # Where the quotes are the same on both sides, those that need least change are taken.
        quotes = side(next((s for s in ("curve", "rules", "va") if s in self.differences), "time"))
        rules, va = (side(s) if s in self.differences else quotes for s in ("rules", "va"))
        curves = mixed_curves(quotes, rules, va)
        if self.years and side("time") is self.b and quotes is self.a:
            curves = rolled(curves, self.years)
        if RATE_VOLATILITIES in self.differences:  # so that they keep their normal volatilities
            curves = replace(curves, quoted_on=side(RATE_VOLATILITIES).quoted_on)
        return curves


def _with_own_drivers(data: MarketData) -> MarketData:
    if (table := data.matrices.get("correlations")) is None:
        return data
    absent = set(map(plain_label, table.rows)) - {
        one.label.lower() for one in offered_drivers(data)
    }
    return replace(data, matrices=data.matrices | {"correlations": without_drivers(table, absent)})


def _plain(table: Any) -> bytes:
    """Where a cell lies is no part of it."""
    content = json.loads(to_json(table), object_hook=lambda fields: fields | {"place": ""})
    return json.dumps(content, sort_keys=True).encode()
