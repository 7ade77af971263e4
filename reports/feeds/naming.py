"""Between variables and what a layout calls them, in both directions."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from esg.errors import InputError, suggestion
from esg.market.terms import parse_term
from esg.scenarios.grid import in_months, term_suffix
from esg.tables import SCALES
from reports.feeds.options import scale_of
from reports.feeds.variables import Variable

Templates = Sequence[tuple[str, str]]
"""Families and their labels, the first match winning. `{index}` and `{rating}` stand for an
asset's name, `{any}` for a whole family, and in a label `{term}` and `{economy}` for those."""

PLAIN: Templates = (
    ("zc", "zc_{term}"),
    ("spot", "spot_{term}"),
    ("{any}_zc", "{any}_zc_{term}"),
    ("{any}_spot", "{any}_spot_{term}"),
    ("{any}", "{any}"),
)
_WORDS = re.compile(
    r"^(deflator|cash_index|inflation_index|real(?=_(zc|spot)_))"
    r"|_(total_return|price|income_yield|default_loss|default_rate)(?=$|_pct$|_bp$)",
    re.IGNORECASE,
)
_PARTS = {"term": r"\d[\d.,]*[my]?", "economy": r"[^./]*"}


def _pattern(template: str) -> re.Pattern[str]:
    def part(match: re.Match[str]) -> str:
        if match[1]:
            return f"(?P<{match[1]}>{_PARTS.get(match[1], r'[^./]+')})"
        return " *" if match[0] == " " else re.escape(match[0])

    parts = re.sub(r"\{(term|economy|index|rating|any)\}|.", part, template)
    return re.compile(parts, re.IGNORECASE)


def _as_in_the_cube(label: str) -> str:
    """`Cash Index` is `cash_index`. An asset's own name keeps its case."""
    return _WORDS.sub(lambda word: word[0].lower(), re.sub(r"\s+", "_", label))


def _filled(template: str, parts: Mapping[str, str]) -> str:
    return re.sub(r"\{(\w+)\}", lambda match: parts.get(match[1], match[0]), template)


@dataclass(frozen=True)
class Naming:
    """`names` and `units` are the user's, by variable or by family. A `plain` layout uses the
    cube's way with terms, and a label of its own ends in its unit. Others give terms in years."""

    feed: str
    templates: Templates
    names: Mapping[str, str]
    units: Mapping[str, str]
    keys: tuple[str, ...] = ()  # what `names` may rename, besides variables
    usual_units: Mapping[str, str] = field(default_factory=dict)  # by the end of a family's name

    @property
    def plain(self) -> bool:
        return self.templates is PLAIN

    def scale(self, variable: Variable) -> float:
        usual = (unit for end, unit in self.usual_units.items() if variable.family.endswith(end))
        return scale_of(_own(self.units, variable) or next(usual, "decimal"))

    def label(self, variable: Variable, economy: str, indices: Collection[str]) -> str:
        term = term_suffix(variable.months) if self.plain else f"{variable.months / 12:.6g}"
        parts = {"term": term, "economy": economy}
        if own := _own(self.names, variable):
            return _filled(own, parts)
        for family, template in self.templates:
            match = re.fullmatch(_pattern(family).pattern, variable.family)
            asset = match.groupdict() if match else {}
            if not match or ("{term}" in template) != bool(variable.months):
                continue
            if asset.get("rating") in indices or asset.get("index", None) not in (None, *indices):
                continue
            unit = next((f"_{u}" for u, s in SCALES.items() if s == self.scale(variable)), "")
            return _filled(template, parts | asset) + (unit if self.plain else "")
        raise InputError(
            f"feed.{self.feed}.names: this layout has no name for {variable.name}; give it one"
        )

    def meaning(self, label: str) -> tuple[Variable, float, str | None] | None:
        """The variable that a label stands for, its scale, and its economy if it names one."""
        own = [(key, name) for key, name in self.names.items() if key not in self.keys]
        for n, (family, template) in enumerate((*own, *self.templates)):
            if self.plain and n == len(own):
                label = _as_in_the_cube(label)
            bare, _, unit = label.rpartition("_")
            stated = self.plain and n >= len(own) and unit.lower() in SCALES
            if not (match := _pattern(template).fullmatch(bare if stated else label)):
                continue
            parts = match.groupdict()
            variable = Variable.named(_filled(family, parts))
            if "term" in parts:
                if not (months := _months(parts["term"])):
                    continue
                if variable.months not in (0, months):
                    continue
                variable = Variable(variable.family, months)
            scale = SCALES[unit.lower()] if stated else self.scale(variable)
            if _own(self.units, variable) and scale != self.scale(variable):
                raise InputError(
                    f"feed.{self.feed}.units: {label} states another unit; remove the setting"
                )
            return variable, scale, parts.get("economy")
        return None

    def check_used(self, variables: Collection[Variable]) -> None:
        """A setting takes effect or is an error."""
        known = list(dict.fromkeys(n for one in variables for n in (one.family, one.name)))
        for option, given, more in (("names", self.names, self.keys), ("units", self.units, ())):
            if stray := [key for key in given if key not in (*known, *more)]:
                raise InputError(
                    f'feed.{self.feed}.{option}: the feed has no "{stray[0]}"; '
                    f"{suggestion(stray[0], [*more, *known])}"
                )


def _own(given: Mapping[str, str], variable: Variable) -> str | None:
    return given.get(variable.name) or given.get(variable.family)


def _months(text: str) -> int | None:
    try:
        return in_months(parse_term(text))
    except ValueError:
        return None
