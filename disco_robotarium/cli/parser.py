"""The command line's grammar. It imports nothing heavy, so that `--help` is instant."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..errors import InputError

SCENARIOS = "coverage, navigation, formation, icosahedron, swap or rooms"
LAWS = (
    "tracking, smooth (default), paper, nominal, tracking-nominal, gradient, notomista, santos or "
    "centralized; for coverage also lloyd, cortes, lee, neumann-K or perturbation-K"
)
EXIT_STATUS = "exit status: 0 done; 1 the Robotarium would reject this; 2 bad input, or no verdict"


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def build_parser() -> Parser:
    parser = Parser(
        "disco", description="Disentangled control for the Robotarium.", epilog=EXIT_STATUS
    )
    parser.add_argument("--version", action="version", version=f"disco_robotarium {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose, add_arguments in (
        ("run", "run a scenario in the simulator", _run),
        ("plot", "make pictures from a record, or overlay two", _plot),
        ("bundle", "make one file to upload, and check it", _bundle),
        ("check", "run a Robotarium script as the testbed would (no sandbox)", _check),
        ("reproduce", "regenerate the paper's figures and test its claims", _reproduce),
        ("compare", "compare the laws over seeds", _compare),
    ):
        add_arguments(
            commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        )
    return parser


def _run(parser: Parser) -> None:
    parser.add_argument("name", metavar="NAME", help=SCENARIOS)
    _single_run(_scenario(parser))
    _network(parser)
    _rehearsal(parser)
    parser.add_argument(
        "--no-prediction", action="store_true", help="do not make up for the robots' response"
    )
    parser.add_argument("--show", action="store_true", help="watch it live")
    parser.add_argument(
        "--drive-in", action="store_true", help="drive in from the chargers (rps 2.1)"
    )
    _no_park(parser)
    _output(parser, "a new folder in runs/")


def _plot(parser: Parser) -> None:
    parser.add_argument(
        "record", metavar="RECORD", type=Path, help="a run.npy, an upload's log.txt, or its folder"
    )
    parser.add_argument("other", metavar="OTHER", type=Path, nargs="?", help="a record to overlay")
    for extra in ("gif", "mp4", "csv"):
        parser.add_argument(f"--{extra}", action="store_true", help=f"also write run.{extra}")
    parser.add_argument("--size", metavar="WxH", help="of a video, in pixels (default 1280x720)")
    parser.add_argument(
        "--real-time", action="store_true", help="make the video last as long as the run"
    )
    _output(parser, "a new folder beside the record")


def _bundle(parser: Parser) -> None:
    parser.add_argument(
        "name", metavar="NAME|SCRIPT.py", help="a scenario with robots, or a script"
    )
    parser.add_argument(
        "-o", "--out", metavar="FILE.py", type=Path, required=True, help="the upload"
    )
    parser.add_argument("--force", action="store_true", help="replace an existing file")
    parser.add_argument("--no-check", action="store_true", help="skip the pre-flight check")
    parser.add_argument(
        "--add", metavar="FILE", type=Path, action="append", help="carry this file too; repeatable"
    )
    _no_park(parser)
    _time_limit(parser)
    _testbed(parser)
    _single_run(_scenario(parser))
    _network(parser)
    _rehearsal(parser)


def _check(parser: Parser) -> None:
    parser.add_argument("script", metavar="SCRIPT.py", type=Path)
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="for rps's random starts")
    _time_limit(parser)
    _testbed(parser)
    _rehearsal(parser, " With any of these, the script runs again on such robots.")
    parser.add_argument("--out", metavar="DIR", type=Path, help="write the run's record there")
    parser.add_argument("--force", action="store_true", help="replace an existing record")


def _reproduce(parser: Parser) -> None:
    parser.add_argument("--law", default="paper", help="paper (default), smooth or tracking")
    parser.add_argument("--redraw", action="store_true", help="redraw from the records in --out")
    _output(parser, "a new folder in runs/")


def _compare(parser: Parser) -> None:
    parser.add_argument("name", metavar="NAME|SCRIPT.py", help=f"{SCENARIOS}; or a script of yours")
    parser.add_argument(
        "--seeds", metavar="N", type=int, default=10, help="to score on (default 10)"
    )
    parser.add_argument("--laws", metavar="A,B", help="default: all that apply")
    parser.add_argument("--jobs", metavar="N", type=int, default=-1, help="default: one per core")
    _scenario(parser)
    _rehearsal(parser, " The default is --delay 3 --noise 0.001.")
    _output(parser, "a new folder in runs/")


def _output(parser: Parser, default: str) -> None:
    parser.add_argument("--out", metavar="DIR", type=Path, help=f"default: {default}")
    parser.add_argument("--force", action="store_true", help="replace existing results")


def _no_park(parser: Parser) -> None:
    parser.add_argument("--no-park", action="store_true", help="begin where the drive-in stops")


def _testbed(parser: Parser) -> None:
    text = "check with the testbed's versions of the libraries; they are downloaded once"
    parser.add_argument("--testbed", action="store_true", help=text)
    text = "the testbed's packages, as in its libraries.txt; default: the simulator's, or our own"
    parser.add_argument("--libraries", metavar="FILE", type=Path, help=text)


def _time_limit(parser: Parser) -> None:
    parser.add_argument(
        "--time-limit",
        metavar="SECONDS",
        type=float,
        default=900,
        help="of the check (default 900)",
    )


def _single_run(group: Any) -> None:
    group.add_argument("--law", help=LAWS)
    group.add_argument("--gain", type=float, help="the law's gain, in 1/s")
    group.add_argument("--seed", metavar="N", type=int, help="default 0")


def _network(parser: Parser) -> None:
    group = parser.add_argument_group("network", "With any of these, each robot runs on its own.")
    group.add_argument("--network", action="store_true", help="with perfect links")
    group.add_argument("--range", metavar="METRES", type=float, help="of a message")
    group.add_argument("--message-delay", metavar="STEPS", type=int, help="of each message")
    group.add_argument("--loss", metavar="FRACTION", type=float, help="of the messages")


def _scenario(parser: Parser) -> Any:
    group = parser.add_argument_group("scenario", "Tables are CSV or .npy, in metres and radians.")
    group.add_argument(
        "--steps",
        metavar="N",
        type=int,
        help="at most 27272 with robots (900 s; an upload must be shorter)",
    )
    group.add_argument("--robots", metavar="N", type=int, help="1 to 20")
    for flag, text in (
        ("--start", "columns x, y, heading"),
        ("--obstacles", "columns x, y, radius; and vx, vy for moving discs"),
        ("--map", "obstacles: an image in which dark is wall, ROS YAML, .map, WKT or GeoJSON"),
        ("--scen", "for rooms: a Moving AI scenario, with its .map beside it"),
        ("--goals", "for rooms: columns x, y"),
        ("--waypoints", "the leader's path: columns x, y; and t"),
        ("--shape", "the formation's points about the leader: columns x, y"),
        ("--domain", "the polygon to cover: columns x, y of its corners, WKT or GeoJSON"),
        ("--density", "an image or animation, where bright is dense; or CSV, .npy, .npz or .mat"),
    ):
        group.add_argument(flag, metavar="FILE", type=Path, help=text)
    group.add_argument(
        "--fit-map", action="store_true", help="fit it in, with its proportions kept"
    )
    group.add_argument("--invert", action="store_true", help="dark is dense")
    group.add_argument(
        "--smoothing", metavar="METRES", type=float, help="the density's blur (default 0.08)"
    )
    group.add_argument(
        "--frame-time", metavar="SECONDS", type=float, help="per frame of a stack (default 10)"
    )
    return group


def _rehearsal(parser: Parser, note: str = "") -> None:
    group = parser.add_argument_group("rehearsal", "Simulated imperfections of real robots." + note)
    group.add_argument(
        "--rehearse", action="store_true", help="robots as the testbed's logs show them"
    )
    group.add_argument("--delay", metavar="STEPS", type=int, help="of each command")
    group.add_argument("--lag", metavar="SECONDS", type=float, help="the motors' time constant")
    group.add_argument("--period", metavar="SECONDS", type=float, help="of a step, on average")
    group.add_argument(
        "--period-spread", metavar="SECONDS", type=float, help="its standard deviation"
    )
    group.add_argument("--tracker-rate", metavar="HZ", type=float, help="new poses per second")
    group.add_argument("--noise", metavar="METRES", type=float, help="on measured positions")
    group.add_argument(
        "--heading-noise", metavar="RADIANS", type=float, help="on measured headings"
    )
    group.add_argument(
        "--wheel-gain", metavar="FRACTION", type=float, help="each wheel's largest error"
    )
    group.add_argument("--dead-band", metavar="M/S", type=float, help="the least speed of a wheel")
    group.add_argument("--delay-spread", metavar="STEPS", type=int, help="± this, by robot")
    group.add_argument("--stall", metavar="SECONDS", type=float, help="of the loop, now and then")
    group.add_argument("--stall-every", metavar="STEPS", type=int, help="default: 144")
    group.add_argument("--weak-speed", metavar="M/S", type=float, help="one robot's top speed")
    group.add_argument("--weak-robot", metavar="N", type=int, help="that robot (default 0)")
