"""Bundle each testbed scenario for five seeds, and run it alone through the pre-flight check.

With rps 2.1 this includes the drive-in. The exit status is 1 unless every bundle ends with the
simulator's own message of no errors.
"""

import sys
import tempfile
from pathlib import Path

import disco_robotarium as disco
from disco_robotarium.studies.batch import in_parallel
from disco_robotarium.studies.tables import markdown
from disco_robotarium.upload.bundle import format_bundle, gather_scenario_sources
from disco_robotarium.upload.check import check_script

SEEDS = range(5)
TEAMS = [
    ("coverage", 10),
    ("coverage", 20),
    ("navigation", 4),
    ("formation", 6),
    ("swap", 12),
    ("rooms", 8),
]


def check(name, robots, seed):
    sources = gather_scenario_sources(name, {"robots": robots, "seed": seed}, disco.Rehearsal())
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "upload.py")
        script.write_text(format_bundle(sources), encoding="utf-8")
        return check_script(script, alone=True)


def main():
    rows, all_clean = [["bundle", "no errors or warnings", "converged", "drive-in steps"]], True
    for name, robots in TEAMS:
        reports = in_parallel(check, [(name, robots, seed) for seed in SEEDS], name)
        clean = sum("No errors" in report.output and not report.exit_status for report in reports)
        converged = sum("converged" in report.output for report in reports)
        drive_ins = ", ".join(str(report.drive_in_steps) for report in reports)
        counts = [f"{count} of {len(SEEDS)}" for count in (clean, converged)]
        rows.append([f"{name}, {robots} robots", *counts, drive_ins])
        all_clean &= clean == len(SEEDS)
    print(f"rps {reports[0].simulator}\n\n{markdown(rows)}")
    return all_clean


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
