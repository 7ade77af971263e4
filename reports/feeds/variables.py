"""What a feed can hold: the cube's columns, and the rates that follow from them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from esg.numerics.arrays import Floats, floats
from esg.scenarios.grid import term_suffix

_WITH_A_TERM = re.compile(r"((?:.*_)?(?:zc|spot))_([1-9]\d*)(m?)")
INCOME = "_income_yield"


@dataclass(frozen=True)
class Variable:
    """`real_zc_10` is of the family `real_zc`, at 120 months. `real_spot_10` is its zero rate."""

    family: str
    months: int = 0

    @classmethod
    def named(cls, name: str) -> "Variable":
        if match := _WITH_A_TERM.fullmatch(name):
            return cls(match[1], int(match[2]) * (1 if match[3] else 12))
        return cls(name)

    @property
    def name(self) -> str:
        return f"{self.family}_{term_suffix(self.months)}" if self.months else self.family

    @property
    def is_spot(self) -> bool:
        return bool(self.months) and self.family.endswith("spot")

    @property
    def as_spot(self) -> "Variable":
        return Variable(self.family.removesuffix("zc") + "spot", self.months)

    @property
    def column(self) -> str:
        """The cube's column that it stands for."""
        if self.is_spot:
            return Variable(self.family.removesuffix("spot") + "zc", self.months).name
        return self.family.removesuffix(INCOME) + "_price" if self.is_income else self.name

    @property
    def is_income(self) -> bool:
        return self.family.endswith(INCOME)

    @property
    def total_return(self) -> str:
        """For an income yield, the column of its index's total return."""
        return self.family.removesuffix(INCOME) + "_total_return"

    def values(self, columns: Mapping[str, Floats], times: Floats, compounding: str) -> Floats:
        """(scenario, time), from the cube's columns on these times.

        An income yield y is that of the step just ended: over a year, the total return is 1 + y
        times the price's. Time 0 repeats the first step's.
        """
        own = columns[self.column]
        with np.errstate(all="ignore"):  # validation reports values that are not finite
            if self.is_spot:
                rate = np.log(own) * (-12 / self.months)
                return floats(rate if compounding == "continuous" else np.expm1(rate))
            if self.is_income:
                rate = np.diff(np.log(columns[self.total_return] / own), axis=1) / np.diff(times)
                return floats(np.expm1(np.hstack([rate[:, :1], rate])))
        return own

    def as_column(
        self, values: Floats, others: Mapping[str, Floats], times: Floats, compounding: str
    ) -> Floats:
        """The inverse of `values`. An income yield needs its total return among `others`."""
        with np.errstate(all="ignore"):
            if self.is_spot:
                rate = values if compounding == "continuous" else np.log1p(values)
                return floats(np.exp(rate * (-self.months / 12)))
            if self.is_income:
                paid = np.cumsum(np.log1p(values) * np.diff(times, prepend=0), axis=1)
                return floats(others[self.total_return] * np.exp(-paid))
        return values
