"""The settings of a stored run: all there, and none unknown."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from esg.models.registry import MODELS
from esg.nested.options import NestOptions
from esg.options import Options
from esg.scenarios.variable import prefix_of
from esg.workflow.currency_settings import codes_in, of_currency
from esg.workflow.settings import GROUPS, feed_prefix
from esg.workflow.store.schema import damaged, key_faults
from reports.feeds.feed import FEEDS


@dataclass(frozen=True)
class Added:
    """A setting that some released run lacks.

    `then` gives what that run did, and need not be today's default. None leaves it to the default.
    It may be a function of the run's settings.
    `matters` says, from a run's settings, whether that default would give it other scenarios.
    """

    then: Any = None
    matters: Callable[[Mapping[str, Any]], bool] = lambda settings: False
    format: int = 2  # the first that always has it

    def value_in(self, run: Mapping[str, Any]) -> Any:
        return self.then(run) if callable(self.then) else self.then


_TOLERANCES = (
    "deflator_pct", "bonds_pct", "long_bonds_pct", "strategies_pct", "assets_pct", "gross_factor",
    "worst_point", "level_pct", "exploded_pct", "cap_binding_pct", "twist_pct", "move",
    "share_pct", "fx_vol_pct", "spread_vol_pct", "bond_spread_bp", "view_bp", "premium_pct",
    "deviation_pct", "skew", "sharpe", "one_step_pct", "nested_bp", "proxy_pct",
)  # fmt: skip
_READING = {
    "curve": "sheet range name kind compounding coupon_frequency day_count first_maturity",
    "swaptions": "sheet range expiries tenor strikes wings shift_pct side paid coupon_frequency",
    "caps": "file sheet range strikes wings shift_pct side index_tenor volatility",
    "history": "file sheet step_months",
}
ADDED_SETTINGS = {
    **{f"{table}_{name}": Added() for table, names in _READING.items() for name in names.split()},
    "currencies": Added(),
    "cube": Added("plain"),
    "world": Added("risk-neutral"),
    "volatility_from": Added(),
    **{f"stress.{name}": Added() for name in ("fx_pct", "credit_bp", "inflation_bp")},
    **{f"nest.{name}": Added() for name in NestOptions.model_fields},
    "government_bonds": Added(),
    "llfr_weights": Added(),
    **{f"tolerance.{name}": Added() for name in _TOLERANCES},
    "feed.csv.steps_per_year": Added(),
    "feed.moodys.long_names": Added(False),
    # Earlier runs wrote `named`, which SimBEL misprices: an export or a pack puts that right.
    "feed.simbel.maturities": Added(matters=lambda run: True),
    "model.reduction": Added(
        lambda run: "weighted" if run.get("model.structure") == "given" else "unweighted",
        lambda run: run["model.reduction"] == "weighted" and run.get("model.structure") != "given",
    ),
    "correlations_of": Added(
        "shocks", lambda run: run["equity_model"] == "heston" or run["model"] == "sv-lmm"
    ),
}


def whole_settings(stored: Mapping[str, Any], version: int, path: Path) -> dict[str, Any]:
    """Another package's model or feed may be absent or newer, so its settings pass unchecked."""
    later = {name for name, added in ADDED_SETTINGS.items() if added.format > version}
    lacking = later & set(_expected(stored)) - stored.keys()
    settings = dict(stored) | {
        name: ADDED_SETTINGS[name].value_in(stored) for name in sorted(lacking)
    }
    for code in (None, *codes_in(settings)):
        own, parent = of_currency(settings, code), f"settings.{prefix_of(code)}"
        if faults := _faults(own, _expected(own)):
            raise damaged(path, [fault.replace("settings.", parent, 1) for fault in faults])
    return settings


def _expected(stored: Mapping[str, Any]) -> list[str]:
    groups = [*GROUPS.values(), *_plugins(stored)]
    return [prefix + name for prefix, options in groups for name in options.model_fields]


def _faults(settings: Mapping[str, Any], expected: Sequence[str]) -> list[str]:
    prefixes = {name.rpartition(".")[0] for name in expected}
    checked = [
        name
        for name in settings
        if not name.startswith(("model.", "feed.")) or name.rpartition(".")[0] in prefixes
    ]
    return key_faults("settings", checked, expected)


def _plugins(stored: Mapping[str, Any]) -> Iterator[tuple[str, type[Options]]]:
    if MODELS.is_built_in(model := str(stored.get("model"))):
        yield "model.", MODELS.get(model).options
    for feed in filter(FEEDS.is_built_in, str(stored.get("feeds")).split(",")):
        yield feed_prefix(feed), FEEDS.get(feed).options
