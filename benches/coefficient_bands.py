"""How often two standard errors cover the exact drift, diffusion and rates of a fitted SDE. The argument is the
number of seeds. They come from the generator, from new paths, or from the operator's own flights."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass

from harness import Client, Json, boxed_well, print_table, server

PATHS = 10_000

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


def coverage(system: System, result: Json, table: Json, exact_modes: Json) -> list[list[bool]]:
    """Of the drift, the diffusion and χ₂ to χ₅."""
    low, high = system.interval
    rows = [row for row in table if low <= row["theta"] <= high]
    bands = [
        [abs(row[name] - exact(row["theta"])) <= 2 * row[f"{name}_error"] for row in rows]
        for name, exact in [("drift", system.drift), ("diffusion", system.diffusion)]
    ]
    modes = zip(result["reduction"]["spectrum"][1:5], exact_modes[1:5], strict=True)
    rates = [abs(mode["rate"] - full["rate"]) <= 2 * mode["rate_error"] for mode, full in modes if full["resolved"]]
    return [*bands, rates]


def reduced(client: Client, job: Json, **reduction: Json) -> tuple[Json, Json]:
    path = client.submit({**job, "stages": ["reduction"], "reduction": {"coordinate": "x", **reduction}})
    return client.await_result(path), client.get(f"{path}/tables/drift_diffusion")


def over_seeds(client: Client, system: System, seeds: int, dt: float | None = None) -> list[list[list[bool]]]:
    """From new paths, or at a `dt` so short that flights are shared. The generator's rates stand for the exact ones."""
    exact_modes = reduced(client, system.job)[0]["operator"]["spectrum"]
    job = {**system.job, "system": {**system.job["system"], "dt": dt}}
    runs = [reduced(client, {**job, "seed": seed}, samples=None if dt else PATHS) for seed in range(seeds)]
    return [coverage(system, result, table, exact_modes) for result, table in runs]


def of_the_generator(client: Client, system: System) -> list[str]:
    result, table = reduced(client, system.job)
    exact_modes = result["operator"]["spectrum"]
    modes = zip(result["reduction"]["spectrum"][1:5], exact_modes[1:5], strict=True)
    worst = max(abs(mode["rate"] / full["rate"] - 1) for mode, full in modes)
    return [*row(system.name, [coverage(system, result, table, exact_modes)])[:3], f"{worst:.2%}"]


def row(name: str, runs: list[list[list[bool]]]) -> list[str]:
    pooled = [[hit for hits in of_one_kind for hit in hits] for of_one_kind in zip(*runs, strict=True)]
    return [name, *(f"{sum(hits) / len(hits):.0%}" for hits in pooled)]


def main(seeds: int) -> None:
    with server() as client:
        runs = {system.name: over_seeds(client, system, seeds) for system in EXACT + LIMITS}
        runs["The double well, from the operator's flights"] = over_seeds(client, EXACT[1], seeds, 1e-5)
        unsampled = [of_the_generator(client, system) for system in EXACT + LIMITS]
    rows = [row(name, of_system) for name, of_system in runs.items()]
    rows.insert(len(EXACT), row("All of these", [run for system in EXACT for run in runs[system.name]]))
    print_table(["System", "Drift", "Diffusion", "Rates"], rows)
    print_table(["From the generator", "Drift", "Diffusion", "Worst miss of a rate"], unsampled)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
