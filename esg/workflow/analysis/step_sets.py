"""A step's scenarios, tested and written for an ALM model."""

from dataclasses import replace
from pathlib import Path

from esg.scenarios.store import ScenarioSet, cube_writer
from esg.workflow.analysis.valuing import ValuedSet
from esg.workflow.settings import Cells, resolve
from esg.workflow.steps.job_market import JobMarket
from esg.workflow.steps.reading_back import read_back
from esg.workflow.steps.restoring import restored_context
from esg.workflow.steps.run_folder import write_feeds
from esg.workflow.steps.simulating import cube_columns, refuse_moved_scenarios, simulate
from esg.workflow.store.manifest import CUBE


def write_set(scenarios: ValuedSet, feeds: Cells, folder: Path, step: str) -> str:
    """Gives its verdict, with the tests that did not pass."""
    calibrated, valued, chosen = scenarios.calibrated, scenarios.generator, resolve(feeds).feeds
    job = replace(calibrated.job, settings=replace(calibrated.job.settings, feeds=chosen))
    if tuning := valued.tuning():
        job = replace(job, tuning=lambda: tuning)
    calibrated = replace(calibrated, job_market=JobMarket(job, calibrated.job_market.curves))
    context = restored_context(calibrated, (), scenarios.kept)
    context = replace(context, identity=f'the step "{step}" of an analysis of change.')
    assert context.generator is not None
    refuse_moved_scenarios(calibrated, context.generator)
    folder.mkdir(parents=True)
    with cube_writer(folder / CUBE, cube_columns(context)) as writer:
        findings = simulate(calibrated, context.generator, writer.write, (), progress=False)
    write_feeds(chosen, ScenarioSet(folder / CUBE), context, folder, progress=False)
    findings = replace(
        findings, tests=(*findings.tests, *read_back(chosen, context, folder, folder / CUBE))
    )
    concerns = ", ".join(one.test for one in findings.concerns)
    return findings.verdict + f" [{concerns}]" * bool(concerns)
