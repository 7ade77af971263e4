"""From A to B, one step at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from esg.errors import InputError, some_of
from esg.workflow.analysis.fitting import Fitter
from esg.workflow.analysis.mixing import LIABILITY, MODEL, OTHER_ASSETS, STEPS, Mixer
from esg.workflow.analysis.valuing import Portfolio, ValuedSet, Values
from esg.workflow.steps.job_market import JobMarket
from esg.workflow.store.hashes import current_hash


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
    advance: Callable[[], None] = lambda: None,
) -> Iterator[Taken]:
    """The first set is A's own, and the last B's. A step that leads to no valid set is taken
    together with the next. In a `bridge`, A's quotes were measured from a file."""
    mixer, fitter = Mixer(a.market, b.market, own_basket=bridge), Fitter()
    for end in (a, b):
        fitter.remember(end.market, end.scenarios.calibrated.calibration.parameters)
    changes = _changes(mixer, a, b)
    of_sets, taken, waiting = changes.keys() - {LIABILITY}, set[str](), list[str]()
    scenarios, values, reason = a.scenarios, opening, ""
    for step in (*order, *(one for one in STEPS if one not in order)):
        advance()
        if step not in changes:
            if step not in (OTHER_ASSETS, LIABILITY):
                yield Taken(step, "Nothing differs.", values)
            continue
        taken.add(step)
        waiting.append(step)
        portfolio, moved = (b if LIABILITY in taken else a).portfolio, scenarios
        try:
            if waiting != [LIABILITY] and of_sets <= taken:
                moved = b.scenarios
            elif waiting != [LIABILITY]:
                calibrated = fitter(mixer.state(taken), *mixer.parameters(taken))
                terms = (b if MODEL in taken else a).scenarios.terms
                moved = ValuedSet(calibrated, terms, a.scenarios.kept)
            values = moved.values(portfolio)
        except InputError as error:
            if taken == changes.keys():
                raise
            reason = reason or f" There is no set after {step} alone ({error})."
            continue
        text = " ".join(changes[one] for one in waiting) + reason
        yield Taken(" and ".join(waiting), text, values, None if moved is scenarios else moved)
        scenarios, waiting, reason = moved, [], ""


def _changes(mixer: Mixer, a: End, b: End) -> dict[str, str]:
    """By step, for those that change anything."""
    found = {step: f"{some_of(names, 4)}." for step, names in mixer.differences.items()}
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
