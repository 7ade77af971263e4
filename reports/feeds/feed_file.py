"""A feed read back as scenarios."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from esg.errors import InputError
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.long_table import grid_of
from esg.scenarios.rates import column_from, columns_for
from esg.scenarios.variable import CASH_INDEX, DEFLATOR, Variable, bond
from esg.scenarios.written import Reading
from reports.feeds.naming import Naming

_FEWEST_DIGITS, _MOST_DIGITS = 4, 13
_SAMPLE = 2000
WEIGHT = re.compile(r"(ESG\.)?(scenario|trial)?[._ ]?(weights?|probability)", re.IGNORECASE)


class Values(Protocol):
    @property
    def date_months(self) -> tuple[int, ...]: ...

    @property
    def first(self) -> float:
        """The lowest scenario number."""

    @property
    def count(self) -> int: ...

    def blocks(self, labels: Sequence[str], size: int | None = None) -> Iterator[Floats]:
        """(label, scenario, date)."""


def _leading(sizes: Floats) -> Floats:
    return floats(10.0 ** np.floor(np.log10(np.maximum(sizes, 1e-300))))


def half_unit(values: Floats, scale: float = 1.0, digits: int | None = None) -> Floats:
    """Half a unit in the last written place of each value.

    Without `digits`, the values show whether they were rounded to decimal places or to significant
    digits, and to how many. Under four of either is never assumed, so that round numbers earn no
    allowance.
    """
    sizes = np.abs(np.nan_to_num(values, posinf=0, neginf=0))
    if digits:
        return _leading(sizes) * (10.0 ** (1 - digits) / 2)
    flat = sizes.ravel()
    sample = np.append(np.random.default_rng(0).choice(flat, _SAMPLE), flat.max())
    sample = sample[(sample > 1e-100) & (sample < 1e100)]

    def places(x: Floats, fewest: int) -> float:
        for count in range(fewest, _MOST_DIGITS):
            shifted = x * 10.0**count
            if (np.abs(shifted - np.rint(shifted)) <= 2e-15 * shifted).all():
                return 10.0**-count
        return 10.0**-_MOST_DIGITS

    relative = places(sample / _leading(sample), _FEWEST_DIGITS - 1)
    absolute = places(sample, _FEWEST_DIGITS - round(np.log10(scale)))
    return floats(np.maximum(relative * _leading(sizes), absolute) / 2)


def _of_this_set(
    name: str,
    found: Mapping[str, tuple[Variable, float, str | None]],
    naming: Naming,
    base: str | None,
) -> dict[str, tuple[Variable, float]]:
    """The labels of the `base` economy, and of each other one that has an exchange rate to it.

    An economy with a deflator of its own is a set apart, and so is one that no currency names.
    """
    kinds: dict[str, set[str]] = {}
    for variable, _, economy in found.values():
        kinds.setdefault(economy or "", set()).add(variable.kind)
    coded = (one for one in kinds if re.fullmatch("[A-Za-z]{3}", one) and one != base)
    others = {one for one in coded if "deflator" not in kinds[one] and "fx" in kinds[one]}
    if base and kinds.get(base, set()) & {"fx", "deflator"} == {"fx"}:
        raise InputError(
            f"{name}: {base} has an exchange rate, so its scenarios need another economy's "
            f"deflator; remove feed.{naming.feed}.economy, and they are tested with that one"
        )
    economies = sorted(kinds.keys() - others - {""})
    if base not in economies if base else len(economies) > 1:
        raise InputError(
            f"{name}: its economies are {', '.join(economies) or 'not named'}; choose one of "
            f"them with feed.{naming.feed}.economy"
        )
    ours = {}
    for label, (variable, scale, economy) in found.items():
        if economy in others:
            variable = replace(variable, currency=economy.upper())
            ours[label] = variable, naming.scale(variable)
        elif (not base or economy in (base, None, "")) and (
            variable.currency or variable.kind != "fx"
        ):
            ours[label] = variable, scale
    return ours


@dataclass(frozen=True, eq=False)
class FeedFile:
    """A `ScenarioSource`. `meanings` gives each label's variable and scale, those that are cube
    columns as they stand first. `ignored` are the labels that mean nothing here, and
    `unknown` those of them that an asset could still declare.

    The labels in `per_step` hold an index's return over each step, and `weight` the scenarios'
    weights. `step_assumed` says that the file counts steps, and that each was taken for a year.
    Without `digits`, the significant ones that it was written to, its values show its rounding.
    """

    name: str
    table: Values
    meanings: Mapping[str, tuple[Variable, float]]
    compounding: str = "annual"
    ignored: tuple[str, ...] = ()
    unknown: Mapping[str, tuple[Variable, float]] = field(default_factory=dict)
    per_step: frozenset[str] = frozenset()
    weight: str | None = None
    step_assumed: bool = False
    digits: int | None = None
    feed: str = "csv"

    @classmethod
    def of(
        cls,
        name: str,
        table: Values,
        labels: Sequence[str],
        naming: Naming,
        compounding: str,
        economy: str | None = None,
    ) -> "FeedFile":
        weight = next(filter(WEIGHT.fullmatch, labels), None)
        labels = [label for label in labels if label != weight]
        per_step = {label: index for label in labels if (index := naming.index_of(label))}
        found = {
            label: one for label in labels if (one := naming.meaning(per_step.get(label, label)))
        }
        ours = _of_this_set(name, found, naming, economy)
        meanings = {label: one for label, one in ours.items() if one[0].is_known}
        names = [variable.name for variable, _ in meanings.values()]
        naming.check_used([variable for variable, _ in meanings.values()])
        keys = {label: (v.name, label in per_step) for label, (v, _) in meanings.items()}
        if twice := [label for label, key in keys.items() if list(keys.values()).count(key) > 1]:
            raise InputError(f"{name}: {twice[0]} and {twice[1]} are the same variable; keep one")
        usable = {
            label: (v, scale)
            for label, (v, scale) in sorted(
                meanings.items(), key=lambda m: (m[1][0].is_rate, m[0] in per_step)
            )
            if set(columns_for(v)[1:]) <= set(names)
        }
        unknown = {label: one for label, one in ours.items() if one[0].kind == "other"}
        ignored = tuple(label for label in labels if label not in usable)
        file = cls(name, table, usable, compounding, ignored, unknown, frozenset(per_step), weight)
        _ = file.grid  # so that any error comes now
        return replace(file, feed=naming.feed)

    def check_deflator(self) -> None:
        """It can be read without one, but gives no batches."""
        steps = {bond(months / 12).name for months in np.diff(self.table.date_months)}
        if self.rolled and not steps <= set(self.columns):
            raise InputError(
                f"{self.name}: it has no deflator, and no cash index or rate as long as a step to "
                f"roll one from; add one, or name yours with feed.{self.feed}.names=deflator=..."
            )

    @property
    def rolled(self) -> bool:
        """Whether the deflator must be rolled over the one-step bond."""
        return not {DEFLATOR.name, CASH_INDEX.name} & set(self.columns)

    def with_owners_spelt(self, owners: Collection[str]) -> "FeedFile":
        """The file's `EQUITY` is the book's `equity`."""
        spelt: dict[str | None, str] = {owner.lower(): owner for owner in owners}

        def respelt(variable: Variable) -> Variable:
            owner = spelt.get(variable.owner and variable.owner.lower(), variable.owner)
            return replace(variable, owner=owner)

        meanings = {label: (respelt(v), scale) for label, (v, scale) in self.meanings.items()}
        return replace(self, meanings=meanings)

    def with_declared(self, variables: Collection[Variable]) -> "FeedFile":
        """Read too the columns that only their asset knows the meaning of."""
        more = {label: one for label, one in self.unknown.items() if one[0] in variables}
        ignored = tuple(label for label in self.ignored if label not in more)
        bare = {(one.currency, one.owner) for one in variables if one.bare}
        meanings = {
            label: (replace(v, bare=True) if (v.currency, v.owner) in bare else v, scale)
            for label, (v, scale) in {**self.meanings, **more}.items()
        }
        return replace(self, meanings=meanings, ignored=ignored, unknown={})

    def blocks(self, columns: Sequence[str], size: int) -> Iterator[Floats]:
        """(column, scenario, date), for a file whose labels are the cube's own columns."""
        return self.table.blocks(columns, size)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.meanings)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(variable.column.name for variable, _ in self.meanings.values()))

    @cached_property
    def grid(self) -> Grid:
        return grid_of(self.name, self.table.date_months, self.table.count, self.columns)

    def __len__(self) -> int:
        return self.table.count

    def batches(self, size: int | None = None) -> Iterator[Batch]:
        """Where a price and its rate are both there, the price is taken."""
        self.check_deflator()
        for block in self.table.blocks(list(self.meanings), size):
            columns: dict[str, Floats] = {}
            for (label, (variable, _)), values in zip(self.meanings.items(), block, strict=True):
                if (name := variable.column.name) not in columns:
                    columns[name] = self._column(label, values, columns)
            if DEFLATOR.name not in columns:
                columns[DEFLATOR.name] = self._deflator(columns)
            yield Batch.from_columns(self.grid.date_months, columns)

    @np.errstate(all="ignore")  # validation reports values that are not finite
    def _deflator(self, columns: Mapping[str, Floats]) -> Floats:
        if not self.rolled:
            return floats(1 / columns[CASH_INDEX.name])
        steps = [columns[bond(step).name][:, i] for i, step in enumerate(self.grid.steps)]
        return floats(np.cumprod(np.column_stack([np.ones_like(steps[0]), *steps]), axis=1))

    def readings(self, size: int | None = None) -> Iterator[list[Reading]]:
        """Every label, in the same blocks of scenarios as `batches`."""
        for block in self.table.blocks(list(self.meanings), size):
            read: dict[str, Floats] = {}
            moved: dict[str, Floats] = {}
            readings = []
            for (label, (variable, scale)), values in zip(
                self.meanings.items(), block, strict=True
            ):
                step = half_unit(values, scale, self.digits) * (-1 if variable.is_rate else 1)
                name, column = variable.column.name, self._column(label, values, read)
                with np.errstate(all="ignore"):
                    highest = self._column(label, values + step, moved)
                    readings.append(Reading(label, name, column, highest - column))
                read.setdefault(name, column)
                moved.setdefault(name, highest)
            yield readings

    @np.errstate(all="ignore")
    def _column(self, label: str, values: Floats, others: Mapping[str, Floats]) -> Floats:
        variable, scale = self.meanings[label]
        values = values / scale
        if label in self.per_step:  # each is of the step that ends there, so time 0 has none
            return floats(
                np.cumprod(np.pad(1 + values[:, 1:], ((0, 0), (1, 0)), constant_values=1), axis=1)
            )
        return column_from(variable, values, others, self.grid.times, self.compounding)
