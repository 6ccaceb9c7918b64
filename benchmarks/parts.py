"""Runs the parts of a benchmark that its command line names, or all of them."""

import sys

from disco_robotarium.testbed import simulator


def run_parts(parts, usage):
    """Each part prints its table, and returns whether its targets are met."""
    by_name = {part.__name__: part for part in parts}
    if not set(sys.argv[1:]) <= set(by_name):
        sys.exit(usage)
    print(f"rps {simulator.generation()}")
    if simulator.generation() != simulator.CURRENT:
        print(f"The published figures are against rps 2.1, from {simulator.UPSTREAM}")
    missed = []
    for name in sys.argv[1:] or by_name:
        print(f"\n# {name}\n", flush=True)
        if not by_name[name]():
            missed.append(name)
    sys.exit(f"\nA target is missed in: {', '.join(missed)}" if missed else 0)
