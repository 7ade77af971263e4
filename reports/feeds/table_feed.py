"""What our feeds have in common: choosing, naming, the notes, and the certainty equivalent."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from esg.errors import InputError
from esg.market.real_world import file_stem
from esg.scenarios.batch import Batch
from esg.scenarios.variable import Variable
from reports.document import ILLUSTRATIVE
from reports.feeds.excerpt import Contents
from reports.feeds.feed import NOTES, Feed, FeedContext
from reports.feeds.naming import PLAIN, Naming, Templates
from reports.feeds.options import pairs
from reports.feeds.selection import (
    Selection,
    asked_terms,
    available,
    chosen_variables,
    on_chosen_dates,
)

if TYPE_CHECKING:
    from esg.scenarios.store import ScenarioSource

STOCHASTIC, CENTRAL = "scenarios", "certainty_equivalent"


def _is_zero_rate(variable: Variable) -> bool:
    return variable.is_rate and variable.has_term


def _months(count: int) -> str:
    return f"{count} month{'s' * (count > 1)}"


def _stem(narrative: str) -> str:
    return f"narrative_{file_stem(narrative)}"


class TableFeed(Feed):
    name: str
    suffix: str
    nests = True
    files = ""  # a pattern, if the scenarios are in several
    templates: Templates = PLAIN
    respellings: Sequence[tuple[str, str]] = ()
    returns: Sequence[tuple[str, str]] = ()
    keys: tuple[str, ...] = ()  # the layout's own columns, which `names` can rename too

    @abstractmethod
    def write_set(
        self,
        batches: Iterable[Batch],
        chosen: Selection,
        context: FeedContext,
        options: Any,
        path: Path,
    ) -> None:
        """Write the stochastic scenarios, or the certainty equivalent."""

    def rows(self, chosen: Selection, options: Any) -> tuple[int, int]:
        """In each file or sheet: those of the header, and those of each scenario."""
        return 1, len(chosen.dates)

    def contents(self, context: FeedContext, options: Any) -> Contents:
        chosen = self.selection(context, options)
        columns = list(dict.fromkeys(variable.column.name for variable in chosen.variables))
        files = self.files or f"{STOCHASTIC}{self.suffix}"
        rows = self.rows(chosen, options)
        return Contents(files, *rows, columns, chosen.date_months, options.digits)

    def usual(self, context: FeedContext) -> list[Variable]:
        """What it writes unless the user chooses."""
        return [variable for variable in available(context) if not variable.is_rate]

    def terms(self, options: Any) -> tuple[float, ...]:
        return asked_terms(options)

    def variables(self, context: FeedContext, options: Any) -> list[Variable]:
        indirect = on_chosen_dates(self.name, context, options.dates).indirect
        series = (*context.series, *(one.name for one in indirect))
        context = replace(context, series=series, declared=(*context.declared, *indirect))
        return chosen_variables(self.name, context, options, self.usual(context))

    def naming(self, options: Any) -> Naming:
        names, units = pairs(options.names), pairs(options.units)
        return Naming(
            self.name, self.templates, names, units, self.keys, {}, self.respellings, self.returns
        )

    def check(self, chosen: Selection, context: FeedContext, options: Any) -> None:
        """Refuse what the layout cannot hold."""
        if getattr(options, "steps_per_year", None):
            raise InputError(
                f"feed.{self.name}.steps_per_year: it is only for reading a file; remove it, and "
                f"choose the dates with steps_per_year or feed.{self.name}.dates"
            )

    def requires(self, context: FeedContext, options: Any) -> tuple[float, ...]:
        terms = self.terms(options)
        self.selection(replace(context, grid=context.grid.with_terms(terms)), options)
        return terms

    def selection(self, context: FeedContext, options: Any) -> Selection:
        variables, naming = self.variables(context, options), self.naming(options)
        naming.check_used(variables)
        economy = getattr(options, "economy", None) or context.currency
        if economy.upper() in context.currencies:
            raise InputError(
                f"feed.{self.name}.economy: it names the base, and {economy} is another currency "
                "of the set; choose another name"
            )
        labels = [naming.label(variable, economy) for variable in variables]
        self._check_distinct([*(naming.names.get(key, key) for key in self.keys), *labels])
        on_dates = on_chosen_dates(self.name, context, options.dates)
        months = [context.grid.date_months[date] for date in on_dates.dates]
        scales = [naming.scale(variable) for variable in variables]
        if options.compounding != "annual" and not any(map(_is_zero_rate, variables)):
            raise InputError(
                f"feed.{self.name}.compounding: no spot rate is written; remove it, or set "
                f"feed.{self.name}.bonds=spot_rates"
            )
        chosen = Selection(variables, labels, scales, on_dates, months, options.compounding)
        self.check(chosen, context, options)
        return chosen

    def _check_distinct(self, labels: Sequence[str]) -> None:
        seen = set()
        for label in labels:
            if label.lower() in seen:
                raise InputError(
                    f'feed.{self.name}.names: two variables would be called "{label}"; rename '
                    "one, and put {term} in the name of a family of bonds"
                )
            seen.add(label.lower())

    def cautions(self, context: FeedContext, options: Any) -> list[str]:
        found = super().cautions(context, options)
        chosen = self.selection(context, options)
        written = {variable.currency for variable in chosen.variables}
        if others := [code for code in context.currencies if code in written]:
            found.append(
                f"Values of {', '.join(others)} are each in that currency. Multiply one by its fx, "
                f"which is {context.currency} for one unit, before using the deflator."
            )
        rates = {variable.currency for variable in chosen.variables if variable.kind == "fx"}
        if unconverted := [code for code in others if code not in rates]:
            found.append(
                f"It has no fx of {', '.join(unconverted)}, so those values cannot be discounted "
                f"from it. Add {unconverted[0].lower()}.fx to its variables."
            )
        if left := [code for code in context.currencies if code not in written]:
            found.append(f"The set also has {', '.join(left)}, of which this feed holds nothing.")
        first, *later = np.diff(chosen.date_months).tolist()
        if later and first != later[0]:
            found.append(
                f"The first step is {'short' if first < later[0] else 'long'}: {_months(first)}, "
                f"where the next is {_months(later[0])}. Take each date from the file."
            )
        if chosen.on_dates.coarse:
            found.append(
                "The dates are coarser than the simulation's, so the rolling-account identity no "
                "longer holds on each path, only on average: discount with the deflator."
            )
        if any(variable.name in chosen.on_dates.compounded for variable in chosen.variables):
            found.append(
                "Defaults and migrations are compounded over each written step, for a holding "
                "that has that rating when the step starts."
            )
        bonds = [variable for variable in chosen.variables if variable.months]
        asked = [round(12 * term) for term in getattr(options, "terms", None) or ()]
        every = (replace(one, term=months / 12) for one in bonds for months in asked)
        if lacking := next((one for one in every if one not in bonds), None):
            found.append(
                f"The set has no {lacking.column.name}: real and risky bonds are written only at "
                "the run's asset_terms."
            )
        return found

    def write(
        self, source: ScenarioSource, context: FeedContext, options: Any, folder: Path
    ) -> None:
        chosen = self.selection(context, options)
        self.write_set(
            chosen.batches_of(source), chosen, context, options, self.path(folder, STOCHASTIC)
        )
        if options.certainty_equivalent:
            central = (
                context.generator.certainty_equivalent()
                if context.generator
                else Batch.certainty_equivalent(context.grid, context.curve)
            )
            alone = replace(context, scenarios=1)
            self.write_set([central], chosen, alone, options, self.path(folder, CENTRAL))
        for name, path in (context.generator.narratives() if context.generator else {}).items():
            alone = replace(context, scenarios=1)
            self.write_set([path], chosen, alone, options, self.path(folder, _stem(name)))
        if not self.beside_the_cube:
            notes = "".join(f"{line}\n" for line in self._notes(chosen, context, options))
            (folder / NOTES).write_text(notes, encoding="utf-8")

    def path(self, folder: Path, stem: str) -> Path:
        return folder / f"{stem}{self.suffix}"

    def file_at(self, path: Path) -> Path:
        """The file itself, given it or its folder."""
        return self.path(path, STOCHASTIC) if path.is_dir() else path

    def _notes(self, chosen: Selection, context: FeedContext, options: Any) -> list[str]:
        scaled = {v.family: s for v, s in zip(chosen.variables, chosen.scales, strict=True)}
        spot = any(map(_is_zero_rate, chosen.variables))
        premia = context.generator and context.generator.premia
        narratives = premia.narratives if premia else ()
        return [
            *([ILLUSTRATIVE] if context.illustrative else []),
            f"{context.scenarios:,} {context.world} {context.currency} scenarios from "
            f"{context.valuation_date}, on {len(chosen.dates)} dates to year {chosen.times[-1]:g}.",
            *([f"Made by {context.identity}"] if context.identity else []),
            f"Values have {options.digits} significant digits.",
            *(f"Values of {name} are multiplied by {s:g}." for name, s in scaled.items() if s != 1),
            *([f"Spot rates have {options.compounding} compounding."] if spot else []),
            *self.cautions(context, options),
            *(f'{_stem(name)} is the narrative "{name}": one path.' for name in narratives),
        ]
