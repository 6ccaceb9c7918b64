"""Defines the options of every command. Their help texts are the only full list of them.

This module imports nothing heavy, so that `--help` is instant. The help therefore repeats the
library's defaults as text. An option of a scenario, a network or a rehearsal is `None` unless it is
given, so that the library's own default applies.
"""

import argparse
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..errors import InputError

SCENARIOS = "coverage, navigation, formation, icosahedron, swap or rooms"
EXIT_STATUS = (
    "The exit status is 0 when done, 1 if the Robotarium would reject the run, 2 for bad input or "
    "no verdict, and 130 after Ctrl-C."
)


class Parser(argparse.ArgumentParser):
    """A parser that raises `InputError` for bad arguments, instead of exiting."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def build_parser() -> Parser:
    parser = Parser(
        "disco", description="Disentangled control for the Robotarium.", epilog=EXIT_STATUS
    )
    parser.add_argument("--version", action="version", version=f"disco_robotarium {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose, define in (
        ("run", "run a scenario in the simulator", _define_run),
        ("plot", "make pictures from a record, or overlay two", _define_plot),
        ("bundle", "make one file to upload, and check it", _define_bundle),
        ("check", "run a Robotarium script as the testbed would (no sandbox)", _define_check),
        ("reproduce", "regenerate the paper's figures and test its claims", _define_reproduce),
        ("compare", "compare the laws over seeds", _define_compare),
    ):
        define(commands.add_parser(name, help=purpose, allow_abbrev=False))
    return parser


def _define_run(parser: Parser) -> None:
    parser.description = (
        "Run a scenario in the simulator, print a summary, and write the record run.npy and the "
        "picture run.png. Ctrl-C keeps what was recorded."
    )
    parser.add_argument("name", metavar="NAME", help=f"the scenario: {SCENARIOS}")
    _add_switch(parser, "--show", "watch the run in a live window")
    _add_switch(
        parser,
        "--drive-in",
        "drive in from the chargers and park at the start, as an upload does; this needs rps 2.1 "
        "(default: place the robots exactly, so that the same seed gives the same run)",
    )
    _add_switch(parser, "--no-park", "with --drive-in, begin where the drive-in stops")
    _add_switch(
        parser,
        "--no-prediction",
        "do not make up for the robots' delay and lag, to see what a law does under them",
    )
    _add_output(parser, "a new folder in runs/")
    _add_scenario(parser, single_run=True)
    _add_network(parser)
    _add_rehearsal(parser, "By default there are none.")


def _define_plot(parser: Parser) -> None:
    parser.description = (
        "Print a record's summary, and write summary.png and snapshots.png; also cost.png if it "
        "has a cost, response.png if it has robots, and values.png if it has logged values."
    )
    parser.add_argument(
        "record", metavar="RECORD", type=Path, help="a run.npy, an upload's log.txt, or its folder"
    )
    text = (
        "a second record, which overlay.png compares with the first; the names of the other files "
        "then begin with first- or second-"
    )
    parser.add_argument("other", metavar="OTHER", type=Path, nargs="?", help=text)
    _add_switch(parser, "--gif", "also write the video run.gif, which lasts at most 8 s")
    _add_switch(parser, "--mp4", "also write the video run.mp4, which lasts at most 15 s")
    _add_switch(parser, "--csv", "also write run.csv, with one line for each robot and step")
    text = "a video's size in pixels, from 160x120 to 3840x2160 (default 1280x720)"
    parser.add_argument("--size", metavar="WxH", help=text)
    _add_switch(
        parser,
        "--real-time",
        "make a video last as long as the run instead; for a GIF, the run may have 60 s at most",
    )
    _add_output(parser, "a new folder beside the record")


def _define_bundle(parser: Parser) -> None:
    parser.description = (
        "Write a scenario or a script, with all that it needs, as one file to upload. Then check "
        "that file, and print the number of robots and the duration for the Robotarium's form. A "
        "script is first run once, to see which files it reads. The options of a scenario, a "
        "network and a rehearsal do not apply to a script."
    )
    text = "a scenario (coverage, navigation, formation, swap or rooms), or a script of yours"
    parser.add_argument("name", metavar="NAME|SCRIPT.py", help=text)
    parser.add_argument(
        "-o", "--out", metavar="FILE.py", type=Path, required=True, help="the file to write"
    )
    _add_switch(parser, "--force", "replace that file if it exists")
    _add_switch(parser, "--no-check", "skip the check; a script is still run once")
    text = (
        "with a script, carry this file too; may be repeated. Use it for a computed name that "
        "OpenCV opens, or that is in a branch which the run does not reach"
    )
    parser.add_argument("--add", metavar="FILE", type=Path, action="append", help=text)
    _add_switch(
        parser,
        "--no-park",
        "begin a scenario where the drive-in stops, without parking the robots at its start",
    )
    _add_check_options(parser)
    _add_scenario(parser, single_run=True)
    _add_network(parser)
    _add_rehearsal(
        parser, "With any of these, the check runs again on such robots. The upload has none."
    )


def _define_check(parser: Parser) -> None:
    parser.description = (
        "Read a Robotarium script and run it as the testbed would, and say whether it would be "
        "rejected, and why. The script runs with your rights: this is no sandbox."
    )
    text = "a bundle, or any script for rps; the files beside it that the form takes come along"
    parser.add_argument("script", metavar="SCRIPT.py", type=Path, help=text)
    text = "the seed of the rehearsal, and of Python's and NumPy's global generators (default 0)"
    parser.add_argument("--seed", metavar="N", type=int, default=0, help=text)
    _add_check_options(parser)
    text = (
        "write the poses and commands as run.npy in this folder, and print their summary; it is "
        "the rehearsed run if there is one (default: write nothing)"
    )
    parser.add_argument("--out", metavar="DIR", type=Path, help=text)
    _add_switch(parser, "--force", "replace the record in --out if there is one")
    _add_rehearsal(
        parser,
        "With any of these, a script that passes runs again on such robots, and what goes worse "
        "gets a warning.",
    )


def _define_reproduce(parser: Parser) -> None:
    parser.description = (
        "Run the paper's experiments, and test its claims. This writes fig1 to fig9 as PDF and "
        "PNG, claims.md, claims.csv, and the records in records/."
    )
    text = "the law for the figures and the claims: paper (default), smooth or tracking"
    parser.add_argument("--law", default="paper", help=text)
    text = "run nothing, but make the figures and claims anew from the records in --out"
    _add_switch(parser, "--redraw", text)
    _add_output(parser, "a new folder in runs/")


def _define_compare(parser: Parser) -> None:
    parser.description = (
        "Search for each law's best gain, score the laws on the same seeds, and write "
        "comparison.csv, runs.csv and comparison.png. An interrupted comparison goes on if you "
        "give its folder as --out."
    )
    text = f"a scenario ({SCENARIOS}), or a script whose first Experiment or Simulation is taken"
    parser.add_argument("name", metavar="NAME|SCRIPT.py", help=text)
    text = "score on the seeds 0 to N-1, with N up to 1000 (default 10)"
    parser.add_argument("--seeds", metavar="N", type=int, default=10, help=text)
    text = "the laws to compare, named as in `disco run --help` (default: all that apply)"
    parser.add_argument("--laws", metavar="A,B", help=text)
    text = "the number of processes (default: one for each core)"
    parser.add_argument("--jobs", metavar="N", type=int, default=-1, help=text)
    _add_output(parser, "a new folder in runs/")
    _add_scenario(parser, single_run=False)
    _add_rehearsal(parser, "The default is --delay 3 --noise 0.001, and no others.")


def _add_switch(group: Any, flag: str, text: str) -> None:
    group.add_argument(flag, action="store_true", help=text)


def _add_value(group: Any, flag: str, metavar: str, kind: type, text: str) -> None:
    group.add_argument(flag, metavar=metavar, type=kind, help=text)


def _add_output(parser: Parser, default: str) -> None:
    _add_value(parser, "--out", "DIR", Path, f"the folder to write in (default: {default})")
    text = "replace the results in --out; the old ones stay until the new ones are whole"
    _add_switch(parser, "--force", text)


def _add_check_options(parser: Parser) -> None:
    text = (
        "give up a run of the script after this much real time (default 900). A script that takes "
        "no step is given up after a fifteenth of that, or after 60 s if that is longer"
    )
    parser.add_argument("--time-limit", metavar="SECONDS", type=float, default=900, help=text)
    _add_switch(
        parser,
        "--testbed",
        "check with the testbed's versions of NumPy, SciPy, Matplotlib, Shapely and CVXOPT. They "
        "are downloaded once, into DISCO_CACHE or your cache folder, and every later check and "
        "bundle uses them",
    )
    text = (
        "a list of the testbed's packages, like its libraries.txt; only the names count (default: "
        "the list in the simulator's clone, or ours if there is none or it is that of April 2026)"
    )
    _add_value(parser, "--libraries", "FILE", Path, text)


def _add_scenario(parser: Parser, single_run: bool) -> None:
    """Add the options of a scenario. Only a `single_run` has one law, gain and seed."""
    group = parser.add_argument_group(
        "scenario",
        "A table is a CSV or .npy file, in metres, radians and seconds. The icosahedron takes no "
        "files.",
    )
    add = partial(_add_value, group)
    if single_run:
        text = (
            "the control law: tracking, smooth (default), paper, nominal, tracking-nominal, "
            "gradient, notomista, santos or centralized; for coverage also lloyd, cortes, lee, "
            "neumann-K or perturbation-K"
        )
        group.add_argument("--law", help=text)
        text = (
            "the law's gain in 1/s: the slope of alpha for paper, notomista, santos and "
            "centralized, and k of the nominal input for the others (default: the scenario's)"
        )
        add("--gain", "GAIN", float, text)
        text = "the seed for the random start, discs, goals, noise and losses (default 0)"
        add("--seed", "N", int, text)
    text = (
        "the number of steps of 0.033 s, at most 27272, which is 900 s; an upload must be shorter "
        "(default 1400 for coverage, 2000 for navigation, and otherwise 1500). The icosahedron "
        "takes up to 200000 steps of 0.01 s (default 7000)"
    )
    add("--steps", "N", int, text)
    text = (
        "the number of robots, from 1 to 20 (default: the rows of a table, or else 10 for "
        "coverage, 6 for formation, 12 for swap and 8 for rooms). Navigation always has 4, and "
        "the icosahedron 12"
    )
    add("--robots", "N", int, text)
    for flag, text in (
        ("--start", "a table of the robots' first poses: x, y, heading"),
        (
            "--obstacles",
            "a table of discs: x, y, radius, and under a header also vx, vy in m/s if they move. "
            "They replace the random discs of navigation",
        ),
        ("--goals", "for rooms, a table of the robots' goals: x, y"),
        (
            "--waypoints",
            "for navigation and formation, a table of the leader's path: x, y, and under a header "
            "also t; without t the leader averages 0.05 m/s",
        ),
        ("--shape", "for formation, a table of the robots' places about the leader: x, y"),
        (
            "--domain",
            "for coverage, the polygon to cover: a table of its corners x, y, or WKT or GeoJSON, "
            "which may have holes (default: the arena)",
        ),
        (
            "--scen",
            "for rooms, a Moving AI scenario with its .map beside it. It gives the walls, and the "
            "starts and goals of its first --robots rows (default: up to 20)",
        ),
        (
            "--map",
            "a floor plan: an image in which dark is wall, which is stretched over the arena; a "
            "ROS map's YAML, WKT or GeoJSON, in metres from the arena's middle; or a Moving AI "
            ".map. It replaces the walls of rooms and the random discs of navigation",
        ),
    ):
        add(flag, "FILE", Path, text)
    _add_switch(
        group,
        "--fit-map",
        "centre --map in the arena, with its proportions kept. An image becomes as large as fits, "
        "and the rest of the arena is wall. A ROS map, WKT or GeoJSON is shrunk if it is too "
        "large, but never enlarged. A Moving AI .map is fitted like an image even without this",
    )
    text = (
        "for coverage, the density, stretched over the domain's bounding box: an image or an "
        "animation in which bright is dense, or a grid in a CSV, .npy, .npz or .mat file"
    )
    add("--density", "FILE", Path, text)
    _add_switch(group, "--invert", "take the dark parts of --density as the dense ones")
    text = "the standard deviation of the Gaussian blur on --density (default 0.08)"
    add("--smoothing", "METRES", float, text)
    text = "the time in which --density fades from one frame to the next (default 10)"
    add("--frame-time", "SECONDS", float, text)


def _add_network(parser: Parser) -> None:
    group = parser.add_argument_group(
        "network", "With any of these, each robot runs its own controller, and sends messages."
    )
    add = partial(_add_value, group)
    _add_switch(group, "--network", "use a network, whose links are perfect by default")
    add("--range", "METRES", float, "how far a message reaches (default: no limit)")
    add("--message-delay", "STEPS", int, "how long a message takes, up to 300 (default 0)")
    add("--loss", "FRACTION", float, "the chance that a receiver misses a message (default 0)")


def _add_rehearsal(parser: Parser, note: str) -> None:
    group = parser.add_argument_group(
        "rehearsal", f"These simulate the imperfections of real robots. {note}"
    )
    _add_switch(
        group,
        "--rehearse",
        "imitate the robots in the testbed's logs, as --delay 6 --lag 0.11 --noise 0.001 "
        "--heading-noise 0.001 --wheel-gain 0.03 would; each option below overrides it",
    )
    add = partial(_add_value, group)
    add("--delay", "STEPS", int, "the time from sending a command to its taking effect")
    text = "each robot's delay is off by a fixed amount, up to this either way; at most --delay"
    add("--delay-spread", "STEPS", int, text)
    add("--lag", "SECONDS", float, "the motors' time constant")
    add("--noise", "METRES", float, "the standard deviation of each measured coordinate")
    add("--heading-noise", "RADIANS", float, "the standard deviation of the measured heading")
    text = "each wheel's speed is off by a fixed fraction, up to this either way"
    add("--wheel-gain", "FRACTION", float, text)
    add("--dead-band", "M/S", float, "a wheel stands still when it is asked for less than this")
    text = "the true mean length of a step, up to 0.5 (default 0.033 for robots)"
    add("--period", "SECONDS", float, text)
    add("--period-spread", "SECONDS", float, "the standard deviation of a step's length")
    text = "the number of new poses in a second, at least 1 (default: new ones at every step)"
    add("--tracker-rate", "HZ", float, text)
    text = "how long the loop stalls now and then, while the robots drive on for up to 0.5 s"
    add("--stall", "SECONDS", float, text)
    add("--stall-every", "STEPS", int, "the time from one --stall to the next (default 144)")
    add("--weak-speed", "M/S", float, "the top speed of one weak robot's wheels, up to 0.2")
    add("--weak-robot", "N", int, "the robot that has --weak-speed, counted from 0 (default 0)")
