"""The inner scenarios of a nested set, piece by piece."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esg.assets.opening import Factor, Opening
from esg.errors import InputError
from esg.group.views import with_currency
from esg.market.curves import Curves
from esg.nested.design import Design, Part
from esg.nested.factors import EXCHANGE, OF_THE_CURVE, RATE_VOLATILITY, shifted_curves
from esg.nested.rates import OpenRates
from esg.numerics.arrays import Floats, Ints, floats
from esg.numerics.threads import serial_blas
from esg.scenarios.batch import Batch
from esg.simulation.generator import Code, Generator
from esg.simulation.paths import Drawn
from esg.simulation.streams import VALIDATING, Streams

_CURVES_AT_ONCE = 5000


@dataclass(frozen=True, eq=False)
class Markets:
    """Of one currency, at some points. `values` are by local name, each (point,) in decimals."""

    curves: Curves
    values: Mapping[str, Floats]

    def of(self, factor: Factor) -> Floats:
        return self.values.get(factor.name, np.full(len(self.curves), factor.today))

    @property
    def move_rates(self) -> bool:
        return any(one.name in self.values for one in (*OF_THE_CURVE, RATE_VOLATILITY))


@dataclass(frozen=True, eq=False)
class Piece:
    """The `rows` of a part that are simulated at once, which bounds the memory."""

    part: Part
    rows: slice

    @property
    def owners(self) -> Ints:
        """Each scenario's point, from 0."""
        return self.part.owners[self.rows]


@dataclass(frozen=True, eq=False)
class NestedSet:
    """Each piece is a function of the seed and its own place. Picklable, and safe in threads."""

    generator: Generator
    rates: Mapping[Code, OpenRates]
    design: Design

    def markets(self, code: Code, owners: Ints) -> Markets:
        """For scenarios that belong to these points."""
        points, which = np.unique(owners, return_inverse=True)
        columns = zip(self.design.factors, self.design.points[points].T, strict=True)
        values = {one.local: one.in_decimals(x) for one, x in columns if one.code == code}
        shifts = floats([values.get(one.name, np.zeros(len(points))) for one in OF_THE_CURVE])
        return Markets(shifted_curves(self.rates[code].economy.model.curve, shifts, which), values)

    def try_lowest_curve(self, code: Code) -> None:
        """A model that has a floor on rates refuses the point with the lowest forward first."""
        economy, every = self.rates[code].economy, np.arange(len(self.design.points))
        if not self.markets(code, every[:1]).move_rates:
            return
        years = np.arange(np.ceil(economy.grid.times[-1] + economy.grid.terms[-1]) + 1)
        blocks = (
            self.markets(code, own).curves
            for own in np.array_split(every, -(-len(every) // _CURVES_AT_ONCE))
        )
        point = int(
            np.concatenate(
                [np.diff(one.log_discounts(years), axis=0).max(axis=0) for one in blocks]
            ).argmax()
        )
        try:
            self.rates[code].built(self.markets(code, every[point:][:1]).curves[0], 1.0)
        except InputError as error:
            own = zip(self.design.factors, self.design.points[point], strict=True)
            curve = [one.name for one in OF_THE_CURVE]
            where = ", ".join(
                f"{one.name} is {x:.0f}"
                for one, x in own
                if one.code == code and one.local in curve
            )
            raise InputError(
                f"{error.args[0]}. That is at outer point {point + 1}, where {where}, so narrower "
                "ranges may also do"
            ) from None

    @cached_property
    def pieces(self) -> list[Piece]:
        """The whole set in order."""
        size = self.rates[None].economy.piece
        return [
            Piece(part, slice(start, start + size))
            for part in self.design.parts
            for start in range(0, len(part.points) * part.each, size)
        ]

    def piece(self, number: int) -> Batch:
        piece = self.pieces[number]
        if (drawn := self._last_draws.get(piece.part)) is None:
            self._last_draws.clear()
            drawn = self._last_draws[piece.part] = self.drawn(piece.part)
        rows = piece.rows
        own = [(draws[rows], None if rest is None else rest[rows]) for draws, rest in drawn]
        with serial_blas():
            return self.simulate(own, piece.owners)

    @cached_property
    def _last_draws(self) -> dict[Part, list[Drawn]]:
        return {}

    def drawn(self, part: Part) -> list[Drawn]:
        """A validation point's are drawn as any Sobol set is."""
        count = len(part.points) * part.each
        if part.sequence is None:
            index = part.points.start * len(self.design.simulation.batch_sizes) + part.batch
            return self.generator.drawn_by(lambda _, own: own.drawn(VALIDATING, index, count))
        return self._from(self.design.components(part, self.sizes))

    @cached_property
    def sizes(self) -> list[int]:
        """The components of each currency's rates, and of its assets."""
        every = (one.economy.streams.paths for one in self.rates.values())
        return [
            n for one in every for n in (one.shape.size, one.asset_shape.size if one.assets else 0)
        ]

    def _from(self, components: Sequence[Floats]) -> list[Drawn]:
        given = dict(
            zip(self.rates, zip(components[::2], components[1::2], strict=True), strict=True)
        )
        as_they_are = {"sampling": "pseudo", "moment_matching": False}

        def draw(code: Code, streams: Streams) -> Drawn:
            own = replace(
                streams, options=streams.options.model_copy(update=as_they_are), given=given[code]
            )
            return own.drawn(VALIDATING, 0, components[0].shape[1])

        return self.generator.drawn_by(draw)

    @cached_property
    def today(self) -> Batch:
        """One scenario of the set that is not nested."""
        return next(self.generator.pieces_from(self._from([np.zeros((n, 1)) for n in self.sizes])))

    def simulate(self, drawn: Sequence[Drawn], owners: Ints) -> Batch:
        markets = {code: self.markets(code, owners) for code in self.rates}
        batch, *others = map(self._in_one_currency, self.rates.values(), markets.values(), drawn)
        for currency, other in zip(self.generator.group, others, strict=True):
            own = markets[currency.code]
            spots = currency.exchange.quote.spot * (1 + own.of(EXCHANGE)[own.curves.which, None])
            batch = with_currency(batch, other, currency.names, spots)
        return batch

    @staticmethod
    def _in_one_currency(rates: OpenRates, markets: Markets, drawn: Drawn) -> Batch:
        paths, curves, scales = (
            rates.economy.streams.paths,
            markets.curves,
            np.ones(len(markets.curves)),
        )

        def simulate(draws: Floats) -> Batch:
            batch, scales[:] = rates.simulate(curves, markets.of(RATE_VOLATILITY), draws)
            return batch

        batch = paths.rates_of(
            drawn[0], simulate if markets.move_rates else paths.simulator.simulate
        )
        if drawn[1] is None:
            return batch
        values = {name: own[curves.which] for name, own in markets.values.items()}
        return paths.assets_on(batch, drawn[1], None, Opening(curves, scales[curves.which], values))
