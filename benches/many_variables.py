"""The hidden double well through all stages, beside deeptime on the same number of steps.

deeptime gets free orbits at our time step, which start in both wells. They are made in NumPy, with the fast variables
stepped exactly, and its times leave their making out. The arguments are the numbers of variables.
"""

import json
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np
from deeptime.clustering import KMeans
from deeptime.decomposition import TICA
from deeptime.markov import TransitionCountEstimator
from deeptime.markov.msm import MaximumLikelihoodMSM
from harness import BINARY, Json, example, print_table
from numpy.typing import NDArray

EXACT = [0.056818, 1.0196, 1.901, 2.9878]
ORBITS = 100
SAMPLE_TIME = 0.1
# In samples.
LAGS = [1, 5]
COMPONENTS = 2
CLUSTERS = 100
POINTS_TO_CLUSTER = 30_000

Array = NDArray[np.float64]


def job(variables: int) -> Json:
    found = json.loads(re.sub(r"\.\.20\]", f"..{variables}]", json.dumps(example("hidden_well"))))
    found["system"]["parameters"]["n"] = variables
    return found


def timed(job: Json) -> tuple[float, float, Json]:
    """Seconds, the peak of its memory in MB, and the result."""
    with tempfile.NamedTemporaryFile("w") as file, tempfile.TemporaryFile() as output:
        json.dump(job, file)
        file.flush()
        start = time.perf_counter()
        child = subprocess.Popen([BINARY, "run", file.name], stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            raise RuntimeError("the job failed")
        output.seek(0)
        return seconds, usage.ru_maxrss / 1000, json.load(output)


def orbits(variables: int, steps: float, dt: float) -> Array:
    """Orbits × samples × variables."""
    rng = np.random.Generator(np.random.SFC64(0))
    index = np.arange(1, variables + 1)
    rotation = math.sqrt(2 / variables) * np.cos(np.pi / variables * np.outer(index - 0.5, index - 0.5))
    memory = np.exp(-(100 + 100 * (index - 2) / (variables - 2)) * dt)
    pull, kick = 0.5 * (index % 3 == 2) * (1 - memory), 0.7 * np.sqrt(1 - memory**2)
    between = round(SAMPLE_TIME / dt)
    samples = np.empty((ORBITS, int(steps / ORBITS / between), variables))
    w = 0.7 * rng.standard_normal((ORBITS, variables))
    w[:, 0] = np.resize([-1.0, 1.0], ORBITS)
    for sample in range(samples.shape[1]):
        for _ in range(between):
            slow, noise = w[:, 0].copy(), rng.standard_normal(w.shape, np.float32)
            w = memory * w + pull * slow[:, None] + kick * noise
            w[:, 0] = slow + (slow - slow**3) * dt + 0.5 * math.sqrt(dt) * noise[:, 0]
        bent = w.copy()
        bent[:, 0] += 0.5 * w[:, 1] ** 2 + 0.6 * np.sin(2 * w[:, 2]) + 0.4 * w[:, 3] * w[:, 4]
        samples[:, sample] = bent @ rotation
    return samples


def by_deeptime(samples: Array, lag: int, interval: float = SAMPLE_TIME) -> Iterator[tuple[str, float, list[float]]]:
    """The name, the seconds so far and the rates of TICA, and of a Markov model on its components."""
    start = time.perf_counter()
    tica = TICA(lagtime=lag, dim=min(COMPONENTS, samples.shape[2])).fit_fetch(list(samples))
    yield "TICA", time.perf_counter() - start, list(1 / (tica.timescales()[: len(EXACT)] * interval))
    components = [tica.transform(orbit) for orbit in samples]
    points = np.concatenate(components)
    clusters = KMeans(CLUSTERS, fixed_seed=1).fit_fetch(points[:: max(1, len(points) // POINTS_TO_CLUSTER)].copy())
    counts = TransitionCountEstimator(lag, "sliding").fit_fetch([clusters.transform(of) for of in components])
    model = MaximumLikelihoodMSM().fit_fetch(counts.submodel_largest())
    yield "Markov model", time.perf_counter() - start, list(1 / (model.timescales(len(EXACT)) * interval))


def misses(rates: list[float], exact: list[float] = EXACT) -> list[str]:
    ratios = [rate / true for rate, true in zip(rates, exact, strict=True)]
    return [f"{ratio - 1:+.1%}" if ratio < 2 else f"{ratio:.1f} ×" for ratio in ratios]


def main(sizes: list[int]) -> None:
    # Before NumPy has grown this process, whose memory a child would count as its own.
    ours = {variables: timed(job(variables)) for variables in sizes}
    rows = []
    for variables, (seconds, megabytes, result) in ours.items():
        rates = [mode["rate"] for mode in result["operator"]["spectrum"][1:5]]
        steps = result["cost"]["steps"]
        name = f"Fiberscope, all stages: {steps:.1e} steps, {megabytes:.0f} MB"
        rows.append([str(variables), name, f"{seconds:.0f}", *misses(rates)])
        samples = orbits(variables, steps, result["operator"]["settings"]["dt"])
        for lag in LAGS:
            for method, seconds, rates in by_deeptime(samples, lag):
                name = f"deeptime's {method}, lag {lag * SAMPLE_TIME:g}"
                rows.append([str(variables), name, f"{seconds:.0f}", *misses(rates)])
    print_table(["Variables", "Method", "Seconds", "χ₂", "χ₃", "χ₄", "χ₅"], rows)


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [20, 100])
