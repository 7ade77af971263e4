"""A set's other currencies: drawn one after another, so that none moves those before it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from esg.group.direction import Direction
from esg.group.group import Currency, Group
from esg.group.views import View, with_currency
from esg.numerics.threads import serial_blas
from esg.scenarios.batch import Batch
from esg.scenarios.variable import Variable
from esg.simulation.correction import corrected
from esg.simulation.economy import Economy
from esg.simulation.linked_streams import Earlier, LinkedStreams, asset_sources
from esg.simulation.paths import Drawn
from esg.simulation.streams import Streams

_LEADING = 16  # of the base's components, which the others' own draws are cleared of
Draw = Callable[[str | None, Streams], Drawn]
"""Gives a currency's draws, from its code, or None for the base, and its streams for this batch."""


@dataclass(frozen=True, eq=False)
class Currencies:
    """`economies` are by code."""

    group: Group
    base: Economy
    economies: dict[str, Economy]

    @cached_property
    def direction(self) -> Direction:
        with serial_blas():
            return Direction.of_rates(self.base.simulator, self.base.grid)

    @cached_property
    def _linked(self) -> dict[str, LinkedStreams]:
        found, joint = {}, self.group.joint
        for code, economy in self.economies.items():
            assert joint is not None and isinstance(economy.streams, LinkedStreams)
            found[code] = replace(economy.streams, regressions=joint.regressions(code, alone=False))
        return found

    def prepared(self) -> "Currencies":
        """With all that the threads would share."""
        for streams in self._linked.values():
            _ = self.direction, streams.paths.directions, streams.paths.responses
        return self

    def drawn(self, draw: Draw) -> list[Drawn]:
        """The base's draws of one batch, and then each currency's."""
        found = [base := draw(None, self.base.streams)]
        if not self.group:
            return found
        with serial_blas():
            sources = (self.direction.shocks(base[0]), *asset_sources(self.base.assets, base[1]))
            leading = self.base.simulator.shape.components(base[0])[:_LEADING].copy()
            for code, streams in self._linked.items():
                found.append(own := draw(code, replace(streams, earlier=Earlier(sources, leading))))
                sources = (*sources, *streams.sources(*own))
        return found

    def pieces(
        self, drawn: Sequence[Drawn], terms: Sequence[int] | None, first: int = 0
    ) -> Iterator[Batch]:
        """With every currency's columns."""
        every = zip((self.base, *self.economies.values()), drawn, strict=True)
        each = [economy.streams.paths.pieces(*own, terms, first) for economy, own in every]
        for batch, *others in zip(*each, strict=True):
            for currency, other in zip(self.group, others, strict=True):
                batch = with_currency(batch, other, currency.names, currency.exchange.quote.spot)
            yield batch

    def corrected(self, raw: Batch) -> Batch:
        """Each currency's bonds and assets match its own curve. The exchange rate follows."""
        batch = self.base.assets.corrected(corrected(raw, self.base.model.curve))
        for one in self.group:
            own = one.assets.corrected(corrected(self.view(one)(raw), one.model.curve))
            batch = with_currency(batch, own, one.names, one.exchange.quote.spot)
        return batch

    def view(self, currency: Currency) -> View:
        grid, names = self.economies[currency.code].grid, currency.names
        columns = currency.assets.central(grid, currency.model.curve).columns()
        own = (name for name in columns if Variable.named(name).kind != "deflator")
        return View(currency.code, {name: names.column(name) for name in own})
