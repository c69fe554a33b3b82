"""A ring of double wells at 25 and 250 variables, against tuned Numba. Takes a minute once the tests are built.

Both take Euler steps on one core, in their best of several runs. Ours are timed by an ignored test of the stepper.
"""

import math
import re
import subprocess
import sys
import time

import numba
import numpy as np
from harness import ROOT, print_table
from numpy.typing import NDArray

SHORT, LONG = 25, 250
MOST_GROWTH = 15
LEAST_SPEEDUP = 5
# Numba gets the best of these numbers of orbits in its inner loop.
BLOCKS = [8, 32, 128, 512]
VALUES_IN_A_RUN = 10_000_000
REPEATS = 5


@numba.njit(nogil=True, fastmath=True)
def ring(now: NDArray[np.float64], steps: int, rng: np.random.Generator) -> None:
    """Tuned as in baselines/peers.py: a block of orbits in the inner loop, and ziggurat normals."""
    dt = 1e-5
    kick = 3 * math.sqrt(dt)
    size, orbits = now.shape
    later = np.empty_like(now)
    for _ in range(steps):
        w = rng.standard_normal((size, orbits))
        for i in range(size):
            left, own, right, noise, out = now[i - 1], now[i], now[(i + 1) % size], w[i], later[i]
            for k in range(orbits):
                u = own[k]
                out[k] = u + (u - u**3 + 800 * (left[k] - 2 * u + right[k])) * dt + kick * noise[k]
        now, later = later, now


def numba_step(size: int) -> float:
    """Seconds for one step of one orbit."""
    rng = np.random.Generator(np.random.SFC64(0))
    ring(np.ones((size, 1)), 1, rng)
    best = math.inf
    for orbits in BLOCKS * REPEATS:
        steps = VALUES_IN_A_RUN // (size * orbits)
        start = time.process_time()
        ring(np.ones((size, orbits)), steps, rng)
        best = min(best, (time.process_time() - start) / (steps * orbits))
    return best


def our_steps() -> dict[tuple[int, bool], float]:
    """The same, by the size and by whether increments are Gaussian."""
    test = ["cargo", "test", "--release", "--bin", "fiberscope", "a_step_of_a_chain", "--", "--ignored", "--nocapture"]
    lines = re.findall(r"^chain (\d+) (\w+) (\S+)$", subprocess.check_output(test, cwd=ROOT, text=True), re.M)
    return {(int(size), gaussian == "true"): float(seconds) for size, gaussian, seconds in lines}


def main() -> None:
    ours = our_steps()
    peer = {size: numba_step(size) for size in [SHORT, LONG]}
    rows = []
    for label, gaussian in [("By default", False), ("Gaussian increments", True)]:
        times = [
            f"{ours[size, gaussian] * 1e9:.1f} ns: {peer[size] / ours[size, gaussian]:.1f} × Numba" for size in peer
        ]
        rows.append([label, *times, f"{ours[LONG, gaussian] / ours[SHORT, gaussian]:.1f}"])
    rows.append(["Numba", *(f"{seconds * 1e9:.0f} ns" for seconds in peer.values()), f"{peer[LONG] / peer[SHORT]:.1f}"])
    print_table(["A step of one orbit", f"{SHORT} variables", f"{LONG} variables", "Ratio"], rows)

    if ours[LONG, False] > MOST_GROWTH * ours[SHORT, False]:
        sys.exit(f"ten times the variables cost more than {MOST_GROWTH} times as much")
    if any(peer[size] < LEAST_SPEEDUP * ours[size, False] for size in peer):
        sys.exit(f"less than {LEAST_SPEEDUP} times as fast as Numba")


if __name__ == "__main__":
    main()
