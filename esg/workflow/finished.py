"""A finished run, made ready to simulate again from its manifest."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esg.errors import InputError
from esg.scenarios.batch import Batch, bond_column
from esg.scenarios.cuts import side_by_side
from esg.scenarios.grid import Grid
from esg.scenarios.store import ScenarioSet
from esg.simulation.generator import Generator
from esg.workflow.execute import feed_context, generator_of
from esg.workflow.manifest import MANIFEST, file_hash
from esg.workflow.prepared import Prepared
from esg.workflow.results import CUBE, Run
from esg.workflow.settings import Cells, given_cells, overridden, resolve
from reports.feeds.feed import FeedContext

_SAME = 1e-9  # relative. Another machine's rounding stays well inside it


@dataclass(frozen=True, eq=False)
class Finished:
    """`changes` go on top of the run's settings. Its parameters are never fitted again."""

    run: Run
    changes: Cells

    @cached_property
    def prepared(self) -> Prepared:
        stored = given_cells(self.run.settings, MANIFEST)
        if "feeds" in self.changes:
            stored = {name: cell for name, cell in stored.items() if not name.startswith("feed.")}
        settings = resolve(overridden(stored, self.changes))
        return Prepared(replace(self.run.job, settings=settings, approved=self.run.manifest))

    @cached_property
    def cube_is_whole(self) -> bool:
        cube = self.run.folder / CUBE
        return cube.is_file() and file_hash(cube) == self.run.manifest.files.get(CUBE)

    def context(self, terms: Iterable[float]) -> FeedContext:
        """With the generator, for the run's bond terms, its feeds' and these."""
        context = feed_context(self.prepared)
        context = replace(context, grid=context.grid.with_terms(terms))
        generator = generator_of(self.prepared, context)
        return replace(context, measure=generator.model.measure, generator=generator)


@dataclass(frozen=True)
class WithMoreBonds:
    """A `ScenarioSource`: a run's cube, with the bonds that it lacks simulated again."""

    cube: ScenarioSet
    generator: Generator
    grid: Grid

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.cube.columns, *map(bond_column, self.grid.term_months)]))

    def __len__(self) -> int:
        return len(self.cube)

    def batches(self) -> Iterator[Batch]:
        generator = self.generator
        pieces = (
            generator.finished(raw).on(self.grid)
            for index in range(len(generator.options.batch_sizes))
            for raw in generator.raw_pieces(index)
        )
        for stored, again in side_by_side(self.cube.batches(), pieces):
            columns = again.columns()
            for name, values in stored.columns().items():
                if not np.allclose(columns[name], values, _SAME, 1e-14, equal_nan=True):
                    raise InputError(
                        f"{self.cube.path}: this feed needs more bond terms, and the run's {name} "
                        "cannot be simulated again here; run the book again with this feed in feeds"
                    )
            yield Batch.from_columns(self.grid.date_months, columns | stored.columns())
