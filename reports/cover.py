"""The words and the choices of a report's first page."""

from collections import Counter

from esg.tables import Table, can_chart
from reports.document import Cover
from validation.findings import Finding, Findings

_MEANINGS = {
    "pass": "Every test that ran is within its limits.",
    "warn": "No test found a bias, but read the warnings below before using the results.",
    "fail": "A test found a fault that sampling noise does not explain. Do not use these results.",
    "not run": "The test lacked its input. That is not a pass.",
}
_PURPOSE = (
    "Risk-neutral scenarios are paths of the economy that are used to put a market value on an "
    "insurer's guarantees. They are not forecasts. They can be relied on if, on average, they give "
    "back today's market prices of bonds, options and other assets. The tests below check that."
)
_GLOSSARY = {
    "Deflator": "What 1 paid at a future date is worth today, in one scenario.",
    "Martingale test": "Whether an asset's deflated value, averaged over the scenarios, is its "
    "price today. If not, the scenarios create or destroy value.",
    "95% band": "How far a correct set of this size strays by chance, 19 times in 20. Of many "
    "points, a few are expected outside it.",
    "Bias": "An error too large to be chance. More scenarios would not remove it.",
    "Swaption, cap": "Options on interest rates. Their prices show how uncertain the market "
    "thinks rates are, and drive the cost of guarantees.",
    "Normal volatility": "An option's price, stated as the standard deviation of its rate over a "
    "year. ATM is at the money: struck at today's forward rate.",
    "Tuned": "The random draws were moved a little, so that the set gives the model's own prices "
    "for some targets. Those are then no evidence, so untuned scenarios are tested too.",
    "Coverage": "Which tests ran and on how many points, and what nothing tested.",
    "RMSE": "Root mean square error: the typical size of a set of errors.",
    "bp": "A basis point, 0.01%.",
}
_REAL_PURPOSE = (
    "Real-world scenarios are paths of the economy that are used to project an insurer's solvency, "
    "as in its ORSA. They carry the risk premia of its own views, so they give no market values. "
    "The tests below check that they meet those views. No test can show that the views are right."
)
_REAL_GLOSSARY = {
    "View": "What the insurer expects of a variable in some year: its mean, and its deviation.",
    "Premium": "What an asset is expected to earn over cash, a year.",
    "Sharpe ratio": "A premium, over the deviation of that asset's return.",
    "Narrative": "One named path through a few given points. It has no probability.",
    "Density": "The weight that turns a real-world scenario back into a risk-neutral one.",
} | {name: _GLOSSARY[name] for name in ("95% band", "Bias", "Coverage", "RMSE", "bp")}
# The first two that have a chart are shown.
_HEADLINES = ("deflator", "tails", "martingales", "views", "fit", "bonds")


def cover_of(findings: Findings, *, real_world: bool = False) -> Cover:
    shown = [finding for finding in findings if finding.applies]
    counts = Counter[str](finding.verdict for finding in shown)
    tally = ", ".join(f"{counts[name]} {name}" for name in _MEANINGS if counts[name])
    meaning = _MEANINGS[findings.verdict]
    if findings.verdict == "pass" and findings.concerns:
        sound = "meets its views" if real_world else "is sound on its basket and its model"
        meaning = f"The set {sound}, but read the notes below."
    lines = [f"{meaning} Tests: {tally}."]
    lines += [f"Coverage: {one.summary}" for one in shown if one.test == "coverage"]
    if changed := findings.changed_tolerances:
        listed = ", ".join(f"tolerance.{name} = {value:g}" for name, value in changed.items())
        lines.append(f"Changed from the defaults: {listed}.")
    purpose = _REAL_PURPOSE if real_world else _PURPOSE
    return Cover(
        verdict=findings.verdict,
        verdict_lines=lines,
        concerns=findings.concerns,
        purpose=purpose if findings.error_bars else "",  # a calibration alone has no scenarios
        headlines=_headlines(findings),
        others=[f for f in shown if f not in findings.concerns and f.test != "coverage"],
        signatures=("Prepared by, and date", "Reviewed by, and date"),
        glossary=_MEANINGS | (_REAL_GLOSSARY if real_world else _GLOSSARY),
    )


def _headlines(findings: Findings) -> list[tuple[Finding, Table]]:
    # A tuned set's own deflator is no evidence.
    drawn, tuned = [], any(one.test == "untuned" and one.tables for one in findings)
    tests = ("untuned", *_HEADLINES[1:]) if tuned else _HEADLINES
    for finding in (one for test in tests for one in findings if one.test == test):
        charted = [table for table in finding.tables if can_chart(table)]
        fans = [table for table in charted if table.chart and table.chart.kind == "fan"]
        drawn += [(finding, table) for table in fans[-1:] or charted[:2]]
    return drawn[:2]
