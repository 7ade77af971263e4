"""The targets of one model and its assets on one grid, ready to tune to."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from esg.assets.claimed import claims_of
from esg.assets.claims import Claim, Martingale, OptionStrip, SetView
from esg.assets.registry import declared_variables
from esg.market.curve import Curve
from esg.market.targets import OwnTarget
from esg.numerics.arrays import Floats, floats
from esg.numerics.threads import serial_blas
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.variable import Variable, variables_of
from esg.simulation.currency_paths import CurrencyPaths
from esg.simulation.paths import Paths
from esg.simulation.streams import PILOT, Streams
from esg.simulation.tuning import own_targets
from esg.simulation.tuning.families import Family, Martingales, Options
from esg.simulation.tuning.stage import Simulate, Stage
from esg.simulation.tuning.targets import UsualTargets
from esg.simulation.tuning.underlyings import Fund

_SAMPLE = 512  # scenarios, on which strikes are placed


@dataclass(frozen=True, eq=False)
class Plan:
    """The `stages` are the rates, and then any other assets. The latter read the real and risky
    bonds of `terms`, in months, and the bonds of `asset_grid`. The pilot needs only those of
    `priced_terms`. `obstacles` are the book's own targets that this set cannot have, each with the
    reason."""

    stages: tuple[Stage, ...]
    terms: tuple[int, ...]
    priced_terms: tuple[int, ...]
    asset_grid: Grid
    obstacles: tuple[tuple[OwnTarget, str], ...]

    @classmethod
    @np.errstate(all="ignore")
    @serial_blas()
    def of(cls, streams: Streams, curve: Curve, grid: Grid, own: Sequence[OwnTarget]) -> "Plan":
        """`curve` is the model's own, and `grid` has the bonds that a target may read."""
        paths, usual = streams.paths, UsualTargets(curve, grid)
        claims, terms = _claims(paths, curve, grid)
        sample = Batch.joined(list(paths.pieces(*streams.drawn(PILOT, 0, _SAMPLE), terms)))
        central = paths.assets.central(paths.grid, curve)
        reasons = {one: own_targets.obstacle(one, grid, sample.series) for one in own}
        possible = [one for one in own if not reasons[one]]

        def stage(families: Iterable[Family], simulate: Simulate, *, assets: bool) -> Stage:
            chosen = (one for one in possible if bool(one.index) == assets)
            added = [own_targets.family_of(one, grid, central) for one in chosen]
            ends = np.union1d(usual.ends, [d for one in added for d in one.strips[0].dates])
            shape, free = (paths.asset_shape, _free(paths)) if assets else (paths.shape, None)
            kept = _distinct([*families, *added], sample)
            return Stage(kept, simulate, shape, grid.times, ends.astype(np.int64), free, assets)

        of_rates = [*usual.of_rates(), *[usual.of_exchange()] * isinstance(paths, CurrencyPaths)]
        stages = [stage(of_rates, paths.rate_pieces, assets=False)]
        read = (*terms, *(12 * n for n in Fund(1.0).terms), *np.diff(grid.date_months).tolist())
        needed = replace(grid, term_months=tuple(n for n in grid.term_months if n in read))
        needed = needed.with_terms(t for one in paths.assets for t in one.rate_terms)
        if families := list(usual.of_assets(claims, paths.assets.data.indices)):
            shape = paths.shape
            still = next(paths.rate_pieces(np.zeros((1, len(shape.steps), shape.drivers))))
            on_one_path = partial(_on_one_path, paths, still.on(needed), terms)
            stages.append(stage(families, on_one_path, assets=True))
        on_bonds = any(one.variable.term for one in claims if isinstance(one, OptionStrip))
        obstacles = tuple((target, reason) for target, reason in reasons.items() if reason)
        return cls(tuple(stages), terms, terms if on_bonds else (), needed, obstacles)

    @serial_blas()
    def probe(self) -> None:
        """Find what every search needs, and the pilot does not."""
        for stage in self.stages:
            for block in stage.blocks:
                block.prepare()


def _claims(paths: Paths, curve: Curve, grid: Grid) -> tuple[list[Claim], tuple[int, ...]]:
    """The martingales and options, whatever `asset_terms` is, and the months of their bonds."""
    if not (assets := paths.assets):
        return [], ()
    columns = tuple(assets.central(paths.grid, curve).series)
    variables = variables_of(columns, declared_variables(assets.data))
    families, found = {variable.family for variable in variables}, list[Claim]()
    terms = set(np.diff(grid.date_months).tolist() if assets.terms else ())

    def simulated(one: Variable) -> bool:
        if one.term:
            return one.family in families and one.months in grid.term_months
        return one in variables

    for claim in claims_of(SetView(curve, grid, assets.data, variables, assets)):
        if isinstance(claim, OptionStrip) and claim.variable in variables:
            found.append(claim)
        elif isinstance(claim, Martingale) and all(map(simulated, claim.factors)):
            found.append(claim)
            terms |= {one.months for one in claim.factors if one.term}
    return found, tuple(sorted(terms))


def _free(paths: Paths) -> Floats | None:
    held = paths.assets.volatility_shocks(paths.grid)
    return floats(np.eye(held.shape[2]) - np.linalg.pinv(held) @ held) if held.size else None


def _on_one_path(
    paths: Paths, rates: Batch, terms: Sequence[int], draws: Floats
) -> Iterator[Batch]:
    sizes = np.diff([*range(0, len(draws), paths.piece), len(draws)])
    copies = (rates.select(np.zeros(size, dtype=np.int64)) for size in sizes)
    return paths.with_assets(copies, draws, terms)


def _distinct(families: Iterable[Family], sample: Batch) -> tuple[Family, ...]:
    """With their strikes placed, and without a martingale that restates another, or a constant."""
    found, seen = list[Family](), [np.ones(1)]
    for family in families:
        if isinstance(family, Martingales):
            last = family.payoffs(sample)[-1]
            if found and any(np.allclose(last, one, 1e-11, 0.0) for one in seen):
                continue
            seen.append(last)
        found.append(family.placed(sample) if isinstance(family, Options) else family)
    return tuple(found)
