"""What a report says, in no file format. A renderer, such as `reports.xlsx`, lays it out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from esg.market.contracts import REFERENCE
from esg.market.real_world import NOTICE
from esg.tables import Table
from validation.findings import Finding, Verdict

ILLUSTRATIVE = "ILLUSTRATIVE: made from invented data, not for a valuation."
Facts = Sequence[tuple[str, str]]
Part = Literal["Tests", "Models", "Inputs"]


def mark_of(*, illustrative: bool, real_world: bool) -> str:
    if illustrative and real_world:
        return "ILLUSTRATIVE and REAL-WORLD: invented data and risk premia, not for a valuation."
    return ILLUSTRATIVE * illustrative + NOTICE * real_world


def spoken(liability: str) -> str:
    """Its name in a sentence."""
    return "the reference contract" if liability == REFERENCE else f'"{liability}"'


@dataclass(frozen=True, eq=False)
class Section:
    """Paragraphs, then each finding with its tables, then its own tables.

    `name` is short enough for a tab or a link. `holds` is its line in the contents, under `part`.
    A page shows its findings under the `question` that they answer, and folds away a `detail`.
    """

    name: str
    title: str
    tables: Sequence[Table] = ()
    lines: Sequence[str] = ()
    findings: Sequence[Finding] = ()
    part: Part = "Inputs"
    holds: str = ""
    question: str = ""
    detail: bool = False


@dataclass(frozen=True, eq=False)
class Cover:
    """The page that is signed. `headlines` are the charts to show on it, with their findings."""

    verdict: Verdict
    verdict_lines: Sequence[str]
    concerns: Sequence[Finding]
    purpose: str
    headlines: Sequence[tuple[Finding, Table]]
    others: Sequence[Finding]
    signatures: Sequence[str]
    glossary: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Document:
    """Without a `cover`, the first section opens with the title, any `verdict` and the facts.
    `questions` are
    in the order that a page asks them."""

    title: str
    facts: Facts
    sections: Sequence[Section]
    illustrative: bool
    cover: Cover | None = None
    questions: Sequence[str] = ()
    verdict: Verdict | None = None
    real_world: bool = False

    @property
    def mark(self) -> str:
        """What every sheet and page must say."""
        return mark_of(illustrative=self.illustrative, real_world=self.real_world)

    @classmethod
    def of_tables(
        cls, title: str, facts: Facts, tables: Mapping[str, Sequence[Table]], *, illustrative: bool
    ) -> "Document":
        return cls(title, facts, [Section(n, n, own) for n, own in tables.items()], illustrative)
