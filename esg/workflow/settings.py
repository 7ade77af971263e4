"""Every setting, resolved once. A setting takes effect or is an error."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from calibration.options import BasketOptions, CalibrationOptions
from esg.assets.options import AssetOptions
from esg.errors import InputError, suggestion
from esg.market.curve_options import CurveOptions
from esg.market.real_world import REAL_WORLD, RISK_NEUTRAL, World
from esg.market.stress_options import StressOptions
from esg.models.entry import ModelEntry
from esg.models.registry import MODELS
from esg.nested.options import NestOptions
from esg.options import Options, setting, shown
from esg.scenarios.options import SimulationOptions
from esg.scenarios.variable import split_currency
from esg.smiles.options import SmileOptions
from esg.workflow import currency_settings
from esg.workflow.currency_settings import about, codes_in, is_own, of_currency
from esg.workflow.listed_stresses import stress_item, with_listed_stresses
from esg.workflow.setting_values import build, choices, field_named, setting_name, split_unit
from inputs.book import Book, plain
from inputs.cells import Cell, normalised
from inputs.options import BookOptions
from inputs.template import SettingHelp
from reports.feeds.feed import FEEDS
from validation.tolerances import Tolerances

Cells = dict[str, Cell]
PATHS = (
    "curve_file", "swaptions_file", "caps_file", "history_file", "draws_file", "parameters_from",
    "start_from",
)  # fmt: skip
INHERITED = "the base's model"
_LISTED_BY = "`esg init` writes a book that lists the settings, and `esg models NAME` a model's own"


class RunOptions(Options):
    model: str = setting("lmm", "lmm, hull-white, or any other that `esg models` lists.")
    world: World = setting(
        RISK_NEUTRAL, "A real-world set meets the table views. It is for the ORSA, not a valuation."
    )
    feeds: str = setting("excel", "The ALM feeds to write, separated by commas, or none.")
    cube: Literal["plain", "packed"] = setting(
        "plain",
        "A packed cube has the same columns and numbers in a smaller file. A few Parquet readers "
        "cannot open it.",
    )
    fail_on: Literal["fail", "warn"] = setting("fail", "The verdict that gives exit status 1.")
    draws_file: str | None = setting(
        None, "Your own shocks: a CSV or Parquet file of scenario, step, factor_1, factor_2, ..."
    )


# Each attribute of `Settings` that is always there: its prefix, and its class.
GROUPS: dict[str, tuple[str, type[Options]]] = {
    "book": ("", BookOptions),
    "run": ("", RunOptions),
    "simulation": ("", SimulationOptions),
    "curve": ("", CurveOptions),
    "stress": ("stress.", StressOptions),
    "calibration": ("", CalibrationOptions),
    "assets": ("", AssetOptions),
    "basket": ("basket.", BasketOptions),
    "smile": ("smile.", SmileOptions),
    "nest": ("nest.", NestOptions),
    "tolerances": ("tolerance.", Tolerances),
}


@dataclass(frozen=True)
class Settings:
    book: BookOptions
    run: RunOptions
    simulation: SimulationOptions
    curve: CurveOptions
    stress: StressOptions
    calibration: CalibrationOptions
    assets: AssetOptions
    basket: BasketOptions
    smile: SmileOptions
    nest: NestOptions
    tolerances: Tolerances
    model: Options
    feeds: dict[str, Options]
    currencies: "dict[str, Settings]" = field(default_factory=dict)

    def of_currency(self, code: str) -> "Settings":
        """As another currency would have them alone. What all share is taken from here."""
        own, groups = self.currencies[code], {}
        for name, (prefix, options) in GROUPS.items():
            fields = [one for one in options.model_fields if is_own(prefix + one)]
            shared = {one: value for one, value in getattr(self, name) if one not in fields}
            groups[name] = (
                getattr(own, name).model_copy(update=shared) if fields else vars(self)[name]
            )
        return replace(own, feeds={}, **groups)

    @property
    def is_real_world(self) -> bool:
        return self.run.world == REAL_WORLD

    @property
    def entry(self) -> ModelEntry:
        return MODELS.get(self.run.model)

    def _groups(self) -> Iterator[tuple[str, Options]]:
        yield from ((prefix, getattr(self, name)) for name, (prefix, _) in GROUPS.items())
        yield "model.", self.model
        yield from ((feed_prefix(name), one) for name, one in self.feeds.items())

    def flat(self, *, changed: bool = False) -> dict[str, Any]:
        """Every setting by name, as JSON values. `changed` leaves out those at their default."""
        found = {
            prefix + name: value
            for prefix, options in self._groups()
            for name, value in options.model_dump(mode="json", exclude_defaults=changed).items()
        }
        for code, own in self.currencies.items():  # its model's default is the base's
            values = {"model": own.run.model} | own.flat(changed=changed)
            found |= currency_settings.with_own_prefix(values, code)
        return found


def feed_prefix(feed: str) -> str:
    return f"feed.{normalised(feed)}."


def book_cells(book: Book) -> Cells:
    cells: Cells = {}
    for name, value in book.settings():
        if cells.setdefault(key := setting_name(name.text), value) is not value:
            raise name.error(f"{key} is also set in {cells[key].place}; keep one")
    return with_paths_from(cells, book.folder)


def given_cells(given: Mapping[str, Any], place: str) -> Cells:
    """From `--set`, from Python or from a manifest. An empty value asks for the default."""
    return {setting_name(name): Cell(plain(value), place) for name, value in given.items()}


def is_path(name: str) -> bool:
    return split_currency(name)[1] in PATHS


def with_paths_from(cells: Cells, *folders: Path) -> Cells:
    """Make each path whole, from the first folder that has it."""
    whole = dict(cells)
    for name in filter(is_path, cells):
        if not cells[name].empty and cells[name].name != "none":
            given = Path(str(cells[name].value).strip(' "').replace("\\", "/")).expanduser()
            paths = [(folder / given).absolute() for folder in folders]
            whole[name] = Cell(
                str(next((p for p in paths if p.exists()), paths[0])), cells[name].place
            )
    return whole


def overridden(cells: Cells, by: Cells) -> Cells:
    """`ufr_bp` in `by` also replaces `ufr_pct`, and a whole stress replaces its items."""
    replaced = {split_unit(name)[0] for name in by}
    kept = (name for name in cells if split_unit(name)[0] not in replaced)
    return {name: cells[name] for name in kept if stress_item(name)[0] not in by} | by


def resolve(given: Cells) -> Settings:
    given = with_listed_stresses(given)
    base, currencies = resolve_one(of_currency(given, None)), {}
    for code in codes_in({name: cell for name, cell in given.items() if not cell.empty}):
        with about(code):
            currencies[code] = resolve_one(cells_of(given, code, base.run.model))
    return replace(base, currencies=currencies)


def cells_of(given: Cells, code: str, model: str) -> Cells:
    """Of another currency. Of the base's own settings it takes only the name of its `model`."""
    for name, cell in given.items():
        if (parts := split_currency(name))[0] == code and not (is_own(parts[1]) or cell.empty):
            known = [
                prefix + one for prefix, options in GROUPS.values() for one in options.model_fields
            ]
            if split_unit(parts[1])[0] in (split_unit(one)[0] for one in known):
                raise cell.error(f"{name}: every currency shares {parts[1]}; remove the prefix")
    cells = {name: cell for name, cell in of_currency(given, code).items() if not cell.empty}
    return given_cells({"model": model}, INHERITED) | cells


def resolve_one(given: Cells) -> Settings:
    """Of one currency."""
    cells = {
        name: cell
        for name, cell in given.items()
        if not cell.empty and not (name in PATHS and cell.name == "none")
    }
    run = _take(cells, "", RunOptions)
    model = _plugin_name(run.model, MODELS.names(), given.get("model"), "model")
    listed = [name for name in run.feeds.replace(";", ",").split(",") if name.strip()]
    feeds = [] if normalised(run.feeds) == "none" else listed
    feeds = [_plugin_name(name, FEEDS.names(), given.get("feeds"), "feed") for name in feeds]
    classes = {"model.": MODELS.get(model).options} | {
        feed_prefix(name): FEEDS.get(name).options for name in feeds
    }
    _refuse_unknown(cells, [*GROUPS.values(), *classes.items()], model)
    groups: dict[str, Any] = {name: _take(cells, *group) for name, group in GROUPS.items()}
    groups["run"] = run.model_copy(update={"model": model, "feeds": ",".join(feeds) or "none"})
    plugins = {prefix: _take(cells, prefix, options) for prefix, options in classes.items()}
    by_feed = {name: plugins[feed_prefix(name)] for name in feeds}
    return Settings(**groups, model=plugins["model."], feeds=by_feed)


def _take(cells: Cells, prefix: str, options: type[Options]) -> Any:
    """Build one options class, and remove its cells."""
    names = [n for n in cells if n.startswith(prefix) and field_named(options, n[len(prefix) :])]
    return build(options, {name[len(prefix) :]: cells.pop(name) for name in names}, prefix)


def _plugin_name(text: str, names: list[str], cell: Cell | None, noun: str) -> str:
    for name in names:
        if normalised(name).replace("_", "") == normalised(text).replace("_", ""):
            return name
    place = f"{cell.place}: " if cell else ""
    raise InputError(
        f'{place}there is no {noun} "{text.strip()}"; {suggestion(text.lower(), names)}'
    )


def _refuse_unknown(cells: Cells, groups: list[tuple[str, type[Options]]], model: str) -> None:
    for name, cell in cells.items():
        if any(
            name.startswith(p) and field_named(options, name[len(p) :]) for p, options in groups
        ):
            continue
        known = [prefix + field for prefix, options in groups for field in options.model_fields]
        family = name.rpartition(".")[0] + "."
        if name.startswith("feed.") and not any(prefix == family for prefix, _ in groups):
            raise cell.error(
                f"{name} is for a feed that is not in feeds; add it there, or remove this"
            )
        owner = f"{model} has" if family == "model." else "there is"
        near = [other for other in known if other.startswith(family)] or known
        near = [other for other in near if other.endswith(f".{name}")] or near
        raise cell.error(f'{owner} no setting "{name}"; {suggestion(name, near, _LISTED_BY)}')


def help_for(prefix: str, options: type[Options]) -> list[SettingHelp]:
    defaults = options().model_dump(mode="json")
    return [
        SettingHelp(prefix + name, shown(defaults[name]), field.description or "", choices(field))
        for name, field in options.model_fields.items()
    ]


def settings_help() -> list[SettingHelp]:
    """Every setting but those of one model or feed."""
    return [one for group in GROUPS.values() for one in help_for(*group)]
