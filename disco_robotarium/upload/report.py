"""What the pre-flight check found: its findings, their way from the child process, their text."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..testbed import arena
from ..testbed.simulator import CURRENT

ERROR, UNKNOWN, WARNING = "error", "cannot tell", "warning"

# For the form: the drive-in's allowance, and room for a loop that runs a little slow.
DRIVE_IN_SECONDS, DRIVE_IN_PER_ROBOT = 240, 20  # sixteen real robots have taken 192 s
STRETCH = 1.15
# From these on, a rehearsal gets a warning.
NOTICED_SHIFT = 0.05  # m by which a robot ends elsewhere
NOTICED_STRETCH = 1.2  # times as many steps
ADVISED_DISTANCE = 0.15  # m between two robots, as the guide advises
NOT_CHECKED = (
    f"  not checked, for want of rps {CURRENT}: the drive-in, and how its own controllers,\n"
    "    certificates and sensors behave. The names were checked against it."
)


@dataclass
class Finding:
    level: str
    text: str
    step: int | None = None  # the first, counted from 1
    robots: list[int] = field(default_factory=list)  # those concerned at that step
    count: int = 1

    def __str__(self) -> str:
        where = "" if self.step is None else f" at step {self.step}"
        if self.robots:
            where += f", robot{'s' * (len(self.robots) > 1)} {', '.join(map(str, self.robots))}"
        if self.count > 1:
            where += f" (in {self.count} steps in all)"
        first, newline, rest = self.text.partition("\n")
        return f"{self.level}: {first}{where}{newline}{rest}"


@dataclass
class Report:
    simulator: str = "unknown"
    robots: int = 0
    robotariums: int = 0  # that the script has built
    steps: int = 0
    drive_in_steps: int = 0
    parks: bool = False  # on the testbed; only rps 2.1 simulates it
    parking_steps: int = 0
    slow_steps: int = 0
    seconds: float = 0.0  # by the script's clock, without the drive-ins
    setup_seconds: float = 0.0  # before the first drive-in
    ended: bool = False  # the end-of-script call came after the last step
    complete: bool = False
    closest: float = math.inf  # m between two robots
    last_places: list[list[float]] = field(default_factory=list)
    other_versions: dict[str, str] = field(default_factory=dict)  # of libraries, than the testbed's
    rehearsal: dict[str, Any] = field(default_factory=dict)  # that any step of this run had
    rehearsal_text: str = ""  # how the run on late robots went
    log_text: str = ""  # what the printed log holds of the record
    findings: dict[str, Finding] = field(default_factory=dict)
    # What the run saw, for the reading of the source and for a bundle.
    attributes: list[tuple[str, int, str]] = field(default_factory=list)  # file, line and name
    newer_methods: dict[str, str] = field(default_factory=dict)
    modules: dict[str, str] = field(default_factory=dict)  # the user's, with their folders
    read: list[str] = field(default_factory=list)
    written: list[str] = field(default_factory=list)  # without having been read first
    output: str = ""  # the end of what the script printed

    def add(
        self, kind: str, level: str, text: str, step: int | None = None, robots: Iterable[int] = ()
    ) -> None:
        if kind not in self.findings:
            self.findings[kind] = Finding(level, text, step, sorted({int(i) for i in robots}))
        elif step is not None:
            self.findings[kind].count += 1

    @property
    def exit_status(self) -> int:
        levels = {finding.level for finding in self.findings.values()}
        return 1 if ERROR in levels else 2 if UNKNOWN in levels else 0

    @property
    def experiment_seconds(self) -> float:
        return self.seconds - self.parking_steps * arena.TIME_STEP

    @property
    def seconds_around(self) -> float:
        """The allowance in the form for all but the experiment: setup, drive-ins and parking."""
        count = max(self.robotariums, 1)
        simulated = self.drive_in_steps * arena.TIME_STEP / count
        drive_in = max(DRIVE_IN_SECONDS, DRIVE_IN_PER_ROBOT * self.robots, 1.5 * simulated)
        return self.setup_seconds + count * (drive_in + self.parks * arena.LONGEST_PARKING)

    @property
    def needed_seconds(self) -> int:
        return 10 * math.ceil((STRETCH * self.experiment_seconds + self.seconds_around) / 10)

    def add_advice(self) -> None:
        """Warn of a slow loop, and of what the submission form may not take."""
        if self.slow_steps > 0.05 * self.steps:
            text = "many steps take over 33 ms; on the testbed that stretches the period"
            self.add("slow", WARNING, text)
        if arena.FORM_ROBOTS < self.robots <= arena.MAX_ROBOTS:
            text = (
                f"{self.robots} robots: the guide allows {arena.MAX_ROBOTS}, but one user gives "
                f"{arena.FORM_ROBOTS} as the most that the form takes"
            )
            self.add("team", WARNING, text)
        if self.needed_seconds > arena.FORM_SECONDS and self.steps:
            room = (arena.FORM_SECONDS - self.seconds_around) / STRETCH
            # A little fewer than would just fit, because the next check's clock will differ.
            fitting = int(0.98 * room * self.steps / max(self.experiment_seconds, 1e-3)) // 10 * 10
            remedy = f"{fitting} steps would fit" if fitting > 0 else "that leaves room for no step"
            text = (
                f"{self.experiment_seconds:.0f} s of experiment, with {self.seconds_around:.0f} s "
                f"of room for {self._name_extras()}, may not fit the {arena.FORM_SECONDS} s that "
                f"the form is reported to take; {remedy}"
            )
            self.add("long", WARNING, text)

    def add_rehearsal(self, late: "Report") -> None:
        """Warn of what differs in `late`, the rehearsal's report. The verdict stays this one's."""
        for kind, finding in late.findings.items():
            if kind not in self.findings and (finding.level != WARNING or kind == "saturation"):
                ends = ", which ends a run on the hardware" * (kind == "collision")
                first, newline, rest = finding.text.partition("\n")
                text = f"in the rehearsal{', no verdict' * (finding.level == UNKNOWN)}: "
                finding.level, finding.text = WARNING, f"{text}{first}{ends}{newline}{rest}"
                self.findings[f"late {kind}"] = finding
        if late.closest < min(self.closest, ADVISED_DISTANCE) and "collision" not in late.findings:
            text = f"in the rehearsal, robots come within {late.closest:.3f} m"
            self.add("late close", WARNING, text)
        if late.steps > NOTICED_STRETCH * self.steps and late.ended:
            text = (
                f"in the rehearsal the script takes {late.steps} steps; allow for that in the form"
            )
            self.add("late steps", WARNING, text)
        parts = [f"{late.steps} steps"]
        if late.closest < math.inf:
            parts.append(f"closest pair {late.closest:.3f} m ({self.closest:.3f} m without)")
        if late.last_places and np.shape(late.last_places) == np.shape(self.last_places):
            moved = np.linalg.norm(np.subtract(late.last_places, self.last_places), axis=1)
            parts.append(f"robots end up to {moved.max():.3f} m from where they did")
            if moved.max() > NOTICED_SHIFT:
                text = (
                    f"in the rehearsal, robot {moved.argmax()} ends {moved.max():.2f} m elsewhere"
                )
                self.add("late places", WARNING, text)
        self.rehearsal_text = ", ".join(parts)

    def _name_extras(self) -> str:
        drive_ins = f"{self.robotariums} drive-ins" if self.robotariums > 1 else "the drive-in"
        return drive_ins + " and parking" * self.parks

    def form(self) -> str:
        """Return what to type into the Robotarium's submission form."""
        fits = self.needed_seconds <= arena.FORM_SECONDS
        rest = (
            f"and room for {self._name_extras()}" if fits else "which may not fit; see the warning"
        )
        return (
            f"For the form:\n  number of robots    {self.robots}\n"
            f"  estimated duration  {min(self.needed_seconds, arena.FORM_SECONDS)} s "
            f"({self.experiment_seconds:.0f} s of experiment, {rest})"
        )

    def __str__(self) -> str:
        drive_in = f" after a drive-in of {self.drive_in_steps}" if self.drive_in_steps else ""
        drive_in += f" and {self.parking_steps} of parking" if self.parking_steps else ""
        lines = ["The script's output ends:"] if self.output else []
        lines += [f"  | {line}" for line in self.output.splitlines()]
        lines += [
            f"Checked with rps {self.simulator}, by the current rules: {self.robots} robots, "
            f"{self.steps} steps{drive_in}.",
            f"  steps over 33 ms on this computer: {self.slow_steps / max(self.steps, 1):.1%}",
        ]
        if self.simulator != CURRENT:
            lines.append(NOT_CHECKED)
        if self.other_versions:
            names = ", ".join(self.other_versions)
            lines.append(f"  not the testbed's versions: {names}; --testbed checks with those")
        if self.log_text:
            lines.append(f"  log: {self.log_text}")
        if self.rehearsal_text:
            lines.append(f"  rehearsal: {self.rehearsal_text}")
            lines.append("    It is no promise: robots have collided in scripts that pass it.")
        lines += ["  " + str(finding).replace("\n", "\n    ") for finding in self.findings.values()]
        verdicts = [
            "ready to upload",
            "the Robotarium would reject this",
            "none, for the reason above",
        ]
        return "\n".join([*lines, f"Verdict: {verdicts[self.exit_status]}."])


class Journal:
    """The file through which the child process reports. Each line is a whole report, in JSON.

    The file only grows, and is never replaced: Windows refuses that while the other side reads.
    """

    def __init__(self, folder: Path) -> None:
        self._path, self._position, self._line = folder / "report.jsonl", 0, b""

    def write(self, report: Report) -> None:
        with self._path.open("ab") as file:
            file.write(json.dumps(asdict(report)).encode() + b"\n")

    def latest(self) -> Report:
        """A line that is not whole yet is left for the next time."""
        with self._path.open("rb") as file:
            file.seek(self._position)
            for line in file:
                if line.endswith(b"\n"):
                    self._position, self._line = self._position + len(line), line
        values = json.loads(self._line)
        values["findings"] = {kind: Finding(**found) for kind, found in values["findings"].items()}
        return Report(**values)
