"""Runs with a defect planted in the simulator, so that the replicates have it too."""

from dataclasses import dataclass, replace
from functools import cache

import pytest

import esg
from esg.simulation.economy import Economy
from esg.workflow.steps.simulating import feed_context, findings_of, generator_of
from tests.helpers import prepared


@dataclass
class Bent:
    sound: object
    defect: object

    @property
    def shape(self):
        return self.sound.shape

    def simulate(self, draws):
        return self.defect(self.sound, draws)


@cache
def case(**settings):
    return prepared(settings={"feeds": "none", **settings})


def findings_on(steps, defect):
    with pytest.MonkeyPatch.context() as monkeypatch:
        sound = generator_of(steps, feed_context(steps))
        monkeypatch.setattr(esg.Generator, "simulator", Bent(sound.simulator, defect))
        monkeypatch.setattr(Economy, "step_pairs", lambda self, *_: [(sound.batch(0),) * 2])
        return findings_of(steps)


def findings_with(defect, **settings):
    """`defect(simulator, draws)` gives each batch."""
    return findings_on(case(**settings), defect)


def failed(findings):
    return {finding.test for finding in findings if finding.verdict == "fail"}


def rebuilt(batch, bonds):
    """With other bonds, and the deflator that rolls over them."""
    return replace(esg.Batch.from_bonds(batch.grid, bonds, batch.rate_shock), series=batch.series)
