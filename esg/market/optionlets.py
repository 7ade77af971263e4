"""Instruments as arrays of European options on swaps: all that a model must know how to price."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from esg.market import formulas
from esg.market.curve import Curve
from esg.market.instruments import HasOptionlets
from esg.numerics.arrays import Floats, Ints, floats
from esg.numerics.gaussian import ROOT_TWO_PI
from esg.numerics.roots import invert_increasing


@dataclass(frozen=True, eq=False)
class Optionlets:
    """A swaption is one optionlet, a cap is one per caplet, and a bond option is one caplet.

    Arrays are (optionlet,) or (optionlet, payment). Short schedules are padded with their last
    time and no accrual. Methods that say "instrument" sum each instrument's optionlets.
    """

    curve: Curve
    owner: Ints  # the instrument that each belongs to
    notional: Floats
    expiry: Floats
    strike: Floats
    sign: Floats  # 1 for a payer, -1 for a receiver
    times: Floats
    accruals: Floats

    @classmethod
    def of(cls, instruments: Sequence[HasOptionlets], curve: Curve) -> "Optionlets":
        parts = [(i, *part) for i, one in enumerate(instruments) for part in one.optionlets()]
        swaps = [swap for _, _, swap in parts]
        schedules = [swap.payment_times for swap in swaps]
        times = np.empty((len(swaps), max(map(len, schedules), default=1)))
        for row, schedule in zip(times, schedules, strict=True):
            row[: len(schedule)], row[len(schedule) :] = schedule, schedule[-1]
        expiry = floats([swap.start for swap in swaps])
        return cls(
            curve=curve,
            owner=np.array([owner for owner, _, _ in parts], dtype=np.int64),
            notional=floats([notional for _, notional, _ in parts]),
            expiry=expiry,
            strike=floats([swap.rate for swap in swaps]),
            sign=floats([1 if swap.payer else -1 for swap in swaps]),
            times=times,
            accruals=np.diff(times, axis=1, prepend=expiry[:, None]),
        )

    def at_strikes(self, strikes: Floats) -> "Optionlets":
        """A single instrument, repeated at each strike."""
        count, size = len(strikes), len(self.expiry)
        rows = np.tile(np.arange(size), count)
        return Optionlets(
            curve=self.curve,
            owner=np.repeat(np.arange(count), size),
            notional=self.notional[rows],
            expiry=self.expiry[rows],
            strike=np.repeat(strikes, size),
            sign=self.sign[rows],
            times=self.times[rows],
            accruals=self.accruals[rows],
        )

    @cached_property
    def discounts(self) -> Floats:
        return self.curve.discount(self.times)

    @cached_property
    def annuity(self) -> Floats:
        return floats((self.accruals * self.discounts).sum(axis=1))

    @cached_property
    def forward(self) -> Floats:
        return floats((self.curve.discount(self.expiry) - self.discounts[:, -1]) / self.annuity)

    @cached_property
    def cash_flows(self) -> Floats:
        """The fixed leg with its principal. A payer swaption is a put on them, struck at 1."""
        flows = self.strike[:, None] * self.accruals
        flows[np.arange(len(flows)), np.count_nonzero(self.accruals, axis=1) - 1] += 1.0
        return flows

    @cached_property
    def intrinsic(self) -> Floats:
        return self.annuity * formulas.intrinsic(self.forward, self.strike, self.sign)

    def total(self, values: Floats) -> Floats:
        """Sum values per unit of notional, (optionlet, ...), into (instrument, ...)."""
        scaled = floats((values.T * self.notional).T)
        if len(self._starts) == len(self.owner):  # one optionlet each, where reduceat is slow
            return scaled
        return floats(np.add.reduceat(scaled, self._starts, axis=0))

    @cached_property
    def _starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.owner, prepend=-1))

    def bachelier(self, vols: ArrayLike) -> Floats:
        """Instrument prices from one flat normal volatility each."""
        return self.total(self.intrinsic) + self._time_value(floats(vols))[0]

    def black(self, vols: ArrayLike, shifts: ArrayLike) -> Floats:
        """Instrument prices from one flat (shifted) Black volatility each."""
        vol, shift = floats(vols)[self.owner], floats(shifts)[self.owner]
        prices = formulas.black(self.forward, self.strike, self.expiry, vol, self.sign, shift)
        return self.total(self.annuity * prices)

    def vega(self, vols: ArrayLike) -> Floats:
        """The slope of each instrument's price in its flat normal volatility."""
        return self._time_value(floats(vols))[1]

    def normal_vols(self, prices: ArrayLike) -> Floats:
        """The flat normal volatility of each instrument; NaN for a price below intrinsic value."""
        target = formulas.time_value(prices, self.total(self.intrinsic))
        distance = self.total(self.annuity * np.abs(self.forward - self.strike))
        scale = self.total(self.annuity * np.sqrt(self.expiry))
        guess = (ROOT_TWO_PI * target + distance / 2) / scale
        return invert_increasing(self._time_value, target, guess)

    def _time_value(self, vols: Floats) -> tuple[Floats, Floats]:
        root_time = np.sqrt(self.expiry)
        deviation = vols[self.owner] * root_time
        value, slope = formulas.bachelier_time_value(self.forward, self.strike, deviation)
        return self.total(self.annuity * value), self.total(self.annuity * slope * root_time)
