"""Whether error bars are honest: `python -m benchmarks.error_bars [BOOK]`.

Default runs, with rates only, on 100 seeds. Each 95% band should hold the truth on about 95 of
them, and hardly any should get `fail`.
"""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import stats

import esg
from esg.workflow.steps.calibrating import calibrate_job
from esg.workflow.steps.job import Job
from esg.workflow.steps.simulating import findings_of
from validation.validator import REPLICATES

SEEDS = 100


def study(book: object, model: str, sampling: str) -> tuple[dict[str, float], Counter, Counter]:
    """The share of bands that hold the truth, the seeds by verdict, and the tests that failed."""
    job = Job.read(book, {"model": model, "sampling": sampling, "assets": "none", "feeds": "none"})
    prepared, verdicts, failed = calibrate_job(job), Counter(), Counter()
    covered, liabilities = {"deflator": [], "bonds": [], "strategies": []}, []
    for seed in range(SEEDS):
        simulation = job.settings.simulation.model_copy(update={"seed": seed})
        seeded = replace(job, settings=replace(job.settings, simulation=simulation))
        findings = findings_of(
            replace(prepared, job_market=replace(prepared.job_market, job=seeded))
        )
        verdicts[findings.verdict] += 1
        failed.update(finding.test for finding in findings if finding.verdict == "fail")
        for test, shares in covered.items():
            for table in (t.to_frame() for t in findings[test].tables if not t.heat_map):
                inside = table["Scenarios"].between(table["Lower 95%"], table["Upper 95%"])
                shares += list(inside[table["Standard error"] > 1e-12])
        liabilities.append(
            [findings.figures("liability")[n] for n in ("best_estimate", "standard_error")]
        )
    model = prepared.calibration.model
    large = esg.Generator(model, esg.SimulationOptions(scenarios=200_000, zc_terms="1,9,10"))
    truth = np.mean([esg.WithProfits(model.curve)(batch).mean() for batch in large.batches()])
    best, error = np.transpose(liabilities)
    covered["liability"] = np.abs(best - truth) <= stats.t.ppf(0.975, REPLICATES - 1) * error
    return {test: float(np.mean(shares)) for test, shares in covered.items()}, verdicts, failed


if __name__ == "__main__":
    print("| Model | Sampling | Deflator | Bonds | Strategies | Liability | `warn` | `fail` |")
    for model in ("lmm", "hull-white"):
        for sampling in ("tuned", "sobol", "antithetic", "pseudo"):
            coverage, verdicts, failed = study([*sys.argv, None][1], model, sampling)
            cells = [f"{share:.1%}" for share in coverage.values()]
            cells += [str(verdicts["warn"]), str(verdicts["fail"])]
            print(f"| {model} | {sampling} |", " | ".join(cells), "|", *failed.items(), flush=True)
