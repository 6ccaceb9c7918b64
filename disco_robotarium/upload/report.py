"""What the pre-flight check found, and how it reads."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ..testbed import arena

ERROR, UNKNOWN, WARNING = "error", "cannot tell", "warning"

# For the form: the drive-in's allowance, and room for a loop that runs a little slow.
DRIVE_IN_SECONDS = 240
STRETCH = 1.15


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
    slow_steps: int = 0
    complete: bool = False
    findings: dict[str, Finding] = field(default_factory=dict)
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
    def needed_seconds(self) -> int:
        drive_in = max(DRIVE_IN_SECONDS, 1.5 * self.drive_in_steps * arena.TIME_STEP)
        return 10 * math.ceil((STRETCH * self.steps * arena.TIME_STEP + drive_in) / 10)

    def form(self) -> str:
        """What to type into the Robotarium's submission form."""
        duration = min(self.needed_seconds, arena.MAX_SECONDS)
        return (
            f"For the form:\n  number of robots    {self.robots}\n"
            f"  estimated duration  {duration} s ({self.steps * arena.TIME_STEP:.0f} s of "
            "experiment, and room for the drive-in)"
        )

    def __str__(self) -> str:
        drive_in = f" after a drive-in of {self.drive_in_steps}" if self.drive_in_steps else ""
        lines = ["The script's output ends:"] if self.output else []
        lines += [f"  | {line}" for line in self.output.splitlines()]
        lines += [
            f"Checked with rps {self.simulator}, by the current rules: {self.robots} robots, "
            f"{self.steps} steps{drive_in}.",
            f"  steps over 33 ms on this computer: {self.slow_steps / max(self.steps, 1):.1%}",
        ]
        lines += ["  " + str(finding).replace("\n", "\n    ") for finding in self.findings.values()]
        verdicts = [
            "ready to upload",
            "the Robotarium would reject this",
            "none, for the reason above",
        ]
        return "\n".join([*lines, f"Verdict: {verdicts[self.exit_status]}."])

    def save(self, path: Path) -> None:
        draft = path.with_suffix(".part")
        draft.write_text(json.dumps(asdict(self)))
        draft.replace(path)

    @classmethod
    def load(cls, path: Path) -> "Report":
        values = json.loads(path.read_text())
        values["findings"] = {kind: Finding(**found) for kind, found in values["findings"].items()}
        return cls(**values)
