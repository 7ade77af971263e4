"""The findings of another currency, which is tested as if it were alone."""

from dataclasses import replace

from esg.group.names import with_prefix
from esg.scenarios.variable import prefix_of
from validation.findings import Finding

_OF_RATES = (
    "Data", "Fit", "Basics", "Deflator", "Bonds", "Strategies", "Correction", "Swaptions", "Caps",
    "Smile", "Rates", "Tuning", "Sampling", "Coverage",
)  # fmt: skip
_DEFLATED = "Its deflator is the base's, times the growth of its exchange rate."
_WITHOUT_DEFLATOR = ("Data", "Fit", "Rates", "Sampling", "Coverage", "Views", "Plausibility")


def in_currency(code: str | None, finding: Finding) -> Finding:
    if code is None:
        return finding
    deflated = finding.section not in _WITHOUT_DEFLATOR and finding.test not in (
        "cash",
        "bond_prices",
    )
    return replace(
        finding,
        test=prefix_of(code) + finding.test,
        title=f"{code}: {finding.title}",
        section=f"{code} {'rates' if finding.section in _OF_RATES else 'assets'}",
        summary=with_prefix(code, finding.summary),
        method=f"{finding.method} {_DEFLATED * deflated}".strip(),
    )
