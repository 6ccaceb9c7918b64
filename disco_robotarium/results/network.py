"""The part of a summary that says what the network carried, and whom it failed to reach."""

from typing import Any

import numpy as np

from .record import Record

MOST_NAMED_PAIRS = 3
SILENCE_ADVICE = "Widen the range, lower the loss, or keep them close with `Connectivity`"


def measure_network(record: Record) -> dict[str, Any]:
    """Return the network's settings and what was measured of its traffic.

    "messages" and "bytes" are means per agent and step. The ages, in steps, are those of the
    reports that agents used. "unheard" lists each agent that needed the state of another that was
    silent.
    """
    ages, unheard = record["network_ages"], record["network_unheard"]
    used = ages[(ages >= 0) & ~np.eye(ages.shape[1], dtype=bool)]
    steps, agents = (unheard >= 0).nonzero()
    pairs = np.column_stack([agents, unheard[steps, agents]])
    pairs, firsts, counts = np.unique(pairs, axis=0, return_index=True, return_counts=True)
    return record.info["network"] | {
        "messages": float(record["network_messages"].mean()),
        "bytes": float(record["network_bytes"].mean()),
        "mean_age": float(used.mean()) if len(used) else None,
        "oldest": int(used.max(initial=0)),
        "unheard": [
            {"agent": int(i), "of": int(j), "first_step": int(steps[k]) + 1, "steps": int(count)}
            for (i, j), k, count in zip(pairs, firsts, counts, strict=True)
        ],
        "unheard_at_the_end": bool((unheard[-1] >= 0).any()),
    }


def describe_network(figures: dict[str, Any], kind: str) -> list[tuple[str, str]]:
    """Return the summary's lines as `(heading, text)`. `kind` is "robot" or "agent"."""
    faults = [
        figures["range"] and f"range {figures['range']:g} m",
        figures["delay"] and f"delay {figures['delay']} steps",
        figures["loss"] and f"loss {100 * figures['loss']:g}%",
    ]
    sent = f"{figures['messages']:.3g} messages and {figures['bytes']:,.0f} bytes"
    lines = [
        ("network", f"{', '.join(filter(None, faults)) or 'perfect'}: {sent} per {kind} and step")
    ]
    if figures["oldest"]:
        age = f"{figures['mean_age']:.1f} steps old on average, and {figures['oldest']} at most"
        lines.append(("", f"what they knew of each other was {age}"))
    if unheard := sorted(figures["unheard"], key=lambda each: -each["steps"]):
        text = kind + " {agent} of {of} at {steps} steps"
        pairs = [text.format(**each) for each in unheard[:MOST_NAMED_PAIRS]]
        more = f", and {len(unheard) - MOST_NAMED_PAIRS} more" * (len(unheard) > MOST_NAMED_PAIRS)
        lines.append(
            ("UNHEARD", f"the task needed news that did not come: {', '.join(pairs)}{more}")
        )
        lines.append(("", SILENCE_ADVICE))
    return lines
