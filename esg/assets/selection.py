"""Which of a book's other assets take part, and whether each asset setting has an effect."""

from dataclasses import replace

from esg.assets.options import AssetOptions
from esg.errors import InputError, suggestion
from esg.market.data import MarketData, Unused


def selected(data: MarketData, options: AssetOptions) -> MarketData:
    """The data without the assets that are switched off, which join its list of unused inputs."""
    present = [index.name.lower() for index in data.indices]
    present += ["inflation"] * bool(data.inflation) + ["credit"] * bool(data.credit)
    listed = [name.strip().lower() for name in options.assets.split(",")]
    wanted = present if listed == ["all"] else [] if listed == ["none"] else listed
    for name in wanted:
        if name not in present:
            hint = suggestion(name, ["all", "none", *present])
            raise InputError(f'assets: the book has no "{name}"; {hint}')
    unused = [
        Unused("assets", name, "the setting leaves it out")
        for name in present
        if name not in wanted
    ]
    idle = {"correlations": not wanted, "transitions": not data.credit}
    unused += [
        Unused(n, "a table", "no asset needs it") for n in idle if idle[n] and n in data.matrices
    ]
    chosen = replace(
        data,
        indices=tuple(index for index in data.indices if index.name.lower() in wanted),
        index_options=tuple(one for one in data.index_options if one.index.lower() in wanted),
        inflation=data.inflation if "inflation" in wanted else None,
        inflation_options=data.inflation_options if "inflation" in wanted else (),
        credit=data.credit if "credit" in wanted else (),
        skipped=(*data.skipped, *unused),
    )
    _require_effect(chosen, options)
    return chosen


def _require_effect(data: MarketData, options: AssetOptions) -> None:
    equities = {index.name for index in data.indices if index.kind == "equity"}
    needs = {
        "asset_terms": ("inflation or credit", data.inflation or data.credit),
        "equity_model": (
            "equity with index_options",
            equities & {o.index for o in data.index_options},
        ),
        "inflation_vol_pct": (
            "inflation without options",
            data.inflation and not data.inflation_options,
        ),
    } | dict.fromkeys(
        ("credit_vol_pct", "credit_mean_reversion", "credit_term"), ("credit", data.credit)
    )
    for name in options.model_dump(exclude_defaults=True):
        if name in needs and not needs[name][1]:
            raise InputError(
                f"{name}: it applies to {needs[name][0]}, and this run has none; remove it"
            )
