"""What the pre-flight check found, and how it reads."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..testbed import arena
from ..testbed.simulator import CURRENT

ERROR, UNKNOWN, WARNING = "error", "cannot tell", "warning"

# For the form: the drive-in's allowance, and room for a loop that runs a little slow.
DRIVE_IN_SECONDS, DRIVE_IN_PER_ROBOT = 240, 20  # sixteen real robots have taken 192 s
STRETCH = 1.15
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
    steps: int = 0
    drive_in_steps: int = 0
    parks: bool = False  # on the testbed; only rps 2.1 simulates it
    parking_steps: int = 0
    slow_steps: int = 0
    seconds: float = 0.0  # by the script's clock, from the end of the drive-in
    setup_seconds: float = 0.0  # before the drive-in
    ended: bool = False  # the end-of-script call came after the last step
    complete: bool = False
    closest: float = math.inf  # m between two robots
    last_places: list[list[float]] = field(default_factory=list)
    other_versions: dict[str, str] = field(default_factory=dict)  # of libraries, than the testbed's
    rehearsal: dict[str, float] = field(default_factory=dict)  # that the robots of this run had
    rehearsed: str = ""  # how the run on late robots went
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
    def needed_seconds(self) -> int:
        simulated = self.drive_in_steps * arena.TIME_STEP
        drive_in = max(DRIVE_IN_SECONDS, DRIVE_IN_PER_ROBOT * self.robots, 1.5 * simulated)
        before = self.setup_seconds + drive_in + self.parks * arena.LONGEST_PARKING
        return 10 * math.ceil((STRETCH * self.experiment_seconds + before) / 10)

    def form(self) -> str:
        """What to type into the Robotarium's submission form."""
        duration = min(self.needed_seconds, arena.MAX_SECONDS)
        return (
            f"For the form:\n  number of robots    {self.robots}\n"
            f"  estimated duration  {duration} s ({self.experiment_seconds:.0f} s of "
            f"experiment, and room for the drive-in{' and parking' * self.parks})"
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
        if self.rehearsed:
            lines.append(f"  rehearsal: {self.rehearsed}")
            lines.append("    It is no promise: robots have collided in scripts that pass it.")
        lines += ["  " + str(finding).replace("\n", "\n    ") for finding in self.findings.values()]
        verdicts = [
            "ready to upload",
            "the Robotarium would reject this",
            "none, for the reason above",
        ]
        return "\n".join([*lines, f"Verdict: {verdicts[self.exit_status]}."])
