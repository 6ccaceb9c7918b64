"""What changes when a script runs on robots that answer late."""

import numpy as np

from .report import ERROR, WARNING, Report

NOTICED = 0.05  # m by which a robot ends elsewhere
LONGER = 1.2  # times as many steps
CLOSE = 0.15  # m between robots; the guide advises at least this


def add_what_changes(report: Report, late: Report) -> None:
    """These are warnings: the Robotarium's verdict is that of the plain run."""
    for kind, finding in late.findings.items():
        if kind not in report.findings and (finding.level != WARNING or kind == "saturation"):
            ends = ", which ends a run on the hardware" * (kind == "collision")
            first, newline, rest = finding.text.partition("\n")
            text = f"in the rehearsal{', no verdict' * (finding.level not in (ERROR, WARNING))}: "
            finding.level, finding.text = WARNING, f"{text}{first}{ends}{newline}{rest}"
            report.findings[f"late {kind}"] = finding
    if late.closest < min(report.closest, CLOSE) and "collision" not in late.findings:
        report.add(
            "late close", WARNING, f"in the rehearsal, robots come within {late.closest:.3f} m"
        )
    if late.steps > LONGER * report.steps and late.ended:
        text = f"in the rehearsal the script takes {late.steps} steps; allow for that in the form"
        report.add("late steps", WARNING, text)
    lines = [f"{late.steps} steps"]
    if late.closest < np.inf:
        lines.append(f"closest pair {late.closest:.3f} m ({report.closest:.3f} m without)")
    if late.last_places and np.shape(late.last_places) == np.shape(report.last_places):
        moved = np.linalg.norm(np.subtract(late.last_places, report.last_places), axis=1)
        lines.append(f"robots end up to {moved.max():.3f} m from where they did")
        if moved.max() > NOTICED:
            text = f"in the rehearsal, robot {moved.argmax()} ends {moved.max():.2f} m elsewhere"
            report.add("late places", WARNING, text)
    report.rehearsed = ", ".join(lines)
