"""Models made of systems in one variable: one alone, or two side by side, whose rates add."""

import math
from collections.abc import Callable
from dataclasses import replace

from . import lines
from .dice import Dice, short
from .lines import Family, Line
from .model import Axis, Bend, Model, slowest_sums, substitute

# The most by which the factors' χ₅ differ, and the most at which trajectories are still cheap.
MAX_RATIO, STIFF = 100, 10


def alone(family: Family) -> Callable[[Dice], Model]:
    def draw(dice: Dice) -> Model:
        line = family(dice)
        equation = line.diffusion
        return Model(
            [equation.drift],
            [equation.noise],
            [line.axis],
            line.rates,
            equation.calculus,
            costly=line.costly,
            deceptive=line.deceptive,
        )

    return draw


def factors(dice: Dice) -> tuple[Line, Line]:
    """A job has one calculus, so the factors must agree on it wherever it matters."""
    while True:
        first, second = (lines.FAMILIES[dice.by_share(lines.FAMILIES)][0](dice) for _ in range(2))
        if len({line.diffusion.calculus for line in (first, second) if line.diffusion.noise != lines.UNIT_NOISE}) < 2:
            return first, second


def plain(dice: Dice) -> Model:
    first, second = factors(dice)
    one, other = first.diffusion, second.diffusion
    ratio = dice.magnitude(1 / 3, 3) if dice.chance(0.7) else dice.magnitude(1 / MAX_RATIO, MAX_RATIO)
    speed = short(ratio * first.rates[-1] / second.rates[-1])
    return Model(
        [one.drift, f"{speed}*({substitute(other.drift, x='y')})"],
        [one.noise, f"sqrt({speed})*({substitute(other.noise, x='y')})"],
        [first.axis, second.axis],
        slowest_sums([first.rates, [speed * rate for rate in second.rates]]),
        other.calculus if one.noise == lines.UNIT_NOISE else one.calculus,
        costly=first.costly or second.costly or max(ratio, 1 / ratio) > STIFF,
        deceptive=first.deceptive or second.deceptive,
    )


def wave(dice: Dice, axis: Axis) -> str:
    """A function of x between −1 and 1.

    It is flat at walls: a mirror acts in the new coordinates, and on a slope it would move y too.
    """
    low, high = axis.generous
    half_waves = 2 if axis.boundary == "periodic" else dice.choice([1, 2, 3])
    phase = dice.between(0, 6) if axis.boundary in ("open", "periodic") else 0
    return f"cos({half_waves * math.pi / (high - low)}*(x {-low:+}) + {phase})"


def bend_along(dice: Dice, shape: str, axis: Axis) -> tuple[Bend, Axis]:
    """A bend of y that leaves its true sides where they are, and the axis of the new coordinate."""
    (low, high), (tight_low, tight_high) = axis.generous, axis.tight
    if all(axis.unbounded) or axis.boundary == "periodic":
        size = short(dice.between(0.05, 0.4) * (tight_high - tight_low))
        shear = Bend(f"y + {size}*{shape}", f"y - {size}*{shape}")
        return shear, axis if axis.boundary == "periodic" else replace(axis, generous=(low - size, high + size))
    strength = dice.between(0.15, 0.5)
    gain = f"exp({strength}*{shape})"
    if any(axis.unbounded):
        # The true side of a half line is at 0.
        return Bend(f"y*{gain}", f"y/{gain}"), replace(axis, generous=(low, short(high * math.exp(strength))))

    def scale_odds(factor: str) -> str:
        below, above = f"(y {-low:+})", f"({high} - y)"
        return f"{low} + {high - low}*({below}/({below} + {above}{factor}))"

    return Bend(scale_odds(f"/{gain}"), scale_odds(f"*{gain}")), axis


def bent(dice: Dice) -> Model:
    model = plain(dice)
    across, along = model.axes
    bend, axis = bend_along(dice, wave(dice, across), along)
    return replace(model, axes=[across, axis], bend=bend)
