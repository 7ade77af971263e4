"""What an `esg.feeds` entry point names."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from esg.errors import InputError
from esg.market.real_world import NOTICE, REAL_WORLD, RISK_NEUTRAL, World
from esg.models.registry import Registry
from esg.options import Options
from esg.scenarios.variable import Variable, bond, variables_of

if TYPE_CHECKING:
    from esg.market.curve import Curve
    from esg.scenarios.grid import Grid
    from esg.scenarios.store import ScenarioSource
    from esg.simulation.generator import Generator

NOTES = "notes.txt"
_NESTED = (
    "A nested set is not for a valuation. Each scenario opens on the market of its outer point, "
    "which inner.csv names. Revalue the assets at time 0: curves differ, and indices do not start "
    "at 1."
)


@dataclass(frozen=True)
class FeedContext:
    """The set that a feed is written from.

    `series` are its columns beyond cash and bonds, and `indices` each index's kind by its name.
    `generator` made the set. It is None in `requires`, which comes before the calibration.
    `variables` say what the series mean, as their assets `declared` it. `recoveries` are by rating
    or issuer. `world` is the setting of that name. A `nested` set's scenarios open on many markets,
    and `curve` is then today's.
    """

    valuation_date: date
    currency: str
    curve: Curve
    grid: Grid
    scenarios: int
    series: tuple[str, ...] = ()
    measure: str = "spot"
    illustrative: bool = False
    indices: Mapping[str, str] = field(default_factory=dict)
    generator: Generator | None = None
    declared: tuple[Variable, ...] = ()
    identity: str = ""  # of the run: its version, its date and the hash of its cube
    recoveries: Mapping[str, float] = field(default_factory=dict)
    world: World = RISK_NEUTRAL
    nested: bool = False

    @property
    def variables(self) -> tuple[Variable, ...]:
        """Each other currency's bonds follow its cash."""
        found = []
        for one in variables_of(self.series, self.declared):
            terms = self.grid.terms if one.kind == "cash_index" and one.currency else ()
            found += [one, *(replace(bond(term), currency=one.currency) for term in terms)]
        return tuple(found)

    @property
    def currencies(self) -> list[str]:
        """Those other than `currency`."""
        return [str(one.currency) for one in self.variables if one.kind == "fx"]


class Feed(ABC):
    """A layout that an ALM model reads. Its settings are `feed.<name>.<option>`."""

    summary: str
    options: type[Options] = Options
    beside_the_cube = False  # otherwise its files go in feeds/<name>/
    nests = False  # whether each scenario may open on a market of its own

    def requires(self, context: FeedContext, options: Any) -> tuple[float, ...]:
        """The bond terms that it needs. Called before simulating, so refuse anything else here."""
        return ()

    @abstractmethod
    def write(
        self, source: ScenarioSource, context: FeedContext, options: Any, folder: Path
    ) -> None:
        """Stream the scenarios into files in `folder`."""

    def cautions(self, context: FeedContext, options: Any) -> list[str]:
        """What whoever loads the files must know."""
        from esg.models.protocols import outdated_in

        found = [NOTICE] * (context.world == REAL_WORLD)
        found += [_NESTED] * context.nested
        found += outdated_in(context.generator.model) if context.generator else []
        if context.measure != "spot":
            found.append(
                f"The scenarios are under the {context.measure} measure: discount with the "
                "deflator, never with the ALM model's own cash."
            )
        return found

    def recognises(self, path: Path) -> bool:
        """Whether a file or folder looks like this layout."""
        return False

    def read(self, path: Path, options: Any) -> ScenarioSource:
        """The scenarios in a file or folder of this layout."""
        raise InputError(f"{path}: this feed has no reader; validate the run folder instead")


def write_feed(
    feed: Feed, source: ScenarioSource, context: FeedContext, options: Any, folder: Path
) -> None:
    """Another package's feed may not know that a set can be real-world, so its folder says so."""
    feed.write(source, context, options, folder)
    if context.world == REAL_WORLD and not (feed.beside_the_cube or (folder / NOTES).exists()):
        (folder / NOTES).write_text(f"{NOTICE}\n", encoding="utf-8")


FEEDS: Registry[Feed] = Registry("esg.feeds", "feed", Feed)
