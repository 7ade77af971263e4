"""Shares that a simulator reports beside its scenarios, such as how often a cap binds."""

from collections.abc import Iterator, Mapping

CAP_BINDS, BOUND_BINDS = "volatility_cap_binds", "volatility_bound_binds"
LABELS = {
    CAP_BINDS: "Forward steps on which the volatility cap binds",
    BOUND_BINDS: "Time spent at the bound on stochastic volatility",
}
IDS = {label: name for name, label in LABELS.items()}


class Diagnostics(Mapping[str, float]):
    """Shares by id. The label of one of our own finds it too."""

    def __init__(self, shares: Mapping[str, float]) -> None:
        self._shares = {IDS.get(name, name): share for name, share in shares.items()}

    def __getitem__(self, name: str) -> float:
        return self._shares[IDS.get(name, name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._shares)

    def __len__(self) -> int:
        return len(self._shares)

    def __repr__(self) -> str:
        return repr(self._shares)
