"""Writes a model as a job, in random units and with random settings.

The job's variables are capitals. Its `definitions` give the model's own, in lower case.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .dice import Dice
from .model import VARIABLES, Bend, Interval, Model, substitute

UNITS = (1e-6, 1e6)
MAX_STEPS = 20_000_000_000
TOLERANCES = [0.05] * 8 + [0.02, 0.1]
# Of the systems with an unbounded side, which are about two in three.
TIGHT_SHARE = 0.14
# Of the systems whose trajectories are cheap.
SAMPLED_SHARE = 0.1
# Beyond this ratio of χ₅ to the slowest rate, the slowest events are too rare to sample cheaply.
RARE = 100
BENT_VARIABLES = "UW"


@dataclass(frozen=True)
class Unit:
    length: float
    offset: float

    def interval(self, natural: Interval) -> list[float]:
        return [self.offset + self.length * end for end in natural]

    def to_natural(self, name: str) -> str:
        return f"(({name} {-self.offset:+})/{self.length})" if self.offset else f"({name}/{self.length})"

    def from_natural(self, formula: str) -> str:
        return f"{self.offset} + {self.length}*({formula})"


def any_unit(dice: Dice) -> Unit:
    # With few bits in both numbers, sides at 0 and 1 convert exactly, and a root that vanishes there stays defined.
    length = float(np.float32(dice.magnitude(*UNITS)))
    return Unit(length, length * dice.choice([0, dice.sign() * round(dice.magnitude(1, 1000))]))


def coordinates(bend: Bend, units: list[Unit]) -> dict[str, Any]:
    def convert(formula: str, x: str, y: str) -> str:
        return units[1].from_natural(substitute(formula, x=units[0].to_natural(x), y=units[1].to_natural(y)))

    return {
        "variables": list(BENT_VARIABLES),
        "forward": {"U": "X", "W": convert(bend.forward, "X", "Y")},
        "inverse": {"X": "U", "Y": convert(bend.inverse, "U", "W")},
    }


def system(model: Model, units: list[Unit], speed: float) -> dict[str, Any]:
    names = list(VARIABLES.upper()[: len(units)])
    definitions, drift = {}, {}
    noise: dict[str, str | list[float]] = {}
    for k, (name, unit) in enumerate(zip(names, units, strict=True)):
        definitions[name.lower()] = unit.to_natural(name)
        drift[name] = f"{unit.length * speed}*({model.drift[k]})"
        row, scale = model.noise[k], unit.length * math.sqrt(speed)
        noise[name] = f"{scale}*({row})" if isinstance(row, str) else [scale * entry for entry in row]
    bent = {"coordinates": coordinates(model.bend, units)} if model.bend else {}
    equations = {"definitions": definitions, "drift": drift, "noise": noise, "calculus": model.calculus}
    return {"variables": names, **equations, **bent}


def write_job(model: Model, dice: Dice) -> tuple[dict[str, Any], float, bool]:
    """Gives the job, the factor from the model's rates to the job's, and whether the job sees too little."""
    units, speed = [any_unit(dice) for _ in model.axes], dice.magnitude(*UNITS)
    names = BENT_VARIABLES if model.bend else VARIABLES.upper()
    axes = list(zip(names, model.axes, units, strict=False))
    domain = {name: unit.interval(axis.generous) for name, axis, unit in axes}
    operator: dict[str, Any] = {}

    loose = [(name, axis, unit) for name, axis, unit in axes if any(axis.unbounded)]
    tight = bool(loose) and dice.chance(TIGHT_SHARE)
    if tight:
        name, axis, unit = dice.choice(loose)
        cut = {**domain, name: unit.interval(axis.tight)}
        # To move a wall would change the system.
        if axis.boundary == "open" and dice.chance(0.5):
            domain = cut
        else:
            operator["window"] = cut

    slowest = min(rate for rate in model.rates if rate > 0)
    if not model.costly and model.rates[-1] < RARE * slowest and dice.chance(SAMPLED_SHARE):
        operator["method"] = "cubic"

    job = {
        "system": system(model, units, speed),
        "domain": domain,
        "boundary": {name: axis.boundary for name, axis, _ in axes},
        "stages": ["operator"],
        "operator": operator,
        "tolerance": dice.choice(TOLERANCES),
        "max_steps": MAX_STEPS,
        "seed": dice.randrange(1000),
    }
    return job, speed, tight
