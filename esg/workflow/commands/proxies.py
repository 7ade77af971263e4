"""Fitting a proxy: to an ALM model's values, or to liabilities that are valued here."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from esg.errors import InputError, some_of
from esg.nested.fit import Fit
from esg.workflow.commands.arguments import FilePath, Given
from esg.workflow.commands.liabilities import Liabilities, named
from esg.workflow.commands.nest_values import Valued, of_a_book, of_a_nest, with_total
from esg.workflow.commands.nests import Nest, as_nest
from esg.workflow.commands.proxy_result import Proxy
from esg.workflow.commands.stored_run import Run, opened
from esg.workflow.commands.studied import Output, write_results
from esg.workflow.steps.nested_job import NestedJob
from esg.workflow.steps.progress import step
from esg.workflow.store.hashes import now, versions
from esg.workflow.store.manifest import MANIFEST, OUTER_FILE
from inputs.book import Source
from reports.facts import identity_text, nest_facts
from reports.nested_tables import write_losses, write_points, write_values
from reports.proxy import proxy_document, term_records
from reports.proxy_workbook import write_formulas
from validation.findings import Findings
from validation.nested.proxy import out_of_sample, within_range

_DEFAULT = "esg-proxy"
_OF_OWN_FUNDS = "The values are own funds, so a loss is a fall. No table is added to them."
_OF_A_LIABILITY = "The values are of liabilities, so a loss is a rise. No asset is set against it."


def proxy(
    source: Nest | Source | None = None,
    out: FilePath | None = None,
    settings: Given = None,
    *,
    values: Any = None,
    own_funds: bool = False,
    liability: Liabilities = None,
    liabilities: Liabilities = None,
    overwrite: bool = False,
    progress: bool = False,
    scheduler: str | None = None,
) -> Proxy:
    """Fit a proxy, test it, and find its loss over a real-world year: to `esg-proxy` by default.

    `source` is a nested set, and `values` what an ALM model made of it: a file or a DataFrame of
    `outer` and `value`. Without those, `liabilities` and the book's table are valued, or else the
    reference contract. `source` may then be a book, and no scenario is written. A loss is a rise in
    value, or with `own_funds` a fall.
    """
    functions = named(liabilities, liability)
    if values is not None and functions:
        raise InputError("--values: they take the place of --liability; remove one of the two")
    if own_funds and values is None and not functions:
        raise InputError(
            "--own-funds: the book's contracts are liabilities; give --values or --liability"
        )
    if isinstance(source, Run) or (isinstance(source, str | PathLike) and _is_stored(Path(source))):
        if scheduler:
            raise InputError("--scheduler: a stored set has nothing to simulate; remove it")
        stored = as_nest(opened(source))
        files = [Path(values)] if isinstance(values, str | PathLike) else []
        output = Output.checked(out, _DEFAULT, overwrite, [stored.folder, *files])
        valued = of_a_nest(stored, settings, values, functions, progress)
    elif values is not None:
        raise InputError("--values: they are of a nested set; give its folder in place of the book")
    else:
        nested = NestedJob.read(source, settings)
        output = Output.checked(out, _DEFAULT, overwrite, nested.job.files)
        valued = of_a_book(nested, functions, scheduler, progress)
    if own_funds and functions:  # the table's are liabilities, and no part of them
        valued = replace(valued, values={one.name: valued.values[one.name] for one in functions})
    with step("Fitting", shown=progress):
        each = with_total(valued.values).items()
        fits = [Fit.of(name, valued.sample, own, own_funds=own_funds) for name, own in each]
    with step("Writing the report", shown=progress):
        return _written(valued, fits, output)


def _is_stored(path: Path) -> bool:
    return path.name == MANIFEST or (path / MANIFEST).is_file()


def _written(valued: Valued, fits: Sequence[Fit], output: Output) -> Proxy:
    settings, index, own = valued.settings, valued.index, []
    for fit in fits:
        own += [out_of_sample(fit, settings.tolerances), within_range(fit, settings.nest.design)]
    findings = Findings((*own, *valued.findings), changed_tolerances=settings.tolerances.changed())
    notes = (
        _OF_OWN_FUNDS if fits[0].own_funds else _OF_A_LIABILITY,
        index.year,
        *[f"Held at today's, so no loss includes them: {some_of(index.held)}."] * bool(index.held),
    )
    facts = [("Made by", identity_text(versions()["solvency-esg"], now(), {})), *valued.facts]
    facts += nest_facts(settings.nest, settings.simulation)[:2]
    illustrative, terms = settings.book.illustrative, [r for fit in fits for r in term_records(fit)]
    document = proxy_document(fits, findings, facts, notes, illustrative=illustrative)
    with output.staged("proxy") as folder:
        write_results(folder, document, {"terms.csv": terms})
        write_formulas(folder / "proxy.xlsx", fits, document)
        write_points(folder / OUTER_FILE, valued.sample)
        write_values(folder / "values.csv", fits)
        write_losses(folder / "losses.csv", fits)
    by_name, fail_on = {fit.name: fit for fit in fits}, settings.run.fail_on
    return Proxy(output.folder, by_name, fits[0].name, findings, notes, illustrative, fail_on)
