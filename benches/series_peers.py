"""Errors and times on the same series, beside deeptime's and kramersmoyal's."""

import math
import time

import numpy as np
from harness import Json, print_table
from kramersmoyal import km
from many_variables import by_deeptime, misses
from recordings import Recording, bursts, hidden_well, noisy_well

# In samples.
LAGS = [1, 5, 25]
RATES = 3
# Where the coefficients are compared, and the noise of the well.
PLACES = np.array([-1.2, -0.5, 0.5, 1.2])
NOISE = 0.5


def timed(recording: Recording) -> tuple[float, Json]:
    start = time.perf_counter()
    result = recording.analyse()
    return time.perf_counter() - start, result


def rate_rows(title: str, recording: Recording, seconds: float, result: Json) -> list[list[str]]:
    def row(method: str, seconds: float, rates: list[float]) -> list[str]:
        found = misses(rates[:RATES], recording.rates[: len(rates)])
        return [title, method, f"{seconds:.1f}", *found, *["–"] * (RATES - len(found))]

    ours = [mode["rate"] for mode in result["operator"]["spectrum"][1:]]
    rows = [row("Fiberscope, all stages", seconds, ours)]
    values = recording.values
    runs = values if values.ndim == 3 else values.reshape(1, len(values), -1)
    for lag in (lag for lag in LAGS if lag < runs.shape[1]):
        for method, seconds, rates in by_deeptime(runs, lag, recording.dt):
            rows.append(row(f"deeptime's {method}, lag {lag}", seconds, rates))
    return rows


def coefficient_rows(recording: Recording, seconds: float, result: Json) -> list[list[str]]:
    def row(method: str, seconds: float, drift: list[float], diffusion: list[float]) -> list[str]:
        exact = PLACES - PLACES**3
        ratios = [np.dot(drift, exact) / np.dot(exact, exact), np.mean(diffusion) / NOISE**2]
        return [method, f"{seconds:.1f}", *misses(ratios, [1, 1])]

    def at_places(formula: str) -> list[float]:
        return [eval(formula.replace("^", "**"), {**vars(math), "s": place}) for place in PLACES]

    equation = result["reduction"]["equation"]
    drift, noise = (at_places(equation[part]["s"]) for part in ["drift", "noise"])
    rows = [row("Fiberscope, all stages", seconds, drift, [value**2 for value in noise])]
    for lag in LAGS:
        start = time.perf_counter()
        moments, (edges,) = km(recording.values[::lag], powers=2, bins=np.array([400]), bw=0.08)
        seconds = time.perf_counter() - start
        # Its second coefficient is half the diffusion.
        first, second = (np.interp(PLACES, edges, moment) / (lag * recording.dt) for moment in moments[1:])
        rows.append(row(f"kramersmoyal, lag {lag}", seconds, list(first), list(2 * second)))
    return rows


def main() -> None:
    recordings = {
        "Noisy well": noisy_well(np.random.default_rng(0), 400_000),
        "Hidden well": hidden_well(np.random.default_rng(0)),
        "Short runs": bursts(np.random.default_rng(0)),
    }
    ours = {title: timed(recording) for title, recording in recordings.items()}
    rows = [row for title, recording in recordings.items() for row in rate_rows(title, recording, *ours[title])]
    print_table(["Series", "Method", "Seconds", "χ₂", "χ₃", "χ₄"], rows)
    print()
    rows = coefficient_rows(recordings["Noisy well"], *ours["Noisy well"])
    print_table(["Method", "Seconds", "Drift", "Diffusion"], rows)


if __name__ == "__main__":
    main()
