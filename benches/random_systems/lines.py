"""Families of systems in one variable. Most have the noise √2, so that a potential is in units of kT."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import gammainccinv, gammaincinv, stdtrit

from . import spectra
from .dice import Dice, short
from .model import Axis, Boundary, Calculus, Interval
from .reference import Array, Diffusion, circle_rates, interval_rates

UNIT_NOISE = "sqrt(2)"
CELLS = 400
# How far the density's exponent falls beyond the outermost well: in a domain, and on the reference's mesh.
GENEROUS_FALL, TIGHT_FALL, REFERENCE_FALL = (26, 40), (2, 8), 70
# The mass beyond a side of the domain, where tails are heavy.
GENEROUS_TAIL, TIGHT_TAIL = (1e-10, 1e-6), (1e-3, 3e-2)
# In kT. The rate over the highest is about 1e-14 of the rates within a well.
HIGHEST_BARRIER = 32


@dataclass(frozen=True)
class Line:
    diffusion: Diffusion
    axis: Axis
    rates: list[float]
    costly: bool = False
    deceptive: bool = False


Family = Callable[[Dice], Line]


def mesh_over(interval: Interval, points: Iterable[float] = ()) -> Array:
    """An even mesh, with these points added."""
    low, high = interval
    # Rounding merges points that nearly coincide.
    inner = np.unique(np.round([*np.linspace(low, high, CELLS), *points], 10))
    return np.concatenate([[low], inner[(inner > low + 1e-9) & (inner < high - 1e-9)], [high]])


def span(diffusion: Diffusion, core: Interval, fall: float) -> Interval:
    """`core` holds every well."""
    return short(diffusion.reach(core[0], -1, fall)), short(diffusion.reach(core[1], 1, fall))


def open_axis(dice: Dice, diffusion: Diffusion, core: Interval) -> Axis:
    return Axis(span(diffusion, core, dice.uniform(*GENEROUS_FALL)), span(diffusion, core, dice.uniform(*TIGHT_FALL)))


def unbounded(dice: Dice, diffusion: Diffusion, core: Interval, kinks: Iterable[float] = ()) -> Line:
    mesh = mesh_over(span(diffusion, core, REFERENCE_FALL), kinks)
    return Line(diffusion, open_axis(dice, diffusion, core), interval_rates(diffusion, mesh))


def walled(diffusion: Diffusion, walls: Interval, boundary: Boundary) -> Line:
    rates = interval_rates(diffusion, mesh_over(walls), absorbing=boundary == "absorbing")
    return Line(diffusion, Axis(walls, walls, boundary), rates)


def any_calculus(dice: Dice) -> Calculus:
    return "ito" if dice.chance(0.5) else "stratonovich"


def well_drift(dice: Dice, highest_barrier: float) -> str:
    """A polynomial with two to four wells between −1 and 1, which may be uneven and tilted."""
    count, jitter = dice.choice([3, 3, 5, 7]), dice.choice([0, 0.05, 0.25])
    # The extrema of a Chebyshev polynomial give barriers of one height.
    places = [-math.cos(math.pi * (k + 1 + dice.uniform(-jitter, jitter)) / (count + 1)) for k in range(count)]
    roots = [round(place, 3) + 0.0 for place in places]
    levels = Polynomial.fromroots(roots).integ()(np.array(roots))
    barrier = max(levels[k] - max(levels[k - 1], levels[k + 1]) for k in range(1, count, 2))
    height = dice.magnitude(0.3, highest_barrier) if dice.chance(0.5) else dice.between(1, highest_barrier)
    tilt = dice.choice([0, dice.between(-2, 2)])
    return f"{tilt} - {short(height / barrier)}*" + "*".join(f"(x {-root:+})" for root in roots)


def wells(dice: Dice) -> Line:
    return unbounded(dice, Diffusion(well_drift(dice, HIGHEST_BARRIER), UNIT_NOISE), (-0.9, 0.9))


def varying_noise(dice: Dice) -> Line:
    shapes = [
        f"1 + {dice.between(0.1, 0.6)}*sin({dice.between(0.5, 4)}*x + {dice.between(0, 6)})",
        f"exp({dice.between(-0.8, 0.8)}*tanh({dice.between(0.5, 4)}*x))",
        f"sqrt(1 + {dice.magnitude(0.1, 2)}*x^2)",
    ]
    drift = well_drift(dice, 6) if dice.chance(0.7) else f"-x - {dice.magnitude(0.5, 3)}*x^3"
    return unbounded(dice, Diffusion(drift, f"sqrt(2)*({dice.choice(shapes)})", any_calculus(dice)), (-0.9, 0.9))


def between_walls(dice: Dice, boundary: Boundary) -> Line:
    drifts = ["0", f"{dice.between(-8, 8)}", f"{-dice.magnitude(1, 50)}*x", f"{dice.magnitude(1, 20)}*x"]
    diffusion = Diffusion(dice.choice([*drifts, well_drift(dice, 10)]), UNIT_NOISE)
    if dice.chance(0.25):
        diffusion = Diffusion(diffusion.drift, f"sqrt(2)*exp({dice.between(-0.4, 0.4)}*x)", any_calculus(dice))
    return walled(diffusion, (-dice.between(0.4, 1.1), dice.between(0.4, 1.1)), boundary)


def reflecting(dice: Dice) -> Line:
    return between_walls(dice, "reflecting")


def absorbing(dice: Dice) -> Line:
    if dice.chance(0.1):
        return Line(Diffusion("0", "sqrt(2*max(x*(1 - x), 0))"), Axis((0, 1), (0, 1), "absorbing"), spectra.fixation())
    return between_walls(dice, "absorbing")


def circle(dice: Dice) -> Line:
    count = dice.choice([1, 1, 2, 3])
    force = short(count * dice.magnitude(0.2, 5))
    # The wells vanish where the tilt exceeds the force.
    drift = f"{short(dice.sign() * force * dice.magnitude(0.05, 3))} - {force}*sin({count}*x)"
    diffusion = Diffusion(drift, UNIT_NOISE)
    if dice.chance(0.3):
        diffusion = Diffusion(drift, f"sqrt(2)*(1 + {dice.between(0.1, 0.3)}*cos(x))", any_calculus(dice))
    turn = (0, 2 * math.pi)
    return Line(diffusion, Axis(turn, turn, "periodic"), circle_rates(diffusion))


def kinks(dice: Dice) -> Line:
    if dice.chance(0.1):
        force = dice.between(0.5, 2)
        diffusion = Diffusion(f"-{force}*sign(x)", UNIT_NOISE)
        return Line(diffusion, open_axis(dice, diffusion, (0, 0)), spectra.dry_friction(force), deceptive=True)
    kink, well = dice.between(-0.7, 0.7), dice.between(1, 5)
    distance = f"(x {-kink:+})"
    drift, core = dice.choice(
        [
            (f"-x - {dice.magnitude(0.2, 3)}*sign{distance}", (kink, kink)),
            (f"-x + {well}*sign{distance}", (-well, well)),
            (f"-x + {dice.between(-0.7, 0.7)}*abs{distance}", (0, 0)),
            (f"{distance}*({short(well * 0.7)} - abs{distance})", (kink - well * 0.7, kink + well * 0.7)),
            (f"if(x < {kink}, -{dice.magnitude(0.2, 5)}*(x + 1), -{dice.magnitude(0.2, 5)}*(x - 1))", (-1, 1)),
        ]
    )
    return unbounded(dice, Diffusion(drift, UNIT_NOISE), core, [kink])


def thin(dice: Dice) -> Line:
    """A narrow barrier, well or dip of the noise, in a system that is otherwise plain."""
    plain, core = Diffusion(dice.choice(["0", "-x", "2*x - x^3"]), UNIT_NOISE), (-1.4, 1.4)
    if plain.drift == "0":
        axis, extent = Axis((-2, 2), (-2, 2), "reflecting"), (-2.0, 2.0)
    else:
        axis, extent = open_axis(dice, plain, core), span(plain, core, REFERENCE_FALL)
    centre = dice.between(-1.2, 1.2)
    width = short(dice.magnitude(1e-4, 3e-2) * (axis.generous[1] - axis.generous[0]))
    distance = f"((x {-centre:+})/{width})"
    bump = f"exp(-{distance}^2)"
    if dice.chance(2 / 3):
        height = dice.sign() * dice.between(2, 14)
        diffusion = replace(plain, drift=f"{plain.drift} {short(2 * height / width):+}*{distance}*{bump}")
    else:
        # A deeper dip would let the drift cut one side off, by hundreds of kT.
        floor = max(dice.magnitude(0.01, 0.5), width ** (2 / 3))
        diffusion = Diffusion(plain.drift, f"sqrt(2)*(1 - {short(1 - floor)}*{bump})", any_calculus(dice))
    mesh = mesh_over(extent, centre + width * np.linspace(-6, 6, CELLS))
    return Line(diffusion, axis, interval_rates(diffusion, mesh), costly=True, deceptive=True)


def guarded(dice: Dice, base: str) -> tuple[str, Boundary]:
    """Either way in which users keep a root defined: a wall, or a clamp."""
    return (f"({base})", "reflecting") if dice.chance(0.6) else (f"max({base}, 0)", "open")


def half_axis(dice: Dice, diffusion: Diffusion, boundary: Boundary) -> Axis:
    generous, tight = (short(diffusion.reach(1, 1, dice.uniform(*fall))) for fall in (GENEROUS_FALL, TIGHT_FALL))
    return Axis((0, generous), (0, tight), boundary)


def cox_ingersoll_ross(dice: Dice) -> Line:
    # Feller's condition is shape ≥ 1.
    shape, (base, boundary) = dice.magnitude(0.05, 12), guarded(dice, "x")
    diffusion = Diffusion("1 - x", f"sqrt({short(2 / shape)}*{base})")
    return Line(diffusion, half_axis(dice, diffusion, boundary), spectra.ladder(1))


def unit_interval_rates(diffusion: Diffusion) -> list[float]:
    """For noise that vanishes at 0 and at 1."""
    mesh = 1 / (1 + np.exp(-np.linspace(-18, 18, CELLS)))
    return interval_rates(diffusion, mesh, sides=(0, 1))


def wright_fisher(dice: Dice) -> Line:
    up = dice.magnitude(0.005, 5)
    down = dice.choice([up, dice.magnitude(0.005, 5)])
    base, boundary = guarded(dice, "x*(1 - x)")
    directional = f"{dice.sign() * dice.magnitude(0.5, 20):+}*x*(1 - x)"
    balancing = f"{dice.sign() * dice.magnitude(1, 30):+}*x*(1 - x)*(1 - 2*x)"
    selection = dice.choice(["", "", directional, balancing])
    diffusion = Diffusion(f"{up}*(1 - x) - {down}*x {selection}".strip(), f"sqrt(2*{base})")
    rates = unit_interval_rates(diffusion) if selection else spectra.jacobi(up, down)
    return Line(diffusion, Axis((0, 1), (0, 1), boundary), rates)


def power_noise(dice: Dice) -> Line:
    power, shape = dice.choice([0.25, 0.33, 0.4, 0.6, 0.67, 0.75]), dice.magnitude(1, 15)
    (base, boundary), excess = guarded(dice, "x"), 2 * power - 1
    if excess < 0:
        # Orbits reach 0, and the equation alone does not say what they do there.
        base, boundary, nearest = "x", "reflecting", 1e-30
    else:
        # The density falls like exp(−shape x^−excess / excess).
        nearest = (1 + 2 * REFERENCE_FALL * excess / shape) ** (-1 / excess)
    diffusion = Diffusion("1 - x", f"{short(math.sqrt(2 / shape))}*{base}^{power}")
    end = diffusion.reach(1, 1, REFERENCE_FALL)
    rates = interval_rates(diffusion, np.geomspace(nearest, end, CELLS), sides=(0, end))
    return Line(diffusion, half_axis(dice, diffusion, boundary), rates)


def vanishing_noise(dice: Dice) -> Line:
    return dice.choice([cox_ingersoll_ross, cox_ingersoll_ross, wright_fisher, wright_fisher, power_noise])(dice)


def heavy_tails(dice: Dice) -> Line:
    """Student's density, an inverse gamma density, or logistic growth, whose 1/x has the latter."""
    tail, calculus, kind = dice.magnitude(3, 40), any_calculus(dice), dice.choice(["student", "inverse", "logistic"])
    # Stratonovich's reading adds x to each of these drifts.
    shift = 1 if calculus == "ito" else 0
    masses = dice.magnitude(*GENEROUS_TAIL), dice.magnitude(*TIGHT_TAIL)
    if kind == "student":
        drift, noise = f"-{tail - shift:.6g}*x", "sqrt(2*(1 + x^2))"
        ends = [-stdtrit(tail, mass) / math.sqrt(tail) for mass in masses]
    elif kind == "inverse":
        drift, noise = f"{tail} - {tail - shift:.6g}*x", "sqrt(2)*x"
        ends = [tail / gammaincinv(tail, mass) for mass in masses]
    else:
        drift, noise = f"x*({tail + shift:.6g} - {tail}*x)", "sqrt(2)*x"
        ends = [gammainccinv(tail, mass) / tail for mass in masses]
    generous, tight = ((-short(end) if kind == "student" else 0, short(end)) for end in ends)
    rates = spectra.pearson(tail)
    return Line(Diffusion(drift, noise, calculus), Axis(generous, tight), rates, deceptive=rates[-1] == tail**2 / 4)


# Each family with its share of all draws, in per cent.
FAMILIES: dict[str, tuple[Family, int]] = {
    "wells": (wells, 10),
    "varying_noise": (varying_noise, 6),
    "reflecting": (reflecting, 4),
    "absorbing": (absorbing, 5),
    "circle": (circle, 4),
    "kinks": (kinks, 5),
    "thin": (thin, 7),
    "vanishing_noise": (vanishing_noise, 9),
    "heavy_tails": (heavy_tails, 5),
}
