"""The references of the honesty benchmark against closed forms, and a slice of the benchmark."""

import math
from itertools import count, islice

import numpy as np
import pytest
from honesty import Outcome, attempt, resolved_share
from random_systems import Case, draw, family_of, lines, spectra
from random_systems.dice import Dice
from random_systems.reference import Diffusion, circle_rates, interval_rates

CHEAP_FAMILIES = {"wells", "varying_noise", "reflecting", "absorbing", "circle", "kinks", "vanishing_noise"}


def close_to(rates, within=1e-3):
    return pytest.approx(rates, rel=within, abs=0)


def test_ornstein_uhlenbeck():
    assert interval_rates(Diffusion("-3*x", "0.5"), np.linspace(-2, 2, 100)) == close_to(spectra.ladder(3))


@pytest.mark.parametrize("shape", [0.01, 0.5, 1, 8])
def test_cox_ingersoll_ross_on_both_sides_of_fellers_condition(shape):
    diffusion = Diffusion(f"{shape} - x", "sqrt(2*x)")
    assert interval_rates(diffusion, np.geomspace(1e-9, 90, 400), sides=(0, 90)) == close_to(spectra.ladder(1))


@pytest.mark.parametrize(("up", "down"), [(0.005, 0.005), (0.005, 5), (0.3, 0.02), (5, 2)])
def test_jacobi(up, down):
    diffusion = Diffusion(f"{up}*(1 - x) - {down}*x", "sqrt(2*x*(1 - x))")
    assert lines.unit_interval_rates(diffusion) == close_to(spectra.jacobi(up, down))


def test_a_box_with_a_constant_drift():
    diffusion, mesh = Diffusion("3", "sqrt(2)"), np.linspace(0, math.pi, 100)
    rates = [9 / 4 + n**2 for n in range(1, 6)]
    assert interval_rates(diffusion, mesh) == close_to([0, *rates[:4]])
    assert interval_rates(diffusion, mesh, absorbing=True) == close_to(rates)


@pytest.mark.parametrize("barrier", [35, 80])
def test_kramers_limit_keeps_its_relative_accuracy(barrier):
    diffusion = Diffusion(f"{4 * barrier}*(x - x^3)", "sqrt(2)")
    kramers = math.sqrt(32) * barrier / math.pi * math.exp(-barrier) * (1 - 3 / (8 * barrier))
    assert interval_rates(diffusion, np.linspace(-1.6, 1.6, 100))[1] == close_to(kramers)


def test_a_circle():
    assert circle_rates(Diffusion("5", "sqrt(2)")) == close_to([0, 1, 1, 4, 4])
    assert circle_rates(Diffusion("0", "1 + sin(x)/2", "stratonovich")) == close_to([0, 0.375, 0.375, 1.5, 1.5])


@pytest.mark.parametrize("seed", range(12))
def test_heavy_tails_have_their_eigenvalues_and_their_continuum(seed):
    line = lines.heavy_tails(Dice(seed))
    if all(line.axis.unbounded):
        mesh = np.sinh(np.linspace(-40, 40, 400))
    else:
        logistic = line.diffusion.drift.startswith("x*")
        mesh = np.geomspace(1e-30, 30, 400) if logistic else np.geomspace(1 / 30, 1e30, 400)
    # A finite mesh breaks the continuum into rates a little above its edge.
    assert interval_rates(line.diffusion, mesh) == close_to(line.rates, within=0.015)


def test_only_resolved_rates_beyond_twice_the_tolerance_are_wrong():
    case = Case(0, "wells", {"tolerance": 0.05}, [0, 1e-14, 2, 3, 4], tight=False)
    modes = [(0, True), (2e-14, True), (2.19, True), (9, False)]
    result = {"operator": {"spectrum": [{"rate": rate, "resolved": resolved} for rate, resolved in modes]}}
    outcome, failed = Outcome(case, result, None, 0), Outcome(case, None, "refused", 0)
    assert len(outcome.wrong) == 1 and "χ2" in outcome.wrong[0]
    assert resolved_share([outcome, failed]) == 2 / 8


def test_a_system_depends_only_on_its_seed_and_index():
    assert draw(1, 2) == draw(1, 2) != draw(2, 2)


def test_a_slice_of_the_benchmark_is_honest_and_mostly_resolved():
    cases = (draw(0, index) for index in count() if family_of(0, index) in CHEAP_FAMILIES)
    cheap = (case for case in cases if not (case.tight or case.deceptive) and "method" not in case.job["operator"])
    outcomes = [attempt(case) for case in islice(cheap, 20)]
    assert [sentence for outcome in outcomes for sentence in outcome.wrong] == []
    assert resolved_share(outcomes) >= 0.9
