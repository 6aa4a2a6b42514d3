"""The section on tuning: each winner against its method's defaults."""

import pandas as pd

from rhvrp.analysis.report.export import Table
from rhvrp.analysis.report.parts import MissingData, ReportData, Section


def section(data: ReportData) -> Section | MissingData:
    methods = set(data.runs["method"])
    outcomes = [each for each in data.study.tunings if each.record.method in methods]
    if not outcomes:
        return MissingData("trials=N, and a range for a parameter")
    lines = [
        (" ".join(outcome.record.overrides), instance, role, percent)
        for outcome in outcomes
        for role, part in (("held out", outcome.held_out), ("tuned on", outcome.tuned_on))
        for instance, percent in part.items()
    ]
    frame = pd.DataFrame(lines, columns=["Winner", "Instance", "Role", "Above the defaults (%)"])
    method = (
        "Each run is held against the defaults' run with the same problem and seed: a search by "
        "its cost, a bound by its proven gap averaged over the time limit. A missing plan counts "
        "as 100%. Only the held-out instances judge the winner fairly, so the other sections show "
        "it on those alone, and leave the trials out."
    )
    findings = [sentence for outcome in outcomes for sentence in outcome.sentences()]
    return Section(
        findings, method, tables=[Table("tuning", "The winner against the defaults", frame, 2)]
    )
