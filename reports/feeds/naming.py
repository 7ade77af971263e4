"""Between variables and what a layout calls them, in both directions."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from esg.errors import InputError, suggestion
from esg.market.terms import parse_term
from esg.scenarios.grid import in_months
from esg.scenarios.variable import KINDS, Variable, prefix_of, split_currency
from esg.tables import SCALES
from reports.feeds.options import scale_of

Templates = Mapping[str, str]
"""A label for each kind of variable, with `{owner}`, `{term}` and `{economy}` in it. The first
match is the one read. `other` takes every kind that is not listed, as its whole `{name}`."""

PLAIN: Templates = {
    name: kind.spelling + "_{term}" * kind.has_term
    for name, kind in KINDS.items()
    if name not in ("index", "migration", "other")  # too common as words to read in any case
} | {"other": "{name}"}
PLAIN_RETURNS = (
    (r"^cash[ _]return(?=$|_pct$|_bp$)", "cash_index"),
    (r"(?<!total)[ _]return(?=$|_pct$|_bp$)", "_total_return"),
)
_PARTS = {"term": r"\d[\d.,]*[my]?", "economy": r"[^./]*"}
_NAME = r"(?:(?-i:[a-z]{3})\.)?[^./]+"  # which its currency may start


def _pattern(template: str) -> re.Pattern[str]:
    def part(match: re.Match[str]) -> str:
        if match[1]:
            return f"(?P<{match[1]}>{_PARTS.get(match[1], _NAME)})"
        return " *" if match[0] == " " else re.escape(match[0])

    parts = re.sub(r"\{(term|economy|owner|name)\}|.", part, template)
    return re.compile(parts, re.IGNORECASE)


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
    usual_units: Mapping[str, str] = field(default_factory=dict)  # by kind
    respellings: Sequence[tuple[str, str]] = ()  # patterns for other labels, and ours for each
    returns: Sequence[tuple[str, str]] = ()  # the same, from a return over a step to its index

    @property
    def plain(self) -> bool:
        return self.templates is PLAIN

    def scale(self, variable: Variable) -> float:
        usual = self.usual_units.get(variable.kind, "decimal")
        return scale_of(_own(self.units, variable) or _own(self.units, variable.local) or usual)

    def label(self, variable: Variable, economy: str) -> str:
        term = variable.term_text if self.plain else f"{variable.months / 12:.6g}"
        parts = {"term": term, "economy": variable.currency or economy}
        shared = {key: name for key, name in self.names.items() if "{economy}" in name}
        if own := _own(self.names, variable) or _own(shared, variable.local):
            return _filled(own, parts)
        template = self.templates.get(variable.kind, self.templates["other"])
        unit = next((f"_{u}" for u, s in SCALES.items() if s == self.scale(variable)), "")
        named = variable.local if self.plain or "{economy}" in template else variable
        label = _filled(template, parts | {"owner": named.holder, "name": named.name})
        return variable.name.removesuffix(named.name) + label + unit if self.plain else label

    def index_of(self, label: str) -> str | None:
        """The label of the index, if this one is of its return over each step."""
        if any(_pattern(own).fullmatch(label) for own in self.names.values()):
            return None
        index = _respelt(label, self.returns)
        return None if index == label else index

    def meaning(self, label: str) -> tuple[Variable, float, str | None] | None:
        """The variable that a label stands for, its scale, and its economy if it names one."""
        for key, template in self.names.items():
            match = None if key in self.keys else _pattern(template).fullmatch(label)
            if match and (variable := _at_its_term(Variable.of_family(key), match)):
                return variable, self.scale(variable), match.groupdict().get("economy")
        label = _respelt(label, self.respellings)
        label = re.sub(r"\s+", "_", label) if self.plain else label  # `Cash Index` is `cash_index`
        currency, label = split_currency(label) if self.plain else (None, label)
        bare, _, unit = label.rpartition("_")
        stated = SCALES.get(unit.lower()) if self.plain else None
        for kind, template in self.templates.items():
            if not (match := _pattern(template).fullmatch(bare if stated else label)):
                continue
            parts = match.groupdict()
            if kind == "other":
                family = Variable.named(prefix_of(currency) + parts["name"])
            else:
                own, owner = split_currency(parts["owner"]) if "owner" in parts else (None, None)
                family = Variable(kind, owner, None, own or currency)
            if kind == "fx" and not (currency or parts.get("economy")):
                continue
            if not (variable := _at_its_term(family, match)):
                continue
            if stated and _own(self.units, variable) and stated != self.scale(variable):
                raise InputError(
                    f"feed.{self.feed}.units: {label} states another unit; remove the setting"
                )
            return variable, stated or self.scale(variable), parts.get("economy")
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


def _respelt(label: str, spellings: Sequence[tuple[str, str]]) -> str:
    for pattern, ours in spellings:
        label = re.sub(pattern, ours, label, flags=re.IGNORECASE)
    return label


def _own(given: Mapping[str, str], variable: Variable) -> str | None:
    return given.get(variable.name) or given.get(variable.family)


def _at_its_term(variable: Variable, label: re.Match[str]) -> Variable | None:
    """None if the label's term is not one that the variable can have."""
    if "term" not in label.groupdict():
        return variable
    try:
        months = in_months(parse_term(label["term"]))
    except ValueError:
        return None
    if not months or not variable.has_term or variable.months not in (0, months):
        return None
    return replace(variable, term=months / 12)
