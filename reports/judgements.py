"""The table of expert judgements, with the source and the approver that the book gives each."""

from collections.abc import Sequence
from dataclasses import replace

from esg.market.data import JudgementSource
from esg.market.judgement import Judgement
from esg.tables import Table, text_table

_NOTE = (
    "Every input that is a default or a typed number, and not a quote. Sources and approvers come "
    "from the book's table `judgements`, whose columns are item, source and approver."
)


def judgement_tables(
    judgements: Sequence[Judgement], sources: Sequence[JudgementSource]
) -> list[Table]:
    chosen = [_source_of(one.item, sources) for one in judgements]
    rows = [
        (one.item, one.value, one.origin, *((s.source, s.approver) if s else ("", "")), one.meaning)
        for one, s in zip(judgements, chosen, strict=True)
    ]
    heads = ("Item", "Value", "Origin", "Source", "Approver", "Meaning")
    tables = [replace(text_table("Expert judgements", heads, rows), note=_NOTE)]
    if stray := [(one.item, one.place) for one in sources if one not in chosen]:
        tables.append(
            text_table(
                "Rows of `judgements` that name no input of this run", ("Item", "Cell"), stray
            )
        )
    return tables


def _source_of(item: str, sources: Sequence[JudgementSource]) -> JudgementSource | None:
    """The row that names it most closely: `correlations` covers `correlations.rates.equity`."""
    covering = [one for one in sources if f"{item.lower()}.".startswith(f"{one.item.lower()}.")]
    return max(covering, key=lambda one: len(one.item), default=None)
