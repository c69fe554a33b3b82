"""How often two standard errors cover the exact drift, diffusion and rates of a fitted SDE. The argument is the
number of seeds."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass

from harness import Client, Json, boxed_well, print_table, server

Function = Callable[[float], float]


@dataclass
class System:
    name: str
    job: Json
    drift: Function
    diffusion: Function
    # It holds about 99% of the mass.
    interval: tuple[float, float]


def job(drift: Json, noise: Json, domain: Json, **more: Json) -> Json:
    return {"system": {"variables": list(domain), "drift": drift, "noise": noise}, "domain": domain, **more}


EXACT = [
    System("Ornstein-Uhlenbeck", job({"x": "-x"}, {"x": 1}, {"x": [-5, 5]}), lambda x: -x, lambda _: 1, (-1.8, 1.8)),
    System(
        "A double well beside a fast variable",
        job({"x": "x - x^3", "y": "100*(x - y)"}, {"x": 0.5, "y": 5}, {"x": [-2.5, 2.5], "y": [-4, 4]}),
        lambda x: x - x**3,
        lambda _: 0.25,
        (-1.5, 1.5),
    ),
    System(
        "A phase with varying noise",
        job({"x": "1.2 - sin(x)"}, {"x": "0.6 + 0.2*cos(x)"}, {"x": [0, "2*pi"]}, boundary="periodic"),
        lambda x: 1.2 - math.sin(x),
        lambda x: (0.6 + 0.2 * math.cos(x)) ** 2,
        (0, 2 * math.pi),
    ),
    System(
        "A drift between walls",
        job({"x": 0.5}, {"x": 0.5}, {"x": [0, 1]}, boundary="reflecting"),
        lambda _: 0.5,
        lambda _: 0.25,
        (0, 1),
    ),
]
# Their own coefficients differ from these by about the ratio of their time scales.
LIMITS = [
    System(
        "Coloured noise, against its limit",
        job({"x": "1 - x + 0.4*sqrt(200)*x*y", "y": "-400*y"}, {"y": "sqrt(800)"}, {"x": [0.2, 8], "y": [-5, 5]}),
        lambda x: 1 - 0.92 * x,
        lambda x: 0.16 * x * x,
        (0.5, 2.4),
    ),
    System("The README's well, against its limit", boxed_well(), lambda x: x - x**3, lambda _: 0.18, (-1.4, 1.4)),
]


def coverage(system: System, result: Json, table: Json) -> list[list[bool]]:
    """Of the drift, the diffusion and χ₂ to χ₅. The generator's rates stand for the exact ones."""
    low, high = system.interval
    rows = [row for row in table if low <= row["theta"] <= high]
    bands = [
        [abs(row[name] - exact(row["theta"])) <= 2 * row[f"{name}_error"] for row in rows]
        for name, exact in [("drift", system.drift), ("diffusion", system.diffusion)]
    ]
    modes = zip(result["reduction"]["spectrum"][1:5], result["operator"]["spectrum"][1:5], strict=True)
    rates = [abs(mode["rate"] - full["rate"]) <= 2 * mode["rate_error"] for mode, full in modes if full["resolved"]]
    return [*bands, rates]


def over_seeds(client: Client, system: System, seeds: int) -> list[list[list[bool]]]:
    found = []
    for seed in range(seeds):
        path = client.submit({**system.job, "seed": seed, "stages": ["reduction"], "reduction": {"coordinate": "x"}})
        found.append(coverage(system, client.await_result(path), client.get(f"{path}/tables/drift_diffusion")))
    return found


def row(name: str, runs: list[list[list[bool]]]) -> list[str]:
    pooled = [[hit for hits in of_one_kind for hit in hits] for of_one_kind in zip(*runs, strict=True)]
    return [name, *(f"{sum(hits) / len(hits):.0%}" for hits in pooled)]


def main(seeds: int) -> None:
    with server() as client:
        runs = {system.name: over_seeds(client, system, seeds) for system in EXACT + LIMITS}
    rows = [row(name, of_system) for name, of_system in runs.items()]
    rows.insert(len(EXACT), row("All of these", [run for system in EXACT for run in runs[system.name]]))
    print_table(["System", "Drift", "Diffusion", "Rates"], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
