"""The check's findings and verdict, the duration for the form, and the file that carries them."""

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

# The form's duration allows for the drive-in, at least this many seconds in all and for each robot.
DRIVE_IN_SECONDS, DRIVE_IN_PER_ROBOT = 240, 20  # sixteen real robots have taken 192 s
TIME_MARGIN = 1.15  # the factor on the experiment's length, for a loop that runs a little slow

# A rehearsed run gets a warning beyond these limits.
MAX_END_SHIFT = 0.05  # m between a robot's last positions with and without the rehearsal
MAX_STEP_RATIO = 1.2  # its steps over those of the run without the rehearsal
ADVISED_DISTANCE = 0.15  # m between two robots, as the Robotarium's guide advises

NOT_CHECKED = (
    f"  not checked, for want of rps {CURRENT}: the drive-in, and how its own controllers,\n"
    "    certificates and sensors behave. The names were checked against it."
)


@dataclass
class Finding:
    """One fault or risk of a script. Its `level` is `ERROR`, `UNKNOWN` or `WARNING`."""

    level: str
    text: str
    step: int | None = None  # the first step with this fault, counted from 1
    robots: list[int] = field(default_factory=list)  # the robots concerned then, counted from 0
    count: int = 1  # the number of steps with this fault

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
    """What the check has seen of a script. Printed, it is the output of `disco check`.

    Attributes:
        simulator: the version of rps that ran, such as "2.1".
        robotariums: the number of `Robotarium` objects that the script has built.
        steps: the script's own steps, without those of the drive-in and of parking.
        parks: whether the robots would be parked on the testbed. Only rps 2.1 simulates that.
        slow_steps: the number of steps that took over 5% longer than the period.
        seconds: the run's length by the script's clock, with parking but without the drive-ins.
        setup_seconds: the time before the first `Robotarium` was built.
        ended: whether the end-of-script call came after the last step.
        complete: whether the probe finished its report, which it cannot if its process dies.
        closest: the least distance in m between two robots' points 0.025 m ahead of the axles.
        last_positions: each robot's `x, y` at the last step, in m.
        other_versions: the libraries whose versions are not the testbed's, each with a description.
        rehearsal: the fields of the `Rehearsal` that this run had, if any.
        rehearsal_text: a line on how the second, rehearsed run went.
        log_text: a line on the record in the printed log.
        findings: one finding of each kind, by that kind, such as "collision".
        attributes: the file, line and name of each use of a `Robotarium` that the watcher noted.
        newer_methods: the result of `libraries.newer_methods` in the child process.
        modules: the user's modules that the run imported, each with the folder it was found in.
        read: the absolute paths of the user's files that the run read.
        written: the absolute paths of the files that it wrote without reading them first.
        output: the last lines that the script printed.
    """

    simulator: str = "unknown"
    robots: int = 0
    robotariums: int = 0
    steps: int = 0
    drive_in_steps: int = 0
    parks: bool = False
    parking_steps: int = 0
    slow_steps: int = 0
    seconds: float = 0.0
    setup_seconds: float = 0.0
    ended: bool = False
    complete: bool = False
    closest: float = math.inf
    last_positions: list[list[float]] = field(default_factory=list)
    other_versions: dict[str, str] = field(default_factory=dict)
    rehearsal: dict[str, Any] = field(default_factory=dict)
    rehearsal_text: str = ""
    log_text: str = ""
    findings: dict[str, Finding] = field(default_factory=dict)
    attributes: list[tuple[str, int, str]] = field(default_factory=list)
    newer_methods: dict[str, str] = field(default_factory=dict)
    modules: dict[str, str] = field(default_factory=dict)
    read: list[str] = field(default_factory=list)
    written: list[str] = field(default_factory=list)
    output: str = ""

    def add(
        self, kind: str, level: str, text: str, step: int | None = None, robots: Iterable[int] = ()
    ) -> None:
        """Add a finding of this kind. If there is one already, only count the further step."""
        if kind not in self.findings:
            self.findings[kind] = Finding(level, text, step, sorted({int(i) for i in robots}))
        elif step is not None:
            self.findings[kind].count += 1

    @property
    def exit_status(self) -> int:
        """The verdict: 0 if the script passes, 1 if it would be rejected, 2 if that is unknown."""
        levels = {finding.level for finding in self.findings.values()}
        return 1 if ERROR in levels else 2 if UNKNOWN in levels else 0

    @property
    def experiment_seconds(self) -> float:
        """The run's length by the script's clock, without the drive-ins and parking."""
        return self.seconds - self.parking_steps * arena.TIME_STEP

    @property
    def overhead_seconds(self) -> float:
        """The time to allow in the form for the script's setup, the drive-ins and parking."""
        count = max(self.robotariums, 1)
        simulated = self.drive_in_steps * arena.TIME_STEP / count
        drive_in = max(DRIVE_IN_SECONDS, DRIVE_IN_PER_ROBOT * self.robots, 1.5 * simulated)
        return self.setup_seconds + count * (drive_in + self.parks * arena.LONGEST_PARKING)

    @property
    def needed_seconds(self) -> int:
        """The duration that the form needs, rounded up to 10 s. It may exceed the form's limit."""
        return 10 * math.ceil((TIME_MARGIN * self.experiment_seconds + self.overhead_seconds) / 10)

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
            room = (arena.FORM_SECONDS - self.overhead_seconds) / TIME_MARGIN
            # A little fewer than would just fit, because the next check's clock will differ.
            fitting = int(0.98 * room * self.steps / max(self.experiment_seconds, 1e-3)) // 10 * 10
            remedy = f"{fitting} steps would fit" if fitting > 0 else "that leaves room for no step"
            text = (
                f"{self.experiment_seconds:.0f} s of experiment, with {self.overhead_seconds:.0f} "
                f"s of room for {self._name_extras()}, may not fit the {arena.FORM_SECONDS} s that "
                f"the form is reported to take; {remedy}"
            )
            self.add("long", WARNING, text)

    def add_rehearsal(self, rehearsed: "Report") -> None:
        """Warn of what went worse in the rehearsed run. The verdict is unchanged."""
        for kind, finding in rehearsed.findings.items():
            if kind not in self.findings and (finding.level != WARNING or kind == "saturation"):
                ends = ", which ends a run on the hardware" * (kind == "collision")
                first, newline, rest = finding.text.partition("\n")
                text = f"in the rehearsal{', no verdict' * (finding.level == UNKNOWN)}: "
                finding.level, finding.text = WARNING, f"{text}{first}{ends}{newline}{rest}"
                self.findings[f"late {kind}"] = finding
        closest, steps, ends_at = rehearsed.closest, rehearsed.steps, rehearsed.last_positions
        if closest < min(self.closest, ADVISED_DISTANCE) and "collision" not in rehearsed.findings:
            self.add("late close", WARNING, f"in the rehearsal, robots come within {closest:.3f} m")
        if steps > MAX_STEP_RATIO * self.steps and rehearsed.ended:
            text = f"in the rehearsal the script takes {steps} steps; allow for that in the form"
            self.add("late steps", WARNING, text)
        parts = [f"{steps} steps"]
        if closest < math.inf:
            parts.append(f"closest pair {closest:.3f} m ({self.closest:.3f} m without)")
        if ends_at and np.shape(ends_at) == np.shape(self.last_positions):
            moved = np.linalg.norm(np.subtract(ends_at, self.last_positions), axis=1)
            parts.append(f"robots end up to {moved.max():.3f} m from where they did")
            if moved.max() > MAX_END_SHIFT:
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
        """Return the last whole report. A line that is still being written is left for later."""
        with self._path.open("rb") as file:
            file.seek(self._position)
            for line in file:
                if line.endswith(b"\n"):
                    self._position, self._line = self._position + len(line), line
        values = json.loads(self._line)
        values["findings"] = {kind: Finding(**found) for kind, found in values["findings"].items()}
        return Report(**values)
