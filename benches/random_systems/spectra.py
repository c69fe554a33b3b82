"""Rates in closed form. A place in the sorted spectrum that falls in a continuum gets the continuum's lower edge."""

from .model import MODES


def ladder(rate: float) -> list[float]:
    """Ornstein-Uhlenbeck and Cox-Ingersoll-Ross."""
    return [n * rate for n in range(MODES)]


def jacobi(up: float, down: float) -> list[float]:
    """dx = (up (1 − x) − down x) dt + √(2x(1 − x)) dW, which is Wright-Fisher with `up` and `down` for 4Nu."""
    return [n * (n - 1 + up + down) for n in range(MODES)]


def fixation() -> list[float]:
    """The same with no mutation, and sides that absorb."""
    return [float(n * (n + 1)) for n in range(1, MODES + 1)]


def pearson(tail: float) -> list[float]:
    """Noise that grows like √2 x, where only the moments below `tail` exist."""
    return [n * (tail - n) if n < tail / 2 else tail**2 / 4 for n in range(MODES)]


def dry_friction(force: float) -> list[float]:
    """dx = −force sign(x) dt + √2 dW."""
    return [0.0] + [force**2 / 4] * (MODES - 1)
