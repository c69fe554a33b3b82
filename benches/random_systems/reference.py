"""The rates of a diffusion in one variable, computed from the same formulas that the job gets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigvalsh_tridiagonal

from .model import MODES, Calculus, Interval

Array = NDArray[np.floating[Any]]

# Doubling the mesh must change no rate by more than this, relatively.
ACCURACY = 5e-4
MAX_DOUBLINGS = 5
# The most that the exponent of the density, or the logarithm of the noise, may change over a cell.
MAX_CHANGE = 0.15
FUNCTIONS = {name: getattr(np, name) for name in "sqrt abs sign exp sin cos tanh where".split()} | {"max": np.maximum}


def evaluate(formula: str, x: Array) -> Array:
    python = formula.replace("^", "**").replace("if(", "where(")
    return np.full_like(x, eval(python, {**FUNCTIONS, "x": x}))


def midpoints(mesh: Array) -> Array:
    return (mesh[:-1] + mesh[1:]) / 2


def halved(mesh: Array) -> Array:
    return np.sort(np.concatenate([mesh, midpoints(mesh)]))


@dataclass(frozen=True)
class Diffusion:
    drift: str
    noise: str
    calculus: Calculus = "ito"

    @property
    def noise_power(self) -> int:
        """The density is exp(∫ 2 drift/noise²) over this power of the noise."""
        return 2 if self.calculus == "ito" else 1

    def log_noise(self, x: Array) -> Array:
        return np.log(evaluate(self.noise, x))

    def exponent_slope(self, x: Array) -> Array:
        return 2 * evaluate(self.drift, x) / evaluate(self.noise, x) ** 2

    def exponent_steps(self, mesh: Array) -> Array:
        """By the midpoint rule, which never evaluates at a kink that is a point of the mesh."""
        return self.exponent_slope(midpoints(mesh)) * np.diff(mesh)

    def reach(self, start: float, direction: int, fall: float) -> float:
        """Where the exponent has fallen this far below its peak, going outwards from `start`."""
        path = start + direction * np.geomspace(1e-4, 1e5, 4000)
        exponent = np.cumsum(self.exponent_steps(path))
        return float(path[1 + np.flatnonzero(np.maximum.accumulate(exponent) - exponent >= fall)[0]])


def converged(rates_at: Callable[[int], Array]) -> list[float]:
    """`rates_at` takes the number of doublings."""
    coarse = rates_at(0)
    for doublings in range(1, MAX_DOUBLINGS + 1):
        fine = rates_at(doublings)
        if np.allclose(fine, coarse, rtol=ACCURACY, atol=0):
            return [float(rate) for rate in fine]
        coarse = fine
    raise ArithmeticError("the reference did not converge")


def adapted(diffusion: Diffusion, mesh: Array) -> Array:
    """A cell over which the density changes much would be a trap, with a slow rate of its own."""
    while True:
        change = np.abs(diffusion.exponent_steps(mesh)) + np.abs(np.diff(diffusion.log_noise(mesh)))
        if change.max() <= MAX_CHANGE:
            return mesh
        mesh = np.union1d(mesh, midpoints(mesh)[change > MAX_CHANGE])


def log_sliver(diffusion: Diffusion, side: float, end: float) -> float:
    """The mass between a side where the noise vanishes and the end of the mesh, over exp(exponent) at that end.

    The density is a power of the distance there. With a power near −1 the sliver holds most of the mass.
    """
    gap = end - side
    at = np.array([end, end + gap])
    near, far = diffusion.log_noise(at)
    power = gap * diffusion.exponent_slope(at)[0] - diffusion.noise_power * (far - near) / np.log(2)
    return float(np.log(abs(gap) / (power + 1)) - diffusion.noise_power * near)


def chain_rates(diffusion: Diffusion, mesh: Array, absorbing: bool, sides: Interval) -> Array:
    """The rates of the birth-death chain whose states are the cells of the mesh."""
    halves = halved(mesh)
    exponent = np.concatenate([[0], np.cumsum(diffusion.exponent_steps(halves))])
    log_noise, log_width = diffusion.log_noise(midpoints(halves)), np.log(np.diff(halves))
    log_density = midpoints(exponent) - diffusion.noise_power * log_noise
    mass = log_width + log_density
    resistance = log_width - log_density - 2 * log_noise + np.log(2)
    for end in (0, -1):
        if sides[end] != mesh[end]:
            mass[end] = np.logaddexp(mass[end], exponent[end] + log_sliver(diffusion, sides[end], mesh[end]))

    # Logarithms of the cells' masses, alternating with those of the resistances between their centres.
    links = np.empty(len(halves) - 2)
    links[0::2] = np.logaddexp(mass[0::2], mass[1::2])
    links[1::2] = np.logaddexp(resistance[1:-1:2], resistance[2::2])
    if absorbing:
        links = np.concatenate([resistance[:1], links, resistance[-1:]])

    # The rates are the squared singular values of a bidiagonal matrix. Bisection on its Golub-Kahan form, whose
    # diagonal is zero, finds even the smallest to full relative accuracy.
    first, zeros = (len(links) + 1) // 2, [] if absorbing else [0.0]
    wanted = (first, first + MODES - len(zeros) - 1)
    couplings = np.exp(-midpoints(links))
    roots = eigvalsh_tridiagonal(np.zeros_like(links), couplings, "i", wanted, tol=1e-300, lapack_driver="stebz")
    return np.concatenate([zeros, roots**2])


def interval_rates(
    diffusion: Diffusion, mesh: Array, absorbing: bool = False, sides: Interval | None = None
) -> list[float]:
    """χ₁ to χ₅ between two walls. The mesh must hold every kink and see every thin feature.

    Where the noise vanishes at a wall, the mesh stops just short of it, and `sides` gives the walls.
    """
    start = adapted(diffusion, mesh)

    def rates_at(doublings: int) -> Array:
        fine = start
        for _ in range(doublings):
            fine = halved(fine)
        return chain_rates(diffusion, fine, absorbing, sides or (mesh[0], mesh[-1]))

    return converged(rates_at)


def circle_rates(diffusion: Diffusion) -> list[float]:
    """Real parts, for smooth formulas of period 2π, by Fourier collocation. Rates below 1e-8 drown in rounding."""

    def rates_at(doublings: int) -> Array:
        # An odd count has no Nyquist mode, whose derivative would be lost.
        count = 64 * 2**doublings + 1
        x = np.linspace(0, 2 * np.pi, count, endpoint=False)
        waves = np.fft.fftfreq(count, 1 / count)[:, None]
        derivative = np.fft.ifft(1j * waves * np.fft.fft(np.eye(count), axis=0), axis=0).real
        drift, noise = evaluate(diffusion.drift, x), evaluate(diffusion.noise, x)
        if diffusion.calculus == "stratonovich":
            drift = drift + noise * (derivative @ noise) / 2
        generator = drift[:, None] * derivative + noise[:, None] ** 2 / 2 * (derivative @ derivative)
        return np.concatenate([[0], np.sort(-np.linalg.eigvals(generator).real)[1:MODES]])

    return converged(rates_at)
