"""Measures what the paper says of its experiments on the records of this package's runs."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..results import metrics
from ..results.record import Record
from ..testbed import arena

NOTE = (
    "The paper gives no gains, density, paths or obstacles, so these scenarios and the thresholds "
    "are ours. Figures 5 to 8 are simulated here, where the paper's are from physical robots."
)
_RELATIONS = {"<=": operator.le, ">": operator.gt}


@dataclass(frozen=True)
class Claim:
    """A statement about one of the paper's figures. It holds if `value relation threshold` does."""

    figure: int
    statement: str
    measure: str
    value: float
    relation: str
    threshold: float

    @property
    def verdict(self) -> str:
        return "yes" if _RELATIONS[self.relation](self.value, self.threshold) else "no"


def measure_claims(records: Mapping[str, Record]) -> list[Claim]:
    """Return the claims, measured on a whole run of each of the paper's three experiments."""
    return (
        _measure_icosahedron(records["icosahedron"])
        + _measure_coverage(records["coverage"])
        + _measure_navigation(records["navigation"])
    )


def tabulate_claims(found: list[Claim], others: Mapping[str, list[Claim]]) -> list[list[str]]:
    """Return a table of the claims `found`, with a further column for each law in `others`."""
    rows = [["figure", "claim", "measure", "measured", "threshold", "holds", *others]]
    for claim, *same in zip(found, *others.values(), strict=True):
        threshold = f"{claim.relation} {claim.threshold:g}"
        own = [str(claim.figure), claim.statement, claim.measure, f"{claim.value:.3g}", threshold]
        rows.append([*own, claim.verdict, *(f"{each.value:.3g}: {each.verdict}" for each in same)])
    return rows


def _measure_icosahedron(record: Record) -> list[Claim]:
    cost = record.total_cost
    late = cost[299:].max() / cost[0]
    off_centre = np.linalg.norm(record["x"].mean(axis=1) - record["leader"], axis=1)[299:].max()
    descent = int(min(300, metrics.settling_step(record)))  # later, chatter would count as a rise
    one_rises = (np.diff(record["V"][:descent], axis=0) > 0).any(axis=1)
    mixed = (one_rises & (np.diff(cost[:descent]) < 0)).sum()
    offset, peak = "largest offset from step 300, m", "peak V from step 300 / first V"
    return [
        Claim(2, "the leader stays near the centre", offset, off_centre, "<=", 0.05),
        Claim(3, "V reaches zero by step 300", peak, late, "<=", 0.01),
        Claim(3, "V then stays zero to numerical precision", peak, late, "<=", 1e-6),
        Claim(4, "some V_i rise while V falls", "such steps before V settles", mixed, ">", 0),
    ]


def _measure_coverage(record: Record) -> list[Claim]:
    cost = record.total_cost
    error = np.linalg.norm(record["x"] - record["centroids"], axis=2)[139:].mean()
    late = cost[139:].max() / cost[0]
    return [
        Claim(
            5, "robots track their centroids", "mean distance from step 140, m", error, "<=", 0.02
        ),
        Claim(6, "V is zero from step 140", "peak V from step 140 / first V", late, "<=", 0.02),
    ]


def _measure_navigation(record: Record) -> list[Claim]:
    cost, safety = record.total_cost, metrics.safety(record)
    peak, rule = cost.max(), arena.COLLISION_DISTANCE
    late = cost[1599:].max() / peak
    return [
        Claim(7, "no robot touches a disc", "least gap, m", safety.closest_disc, ">", 0),
        Claim(7, "no robots collide", "least distance, m", safety.closest_pair, ">", rule),
        Claim(8, "V is zero at the start", "first V / peak V", cost[0] / peak, "<=", 0.02),
        Claim(8, "the discs force V above zero", "peak V, m²", peak, ">", 1e-3),
        Claim(8, "V is zero from step 1600", "peak V from step 1600 / peak V", late, "<=", 0.02),
    ]
