"""Linear systems. Their rates are sums of the real parts of the drift's eigenvalues, whatever the noise."""

import math

import numpy as np
from scipy.linalg import block_diag, solve_continuous_lyapunov

from . import spectra
from .dice import Dice, short
from .model import VARIABLES, Axis, Model, slowest_sums
from .reference import Array

# Half the width of a domain, in standard deviations.
GENEROUS_WIDTH, TIGHT_WIDTH = (6.5, 9), (1.5, 3.5)
# Trajectories are costly once the drift's largest entry is this many times its slowest rate.
STIFF = 30


def block(dice: Dice) -> Array:
    """Two variables, with the slowest rate 1. Noise in the second alone reaches both."""
    coupling, spin = dice.sign() * dice.between(0.5, 2), dice.magnitude(0.3, 20)
    fast = dice.magnitude(30, 1e4)
    kinds = {
        "real": [[-1, coupling], [0, -dice.magnitude(1, 8)]],
        "rotating": [[-1, spin], [-spin, -1]],
        "oscillator": [[0, 1], [-short(1 + spin**2), -2]],
        "non-normal": [[-1, dice.sign() * dice.magnitude(4, 50)], [0, -dice.choice([1, dice.magnitude(1, 4)])]],
        "stiff": [[-1, short(coupling * math.sqrt(fast))], [0, -fast]],
    }
    return np.array(dice.choice(list(kinds.values())), dtype=float)


def observed(dice: Dice, drift: Array) -> Model:
    """Adds noise, and may turn the axes. Noise in the last variable alone must reach all."""
    size = len(drift)
    # Taken before the turn, whose rounding splits a defective eigenvalue.
    decays = -np.linalg.eigvals(drift).real
    strengths = [dice.magnitude(0.3, 3) * math.sqrt(max(1, -drift[k, k])) for k in range(size)]
    noise = np.diag([short(strength) for strength in strengths])
    if dice.chance(0.35):
        noise = noise[:, -1:]
    if dice.chance(0.35):
        turn = np.linalg.qr([[dice.gauss(0, 1) for _ in range(size)] for _ in range(size)]).Q
        drift, noise = turn @ drift @ turn.T, turn @ noise
    deviations = np.sqrt(np.diag(solve_continuous_lyapunov(drift, -noise @ noise.T)))
    axes = []
    for deviation in deviations:
        generous, tight = (short(deviation * dice.uniform(*width)) for width in (GENEROUS_WIDTH, TIGHT_WIDTH))
        axes.append(Axis((-generous, generous), (-tight, tight)))
    return Model(
        [" + ".join(f"{entry}*{name}" for entry, name in zip(row, VARIABLES, strict=False) if entry) for row in drift],
        noise.tolist(),
        axes,
        slowest_sums(spectra.ladder(float(decay)) for decay in decays),
        costly=size > 2 or bool(np.abs(drift).max() > STIFF),
    )


def plane(dice: Dice) -> Model:
    return observed(dice, block(dice))


def space(dice: Dice) -> Model:
    drift = block_diag(block(dice), -dice.magnitude(0.5, 10))
    drift[1, 2] = dice.between(0.5, 2)
    return observed(dice, drift)
