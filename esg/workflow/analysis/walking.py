"""From A to B, one step at a time."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

from esg.errors import InputError, some_of
from esg.numerics.threads import in_threads
from esg.workflow.analysis.fitting import Fitter
from esg.workflow.analysis.mixing import (
    EXCHANGE_RATES,
    LIABILITY,
    MODEL,
    OTHER_ASSETS,
    STEPS,
    Mixer,
)
from esg.workflow.analysis.valuing import Portfolio, ValuedSet, Values
from esg.workflow.steps.job_market import JobMarket
from esg.workflow.steps.progress import step as progress_of
from esg.workflow.store.hashes import current_hash

Result = tuple[ValuedSet, dict[str, Values]] | InputError
"""A set with the values after each step that ends on it, or why there is none."""


@dataclass(frozen=True, eq=False)
class End:
    """`market` has the job as the user gave it."""

    market: JobMarket
    scenarios: ValuedSet
    portfolio: Portfolio


@dataclass(frozen=True, eq=False)
class Taken:
    """A step, what it changed, and the values after it. It has `scenarios` if it made new ones."""

    name: str
    changes: str
    values: Values
    scenarios: ValuedSet | None = None


def walk(
    a: End,
    b: End,
    opening: Values,
    order: Sequence[str],
    *,
    bridge: bool = False,
    progress: bool = False,
) -> list[Taken]:
    """The first set is A's own, and the last B's. A step that leads to no valid set is taken
    together with the next. In a `bridge`, A's quotes were measured from a file."""
    mixer, fitter = Mixer(a.market, b.market, bridge), Fitter()
    for end in (a, b):
        fitter.remember(end.market, end.scenarios.calibrated)
    changes = _changes(mixer, a, b)
    steps = [*order, *(one for one in STEPS if one not in order)]
    if not (a.market.foreign or b.market.foreign):
        steps.remove(EXCHANGE_RATES)
    states = _states(steps, changes)

    def valued(state: frozenset[str]) -> Result:
        try:
            if state == changes.keys() - {LIABILITY}:
                scenarios = b.scenarios
            elif state:
                calibrated = fitter(mixer.state(state), mixer.parameters(state))
                terms = (b if MODEL in state else a).scenarios.terms
                scenarios = ValuedSet(calibrated, terms, b.scenarios.kept)
            else:
                scenarios = a.scenarios
            ends = states[state].items()
            return scenarios, {
                n: scenarios.values((b if shut else a).portfolio) for n, shut in ends
            }
        except InputError as error:
            return error

    results, most = dict[str, Result](), min(one.scenarios.at_once for one in (a, b))
    with progress_of("Valuing the steps", len(states), shown=progress) as advance:
        for own, result in zip(states.values(), in_threads(valued, states, most=most), strict=True):
            results |= dict.fromkeys(own, result)
            advance()
    return list(_taken(steps, changes, results, a.scenarios, opening))


def _taken(
    steps: Sequence[str],
    changes: Mapping[str, str],
    results: Mapping[str, Result],
    scenarios: ValuedSet,
    values: Values,
) -> Iterator[Taken]:
    waiting, failure = list[str](), None
    for step in steps:
        if step not in changes:
            if step not in (OTHER_ASSETS, LIABILITY):
                yield Taken(step, "Nothing differs.", values)
            continue
        waiting.append(step)
        if isinstance(result := results[step], InputError):
            failure = failure or result
            continue
        moved, values = result[0], result[1][step]
        text = " ".join(changes[one] for one in waiting)
        text += f" There is no set after {waiting[0]} alone ({failure})." if failure else ""
        yield Taken(" and ".join(waiting), text, values, None if moved is scenarios else moved)
        scenarios, waiting, failure = moved, [], None
    if waiting:
        raise cast(InputError, results[waiting[-1]])


def _states(
    steps: Sequence[str], changed: Collection[str]
) -> dict[frozenset[str], dict[str, bool]]:
    """Each set, by the steps that lead to it. With it, the steps that end on it, and whether each
    values the closing liabilities."""
    found: dict[frozenset[str], dict[str, bool]] = {}
    taken: frozenset[str] = frozenset()
    for step in (one for one in steps if one in changed):
        taken |= {step}
        found.setdefault(taken - {LIABILITY}, {})[step] = LIABILITY in taken
    return found


def _changes(mixer: Mixer, a: End, b: End) -> dict[str, str]:
    """By step, for those that change anything."""
    listed = {
        step: some_of(names, 4) or "its settings" for step, names in mixer.differences.items()
    }
    found = {step: f"Changes {names}." for step, names in listed.items()}
    if "time" in found:
        rolled = f"The curve rolls {mixer.years:.4g} years along its forward rates."
        found["time"] += f" {rolled if mixer.years else 'The curve is not rolled.'}"
    if names := _other_definitions(a.portfolio, b.portfolio):
        found[LIABILITY] = f"The closing definition of {some_of(names, 4)}."
    if not found.keys() - {LIABILITY} and not _same_scenarios(a.scenarios, b.scenarios):
        found[MODEL] = "No input. The sets differ in their columns, or in what made them."
    return found


def _other_definitions(a: Portfolio, b: Portfolio) -> list[str]:
    def definitions(one: Portfolio) -> dict[str, object]:
        rows = {n: [replace(row, place="") for row in own] for n, own in one.contracts.items()}
        return {**rows, **{named.name: named for named in one.functions}}

    before = definitions(a)
    return [name for name, one in definitions(b).items() if before.get(name) != one]


def _same_scenarios(a: ValuedSet, b: ValuedSet) -> bool:
    if a.cube is None or b.cube is None:
        return False
    return current_hash(a.cube.path) == current_hash(b.cube.path)
