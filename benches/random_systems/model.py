"""A system in its natural units, with its true rates."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

# χ₁ to χ₅.
MODES = 5
VARIABLES = "xyz"

Interval = tuple[float, float]
Boundary = Literal["open", "reflecting", "absorbing", "periodic"]
Calculus = Literal["ito", "stratonovich"]


@dataclass(frozen=True)
class Axis:
    generous: Interval
    # It differs from `generous` only on sides where the state is unbounded.
    tight: Interval
    boundary: Boundary = "open"

    @property
    def unbounded(self) -> tuple[bool, bool]:
        return self.tight[0] != self.generous[0], self.tight[1] != self.generous[1]


@dataclass(frozen=True)
class Bend:
    """A new second coordinate. `forward` gives it from x and y; `inverse` gives y, and calls the new one y."""

    forward: str
    inverse: str


@dataclass(frozen=True)
class Model:
    drift: list[str]
    # A formula, or a row over shared Wiener processes, for each variable.
    noise: list[str] | list[list[float]]
    axes: list[Axis]
    rates: list[float]
    calculus: Calculus = "ito"
    bend: Bend | None = None
    # Whether trajectories need far more steps than the rates suggest.
    costly: bool = False
    # Whether it has a thin feature, or a continuum among its slowest rates.
    deceptive: bool = False


def substitute(formula: str, **texts: str) -> str:
    """Replaces variables, all at once."""
    return re.sub(r"\b[a-z]\b", lambda name: texts.get(name[0], name[0]), formula)


def slowest_sums(spectra: Iterable[Iterable[float]]) -> list[float]:
    """The rates of independent systems taken together."""
    sums = [0.0]
    for spectrum in spectra:
        sums = sorted(rate + total for rate in spectrum for total in sums)[:MODES]
    return sums
