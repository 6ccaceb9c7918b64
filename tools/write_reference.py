"""Write `docs/api.md` from the signatures and docstrings: `python tools/write_reference.py`.

The page is plain Markdown, so that it reads as well in the repository as on the site. A test fails
when it is out of date.
"""

import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

import disco_robotarium as disco

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
HEAD = """<!-- Written by tools/write_reference.py. Change the docstrings, and run that. -->

# API reference

These are all the names that `disco_robotarium` exports, with the text that `help()` gives for them.
Arrays have one row for each agent, except that a `Pilot` and a `Session` take rps's 3×N poses and
2×N commands. Agents count from 0, and steps in messages from 1.
"""
# A name, or a name with its documented methods after a colon.
SECTIONS = {
    "Robots": [
        "Pilot: __call__ step commands qp retire restore reset local measured_response"
        " measured_wheels check_derivatives",
        "Response",
        "InternalState",
        "ARENA",
    ],
    "General agents": [
        "Agent",
        "Controller: step qp retire restore reset local state check_derivatives",
        "Step",
        "Mark",
        "ClassK",
        "find_law",
    ],
    "Costs": [
        "SharedCost",
        "PrivateCost",
        "Within",
        "GoTo",
        "Formation: slots",
        "Coverage: centroids locational_cost",
        "Priorities",
        "Phases",
    ],
    "Barriers": [
        "SharedBarrier",
        "PrivateBarrier",
        "Separation",
        "Connectivity",
        "Discs",
        "Obstacles",
    ],
    "Base classes": [
        "Cost: evaluate shapes",
        "Barrier: evaluate shapes",
        "Evaluation",
        "Law: nominal update constraints",
    ],
    "Networks": ["Network", "Message: to_bytes from_bytes"],
    "Data": [
        "Signal: update",
        "Density",
        "Gaussians",
        "GridDensity",
        "Waypoints",
        "points_along",
        "read_table",
        "read_density",
        "read_map",
        "read_scen",
    ],
    "Runs": [
        "Experiment: run times",
        "Simulation: run",
        "Rehearsal: plausible",
        "open_robotarium",
        "Session: log axes",
        "get_robotarium",
        "compare",
    ],
    "Results": ["Record: total_cost positions", "load_record", "summarize", "plot"],
    "Scenarios": ["coverage", "navigation", "formation", "icosahedron", "swap", "rooms"],
    "Errors": ["DiscoError", "InputError", "UserFunctionError", "DiscoWarning"],
}
CONSTANTS = {"ARENA": "The four corners of the Robotarium's arena, in metres."}


def signature(name: str, thing: Any) -> str:
    """Without types, which the docstrings give in words."""
    if not callable(thing) or (
        inspect.isclass(thing) and issubclass(thing, int | BaseException | disco.Step)
    ):
        return name
    found = inspect.signature(thing)
    kept = [
        each.replace(annotation=each.empty)
        for each in found.parameters.values()
        if each.name != "self"
    ]
    text = f"{name}{found.replace(parameters=kept, return_annotation=found.empty)}"
    return text.replace(repr(disco.ARENA), "ARENA")


def markdown(docstring: str) -> str:
    """Sections such as `Args:` become lists."""

    def section(match: re.Match[str]) -> str:
        body = textwrap.dedent(match[2]).replace("\n    ", "\n  ")
        if match[1] == "Returns":
            return f"Returns: {body}"
        items = re.sub(r"^(\*{0,2}\w[\w, ]*): ", r"- `\1`: ", body, flags=re.MULTILINE)
        return f"Attributes:\n\n{items}" if match[1] == "Attributes" else items

    heading = r"^(Args|Attributes|Returns):\n((?: {4}.*\n?)+)"
    return re.sub(heading, section, docstring, flags=re.MULTILINE)


def entry(name: str, thing: Any, heading: str) -> str:
    if not (text := CONSTANTS.get(name) or inspect.getdoc(thing)):
        raise ValueError(f"{name} has no docstring")
    call = textwrap.fill(signature(name, thing), 96, subsequent_indent="    ")
    code = f"```python\n{call}\n```\n\n" if call != name else ""
    return f"{heading} `{name}`\n\n{code}{markdown(text)}\n"


def reference() -> str:
    parts = [HEAD]
    for title, lines in SECTIONS.items():
        parts.append(f"## {title}\n")
        for name, *methods in (line.replace(":", "").split() for line in lines):
            parts.append(entry(name, thing := getattr(disco, name), "###"))
            parts += [entry(f"{name}.{each}", getattr(thing, each), "####") for each in methods]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
