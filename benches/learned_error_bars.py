"""How often the learned method's error bars cover the exact rates. The argument is the number of seeds."""

import json
import math
import sys

from harness import ROOT, Json, print_table, run

TOLERANCE = 0.1
SYSTEMS = {
    "hidden_well": "A double well in 20 bent variables",
    "half_moons": "A phase with two wells, in 20",
    "slow_radius": "A radius, in 10",
    "two_slow_among_many": "Two slow variables, in 12",
    "no_gap": "A linear ring of 12 with no gap",
    "well_without_gap": "A double well with no gap, in 6",
}


def readings(name: str, seed: int) -> list[tuple[Json, float]]:
    """Each mode that the case knows, with its exact rate."""
    case = json.loads((ROOT / f"tests/cases/{name}.json").read_text())
    result = run({**case["job"], "seed": seed, "tolerance": TOLERANCE, "stages": ["operator"]})
    return list(zip(result["operator"]["spectrum"][1:], case["expect"][0]["near"], strict=False))


def row(name: str, modes: list[tuple[Json, float]]) -> list[str]:
    covered = sum(abs(mode["rate"] - exact) <= 2 * mode["rate_error"] + mode["rate_bias"] for mode, exact in modes)
    scores = [(mode["rate"] - exact) / mode["rate_error"] for mode, exact in modes]
    resolved = [abs(mode["rate"] / exact - 1) for mode, exact in modes if mode["resolved"]]
    return [
        name,
        str(len(modes)),
        f"{covered / len(modes):.0%}",
        f"{sum(scores) / len(scores):+.2f}",
        f"{math.sqrt(sum(score * score for score in scores) / len(scores)):.2f}",
        f"{len(resolved) / len(modes):.0%}",
        f"{max(resolved, default=math.nan):.1%}",
    ]


def main(seeds: int) -> None:
    found = {title: [one for seed in range(seeds) for one in readings(name, seed)] for name, title in SYSTEMS.items()}
    found["All"] = [one for modes in found.values() for one in modes]
    header = ["System", "Rates", "Covered", "Mean miss, in errors", "Its RMS", "Resolved", "Worst resolved"]
    print_table(header, [row(title, modes) for title, modes in found.items()])


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 12)
