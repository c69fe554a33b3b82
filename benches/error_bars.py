"""How often two standard errors plus the bias cover an exact rate. The argument is the number of seeds."""

import math
import sys

from harness import Json, print_table, run


def job(system: Json, domain: Json, method: str, **more: Json) -> Json:
    equations = {"variables": list(domain), **system}
    settings = {"operator": {"method": method}, "stages": ["operator"], "tolerance": 0.15}
    return {"system": equations, "domain": domain, **settings, **more}


LINEAR = {"drift": {"x": "-x"}, "noise": {"x": 1}}
PLANE = {"drift": {"x": "-x", "y": "2*x - 2.5*y"}, "noise": {"x": 1, "y": 1}, "dt": 0.02}
RING = {"drift": {"x": 0}, "noise": {"x": "1 + sin(x)/2"}, "calculus": "stratonovich"}
WALLED = {"drift": {"x": 0}, "noise": {"x": 1}, "dt": 0.002}
CIRCLE = {"boundary": {"x": "periodic"}}
# The rates of Euler's scheme for the plane's two directions.
SLOW, FAST = (-math.log(1 - 0.02 * rate) / 0.02 for rate in (1, 2.5))
SYSTEMS: list[tuple[str, Json, list[float]]] = [
    ("Ornstein-Uhlenbeck, automatic dt, cubic", job(LINEAR, {"x": [-6, 6]}, "cubic"), [1, 2, 3, 4]),
    ("The same by Ulam's method", job(LINEAR, {"x": [-6, 6]}, "ulam"), [1, 2, 3, 4]),
    (
        "Two coupled variables, given dt, cubic",
        job(PLANE, {"x": [-5, 5], "y": [-5, 5]}, "cubic"),
        [SLOW, 2 * SLOW, FAST, 3 * SLOW],
    ),
    (
        "The same with an automatic dt",
        job({**PLANE, "dt": None}, {"x": [-5, 5], "y": [-5, 5]}, "cubic"),
        [1, 2, 2.5, 3],
    ),
    (
        "Brownian motion between walls, given dt, Ulam",
        job(WALLED, {"x": [0, "pi"]}, "ulam", boundary={"x": "reflecting"}),
        [0.5, 2, 4.5, 8],
    ),
    (
        "State-dependent noise on a circle, double rates",
        job(RING, {"x": [0, "2*pi"]}, "cubic", **CIRCLE),
        [0.375, 0.375, 1.5, 1.5],
    ),
]


def main(seeds: int) -> None:
    rows, everything = [], []
    for name, case, exact in SYSTEMS:
        covered = []
        for seed in range(seeds):
            modes = run({**case, "seed": seed})["operator"]["spectrum"][1:]
            for mode, rate in zip(modes, exact, strict=False):
                covered.append(abs(mode["rate"] - rate) <= 2 * mode["rate_error"] + mode["rate_bias"])
        rows.append([name, str(len(covered)), f"{sum(covered) / len(covered):.0%}"])
        everything += covered
    rows.append(["All", str(len(everything)), f"{sum(everything) / len(everything):.0%}"])
    print_table(["System", "Rates", "Covered"], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
