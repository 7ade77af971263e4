"""What tuning did to a set: the targets that it met, and how far it moved the draws for that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esg.numerics.arrays import Flags, Floats, floats
from esg.scenarios.draws import DrawShape
from esg.scenarios.options import FEWEST_TUNED
from esg.simulation.generator import Generator
from esg.simulation.tuning.families import Target
from esg.simulation.tuning.record import FEWEST_EXERCISES, Moves, Prices
from esg.simulation.tuning.targets import DEFLATOR
from esg.tables import Chart, Column, Table, text_table
from validation.check import Label, Subject
from validation.findings import Finding, Verdict
from validation.martingales import HEAVY_FROM

TUNING = Label(
    "tuning",
    "Targets, and the move that met them",
    "Tuning",
    "The scenarios' random draws were moved, as little as possible, until the set's averages "
    "equalled the model's own prices for the targets below. Each scenario was then simulated from "
    "its moved draws, so it is an exact path of the model, and all weigh the same. Rescaling "
    "instead multiplies the finished scenarios, which then follow no model. Weights leave the "
    "paths alone, but an ALM model must apply them. Targets are met by construction, so they are "
    "no evidence. That comes from untuned scenarios, from quantities that were not targets, and "
    "from the size of the move: a faulty model needs a larger one than noise explains.",
    of_raw_set=True,
)
_CURE = "if the untuned scenarios pass, use more scenarios in a batch"
_AIMS, _ERRORS = 10, 3  # within which a martingale is met, and an option, of its price


@dataclass(frozen=True, eq=False)
class _Stage:
    """Over all of a set's batches, which have these `sizes`."""

    name: str
    targets: Sequence[Target]
    prices: Prices
    batches: Sequence[Moves]
    sizes: Sequence[int]
    shape: DrawShape
    times: Floats

    def misses(self, *, after: bool = True) -> Floats:
        means = [one.after if after else one.before for one in self.batches]
        return floats(np.average(means, axis=0, weights=self.sizes) / self.prices.values - 1)

    @cached_property
    def tried(self) -> Flags:
        return self.prices.within_reach(max(self.sizes))

    @cached_property
    def unmet(self) -> Flags:
        aims = floats([target.aim for target in self.targets])
        limits = _AIMS * aims + _ERRORS * self.prices.errors / self.prices.values + 1e-9
        return self.tried & ~(np.abs(self.misses()) <= limits)

    @cached_property
    def shares(self) -> Floats:
        """Of each target's mean, in the scenario that carries most."""
        total = floats(self.sizes) @ floats([one.after for one in self.batches])
        return floats(np.max([one.largest for one in self.batches], axis=0) / total)

    @cached_property
    def squares(self) -> Floats:
        return floats(np.sum([one.squares for one in self.batches], axis=0))

    def move(self, start: float) -> tuple[float, float]:
        """The RMS move of the draws after a time, and the most that noise would need on average.

        A mean of independent normal draws misses by no more than its gradient allows (Poincaré's
        inequality). So a batch's squared moves add up to less than its number of targets. That
        does not hold where some moves are barred, so there it is measured too.
        """
        steps = np.cumsum(self.shape.steps) > start + 1e-9
        targets = self.tried & (self.times[[target.date for target in self.targets]] > start + 1e-9)
        draws = sum(self.sizes) * steps.sum() * self.shape.drivers
        noise = sum(max(targets.sum(), 0.0 if start else one.noise) for one in self.batches)
        sums = self.squares[steps].sum(), noise
        return float(np.sqrt(sums[0] / draws)), float(np.sqrt(sums[1] / draws))

    def left(self) -> Iterator[tuple[Target, str]]:
        misses = self.misses()
        for i in np.flatnonzero(self.unmet).tolist():
            yield self.targets[i], f"it is off by {misses[i]:+.3%}; {_CURE}"
        for i in np.flatnonzero(~self.tried).tolist():
            few = f"under {FEWEST_EXERCISES:g} scenarios of a batch exercise it"
            yield self.targets[i], f"it was left out, as {few}"


def tuning_findings(subject: Subject, generator: Generator) -> list[Finding]:
    if generator.options.sampling != "tuned" or generator.own_draws is not None:
        return []
    if (tuning := generator.tuning()) is None:
        summary = f"Nothing was tuned, as that needs scenarios and batch_size of {FEWEST_TUNED}."
        return [TUNING.finding("warn", f"{summary} Raise them, or set sampling=sobol.")]
    tuner, tuning = generator.economies[subject.currency].tuner, tuning.of(subject.currency)
    paths, sizes = tuner.streams.paths, generator.options.batch_sizes
    shapes = {"Rates": paths.shape} | ({"Other assets": paths.asset_shape} if paths.assets else {})
    parts = zip(
        shapes, tuner.plan.stages, tuning.prices, zip(*tuning.batches, strict=True), strict=False
    )
    stages = [
        _Stage(name, stage.targets, prices, moves, sizes, shapes[name], generator.grid.times)
        for name, stage, prices, moves in parts
    ]
    own = [(f"Your targets: {one.label}", why) for one, why in tuner.plan.obstacles]
    with np.errstate(all="ignore"):
        found = _finding(subject, stages, own)
    if generator.options.martingale_correction:
        rescaled = "The correction then rescaled the scenarios, so they are no longer exact paths."
        found = replace(found, summary=f"{found.summary} {rescaled}")
    return [found]


def _finding(subject: Subject, stages: Sequence[_Stage], own: Sequence[tuple[str, str]]) -> Finding:
    limits, rates = subject.tolerances, stages[0]
    late = [HEAVY_FROM] * bool(rates.times[-1] >= HEAVY_FROM + 10)
    moves = {
        stage.name + f", after year {start:g}" * bool(start): stage.move(start)
        for stage in stages
        for start in (0.0, *late)
    }
    where = max(moves, key=lambda name: moves[name][0] / (moves[name][1] or np.inf))
    size = moves[where][0] / (moves[where][1] or np.inf)
    of_deflators = np.array([target.family == DEFLATOR for target in rates.targets])
    share = float(np.nan_to_num(rates.shares[of_deflators]).max())
    left = [(target, why) for stage in stages for target, why in stage.left()]
    listed = [*own, *((f"{t.family}: {t.label}", why) for t, why in left)]
    unmet = sum(int(stage.unmet.sum()) for stage in stages)
    met = sum(int(stage.tried.sum()) for stage in stages) - unmet
    summary = (
        f"{met:,} targets were met, {unmet:,} were not, and {len(listed) - unmet:,} were left out. "
        f"The rates' draws moved by {moves[rates.name][0]:.3f} RMS. No scenario carries over "
        f"{share:.1%} of a mean deflator."
    )
    # An option that is left out by default is no concern of the user's.
    concerns = [*own, *((f"{t.family}: {t.label}", why) for t, why in left if t.own or t.exact)]
    verdict: Verdict = "pass"
    if not size <= limits.move:
        verdict = "fail"
        summary += (
            f" {where}: the move is {size:.1f} times what noise would need. The model has a bias, "
            "which tuning would hide."
        )
    elif concerns:
        verdict, summary = "warn", f"{summary} {concerns[0][0]}: {concerns[0][1]}."
    elif share * 100 > limits.share_pct:
        verdict = "warn"
        summary += " That is too much to rest on one: use more scenarios, or a shorter horizon."
    figures = {
        "targets_met": met,
        "targets_unmet": unmet,
        "targets_left_out": len(listed) - unmet,
        "draws_moved": moves[rates.name][0],
        "move_over_noise": size,
        "farthest_move": max(one.farthest for stage in stages for one in stage.batches),
        "largest_share": share,
    }
    tables = [_targets_table(stages), _moves_table(moves), _shares_table(rates, of_deflators)]
    tables += [text_table("Not met, or left out", ("Target", "Why"), listed)] * bool(listed)
    limit = (
        f"Fails if the draws moved {limits.move:g} times what pseudo-random noise would need. "
        f"Warns if a martingale or a target of your own is not met, or if one scenario carries "
        f"{limits.share_pct:g}% of a mean deflator."
    )
    return TUNING.judging(len(moves), limit).finding(verdict, summary, figures, tables)


def _targets_table(stages: Sequence[_Stage]) -> Table:
    rows = []
    for stage in stages:
        names = np.array([f"Your {t.label}" if t.own else t.family for t in stage.targets])
        sizes = np.abs(stage.misses(after=False)), np.abs(stage.misses()), stage.shares
        for name in dict.fromkeys(names[stage.tried].tolist()):
            own = stage.tried & (names == name)
            counts = int(own.sum()), int(stage.unmet[own].sum())
            rows.append((name, *counts, *(float(one[own].max()) for one in sizes)))
    names, counts, unmet, before, after, shares = zip(*rows, strict=True)
    columns = (
        Column("Targets", names, "text"),
        Column("Number", counts, "count"),
        Column("Not met", unmet, "count"),
        Column("Worst miss before", before, "bp"),
        Column("Worst miss after", after, "bp"),
        Column("Largest share of one scenario", shares, "pct"),
    )
    note = (
        "A martingale is met within 0.05% of its price, or 0.5% past year 50. An option is met "
        f"within {_ERRORS} standard errors of its price on a larger, untuned pilot set."
    )
    return Table("The targets, which are no evidence", columns, note=note)


def _moves_table(moves: dict[str, tuple[float, float]]) -> Table:
    moved, noise = zip(*moves.values(), strict=True)
    columns = (
        Column("Draws", list(moves), "text"),
        Column("RMS move", moved, "ratio"),
        Column("What pseudo-random noise would need", noise, "ratio"),
    )
    return Table("How far the draws moved", columns, note="A draw has a standard deviation of 1.")


def _shares_table(rates: _Stage, of_deflators: Flags) -> Table:
    dates = np.array([target.date for target in rates.targets])[of_deflators]
    columns = (
        Column("Time", rates.times[dates], "years"),
        Column("Share", rates.shares[of_deflators], "pct"),
    )
    chart = Chart("lines", ("Share",), "Share of the mean")
    return Table("The largest share of the mean deflator in one scenario", columns, chart)
