"""Seeded series whose rates and equations are known. As a script, it writes examples/trace.csv."""

import json
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numba
import numpy as np
from harness import BINARY, ROOT, Json
from numpy.typing import NDArray
from scipy.linalg import eigvalsh_tridiagonal
from scipy.signal import lfilter

Array = NDArray[np.float64]
# Euler's error in a rate is then far below the noise of any series here.
STEP = 0.002


@dataclass
class Recording:
    """Samples by columns, or runs by samples by columns."""

    values: Array
    dt: float
    # From χ₂ on.
    rates: list[float]
    settings: Json = field(default_factory=dict)

    def analyse(self, **changes: Json) -> Json:
        with tempfile.TemporaryDirectory() as folder:
            np.save(Path(folder, "series.npy"), self.values)
            job = {"data": {"files": ["series.npy"], "dt": self.dt}, **self.settings, **changes}
            Path(folder, "job.json").write_text(json.dumps(job))
            done = subprocess.run([BINARY, "run", f"{folder}/job.json"], capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        return json.loads(done.stdout)


def well_rates(noise: float) -> list[float]:
    """χ₂ to χ₄ of ds = (s - s³) dt + noise dW, by finite volumes."""
    places, spacing = np.linspace(-2.6, 2.6, 4001, retstep=True)
    rises = np.diff(places**4 / 4 - places**2 / 2) / noise**2
    hop = noise**2 / (2 * spacing**2)
    leaving = hop * (np.append(np.exp(-rises), 0) + np.append(0, np.exp(rises)))
    return list(eigvalsh_tridiagonal(leaving, np.full(len(rises), -hop), select="i", select_range=(1, 3)))


@numba.njit()
def _well(rng: np.random.Generator, starts: Array, samples: int, dt: float, noise: float) -> Array:
    steps = int(np.ceil(dt / STEP))
    step = dt / steps
    paths = np.empty((len(starts), samples))
    for run, s in enumerate(starts):
        for sample in range(samples):
            paths[run, sample] = s
            for _ in range(steps):
                s += (s - s**3) * step + noise * np.sqrt(step) * rng.standard_normal()
    return paths


def well(rng: np.random.Generator, samples: int, dt: float, noise: float) -> Array:
    path: Array = _well(rng, rng.choice([-1.0, 1.0], 1), samples, dt, noise)[0]
    return path


def relaxing(rng: np.random.Generator, samples: int, dt: float, rate: complex) -> Array:
    """An Ornstein-Uhlenbeck process of variance 1. A complex rate gives the two columns of a spiral."""
    memory = np.exp(-rate * dt)
    kicks = rng.standard_normal((samples, 2)) @ np.array([1, 1j])
    kicks[1:] *= np.sqrt(1 - abs(memory) ** 2)
    path = lfilter([1], [1, -memory], kicks)
    return np.stack([path.real, path.imag], axis=1) if rate.imag else np.array(path.real)


def linear(rng: np.random.Generator, samples: int = 50_000) -> Recording:
    return Recording(relaxing(rng, samples, 0.05, 1.0), 0.05, [1, 2, 3])


def noisy_well(rng: np.random.Generator, samples: int = 200_000, error: float = 0.1) -> Recording:
    return Recording(well(rng, samples, 0.05, 0.5) + error * rng.standard_normal(samples), 0.05, well_rates(0.5))


def few_switches(rng: np.random.Generator) -> Recording:
    """About 30."""
    return noisy_well(rng, 20_000)


def bursts(rng: np.random.Generator) -> Recording:
    """Each is a thousandth of the slowest time scale."""
    paths = _well(rng, rng.uniform(-1.5, 1.5, 30_000), 12, 0.05, 0.3)
    return Recording(paths[:, :, None], 0.05, well_rates(0.3))


def hidden_well(rng: np.random.Generator, samples: int = 160_000, columns: int = 6) -> Recording:
    """The slow variable is bent by two fast ones, and all are rotated."""
    dt = 0.03
    slow = well(rng, samples, dt, 0.6)
    fast = [0.5 * relaxing(rng, samples, dt, 60.0 + 40 * k / columns) for k in range(columns - 1)]
    bent = slow + 0.6 * np.sin(2 * fast[0]) + 1.2 * fast[0] * fast[1]
    rotation, _ = np.linalg.qr(np.random.default_rng(0).standard_normal((columns, columns)))
    return Recording(np.stack([bent, *fast], axis=1) @ rotation, dt, well_rates(0.6))


def no_gap(rng: np.random.Generator) -> Recording:
    rates = [1, 1.3, 1.7]
    return Recording(np.stack([relaxing(rng, 30_000, 0.1, rate) for rate in rates], axis=1), 0.1, rates)


def spiral(rng: np.random.Generator) -> Recording:
    """Out of detailed balance, beside a fast column."""
    columns = [relaxing(rng, 100_000, 0.02, 0.5 + 2j), relaxing(rng, 100_000, 0.02, 80.0)]
    return Recording(np.column_stack(columns), 0.02, [0.5, 0.5])


def phase(rng: np.random.Generator) -> Recording:
    """An angle that turns and diffuses, read with an error."""
    turned = np.cumsum(0.05 + 0.6 * np.sqrt(0.05) * rng.standard_normal(100_000))
    angle = (turned + 0.1 * rng.standard_normal(len(turned))) % (2 * np.pi)
    settings = {"domain": {"x1": [0, "2*pi"]}, "boundary": "periodic"}
    return Recording(angle, 0.05, [0.18, 0.18, 0.72], settings)


SYSTEMS: dict[str, Callable[[np.random.Generator], Recording]] = {
    "One linear variable": linear,
    "A double well, read with an error": noisy_well,
    "The same with some 30 switches": few_switches,
    "30,000 short runs in a deep well": bursts,
    "A double well hidden in six columns": hidden_well,
    "Three linear variables with no gap": no_gap,
    "A spiral": spiral,
    "A turning angle": phase,
}


if __name__ == "__main__":
    positions = noisy_well(np.random.default_rng(1), 100_000).values[::2]
    rows = np.column_stack([0.1 * np.arange(len(positions)), positions])
    np.savetxt(ROOT / "examples/trace.csv", rows, ["%.1f", "%.2f"], ",", header="time,x", comments="")
