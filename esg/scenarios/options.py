"""The settings that size and sample a scenario set."""

from typing import Literal, Self

from pydantic import field_validator, model_validator

from esg.market.terms import Terms
from esg.options import Options, setting
from esg.scenarios.grid import Grid

LONGEST_TERM = 150
FEWEST_TUNED = 100


class SimulationOptions(Options):
    scenarios: int = setting(1000, "How many scenarios to write.", ge=2, le=10_000_000)
    horizon: int = setting(50, "Years to project.", ge=1, le=150)
    steps_per_year: int = setting(1, "Dates in a year: 1, 2, 3, 4, 6 or 12.")
    first_step_months: int | None = setting(
        None,
        "The first step's length. At 31 March, 9 puts later dates on 31 December.",
        ge=1,
        le=12,
    )
    zc_terms: Terms = setting(
        tuple(map(float, range(1, 41))),
        "Bond terms, as in 1m,6m,1-30,50. Each step's length, and what a feed needs, is added.",
    )
    seed: int = setting(20160101, "The same seed and input give the same scenarios.", ge=0)
    sampling: Literal["tuned", "sobol", "antithetic", "pseudo"] = setting(
        "sobol", "How draws are made. Tuned ones are Sobol's, moved to meet the model's prices."
    )
    moment_matching: bool | None = setting(
        None, "Give the draws their exact mean and covariance. By default on with tuned and sobol."
    )
    martingale_correction: bool = setting(
        False, "Rescale the scenarios to match the curve exactly. The report shows by how much."
    )
    batch_size: int = setting(
        1000, "Scenarios drawn together. It sets the memory, and the numbers.", ge=16, le=100_000
    )

    @field_validator("steps_per_year")
    @classmethod
    def _divides_the_year(cls, steps: int) -> int:
        if steps < 1 or 12 % steps:
            raise ValueError("steps must be whole months; choose 1, 2, 3, 4, 6 or 12")
        return steps

    @field_validator("zc_terms")
    @classmethod
    def _are_whole_months(cls, terms: tuple[float, ...]) -> tuple[float, ...]:
        if terms[-1] > LONGEST_TERM or any(abs(t * 12 - round(t * 12)) > 1e-9 for t in terms):
            raise ValueError(f"terms must be whole months, up to {LONGEST_TERM} years")
        return terms

    @model_validator(mode="after")
    def _are_consistent(self) -> Self:
        for name in ("scenarios", "batch_size"):
            if self.sampling == "antithetic" and getattr(self, name) % 2:
                raise ValueError(f"{name}: antithetic scenarios come in pairs; make it even")
        return self

    @property
    def whitened(self) -> bool:
        return self.is_sobol if self.moment_matching is None else self.moment_matching

    @property
    def is_sobol(self) -> bool:
        """Whether the draws start as Sobol points."""
        return self.sampling in ("tuned", "sobol")

    @property
    def is_tuned(self) -> bool:
        """A smaller batch stays as it is drawn, and its run says so."""
        return self.sampling == "tuned" and min(self.scenarios, self.batch_size) >= FEWEST_TUNED

    @property
    def grid(self) -> Grid:
        return Grid.regular(
            self.horizon, self.zc_terms, self.steps_per_year, self.first_step_months
        )

    @property
    def batch_sizes(self) -> list[int]:
        """A remainder under half a batch joins the last one: a tiny batch cannot be whitened."""
        full = max(1, (self.scenarios + self.batch_size // 2) // self.batch_size) - 1
        return [self.batch_size] * full + [self.scenarios - full * self.batch_size]


def whitened_count(size: int, count: int) -> int:
    """How many leading components `count` scenarios can decorrelate without distorting them."""
    return min(size, count // 3)
