"""An option that a book asks its tuned scenarios to price exactly."""

from collections.abc import Sequence
from dataclasses import dataclass

from esg.market.data import MarketData
from esg.market.terms import term_label

TABLE = "targets"
SIGNS = {"payer": 1, "receiver": -1, "cap": 1, "floor": -1, "call": 1, "put": -1}
STRIPS, ON_AN_INDEX = ("cap", "floor"), ("call", "put")
INFLATION, FORWARD = "inflation", "ATM"


@dataclass(frozen=True)
class OwnTarget:
    """A swaption, a cap or a floor is on the annual swap rate of `tenor` years, and a call or a put
    on the price of `index`. A cap or a floor fixes at `expiry`, and each whole year before.

    `strike` is a rate, or a share of today's price, or a yearly rate of inflation. None is the
    forward.
    """

    kind: str
    expiry: float
    tenor: int = 0
    index: str = ""
    strike: float | None = None

    @property
    def sign(self) -> int:
        return SIGNS[self.kind]

    @property
    def is_inflation(self) -> bool:
        return self.index == INFLATION

    @property
    def times(self) -> list[float]:
        earlier = int(self.expiry - 1e-6) if self.kind in STRIPS else 0
        return [self.expiry - years for years in range(earlier, -1, -1)]

    @property
    def terms(self) -> range:
        """Of the bonds that it reads."""
        return range(1, self.tenor + 1)

    @property
    def label(self) -> str:
        strike = "the money" if self.strike is None else f"{100 * self.strike:g}%"
        on = self.index or term_label(self.tenor)
        return f"{term_label(self.expiry)} {self.kind} on {on}, at {strike}"


def as_columns(targets: Sequence[OwnTarget]) -> dict[str, tuple[float | str, ...]]:
    """As `MarketData.tables` holds them."""
    return {
        "kind": tuple(one.kind for one in targets),
        "expiry": tuple(one.expiry for one in targets),
        "tenor": tuple(float(one.tenor) for one in targets),
        "index": tuple(one.index for one in targets),
        "strike": tuple(FORWARD if one.strike is None else one.strike for one in targets),
    }


def own_targets(data: MarketData) -> tuple[OwnTarget, ...]:
    table = data.tables.get(TABLE, as_columns(()))
    rows = zip(*(table[name] for name in as_columns(())), strict=True)
    return tuple(
        OwnTarget(
            str(kind), float(expiry), int(tenor), str(index), None if k == FORWARD else float(k)
        )
        for kind, expiry, tenor, index, k in rows
    )
