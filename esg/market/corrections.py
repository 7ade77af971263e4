"""Rules for building a curve that a release got wrong, and a later one put right.

A run stores the ids of those that it was made with. So a run that lacks one is known to stand on
the old rule: it keeps its stored curve, and `esg reproduce` names the rule.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

Recipe = Mapping[str, str | float]


@dataclass(frozen=True)
class Correction:
    """`affects` says, from a run's curve recipe, whether the rule took part in its curve."""

    id: str
    rule: str
    affects: Callable[[Recipe], bool]


CORRECTIONS: list[Correction] = []  # only ever appended to


def corrected_since(made_with: Collection[str], recipe: Recipe) -> list[Correction]:
    return [one for one in CORRECTIONS if one.id not in made_with and one.affects(recipe)]
