use num_complex::Complex64;
use serde_json::json;

use super::faithfulness::{Flaw, Wanted};
use super::job_terms::JobTerms;
use super::terms::{Argument, library, sum};
use super::*;
use crate::grid::testing::cube;
use crate::space::Boundary;
use crate::spec::ReductionSettings;
use crate::stages::foliation::Foliation;
use crate::stages::reduction::ensemble::Ensemble;
use crate::stages::reduction::lattice;
use crate::stages::testing::{RateAndFunction, job, plane, scene, spectrum, with_study};
use crate::stages::{Scene, SlowVariable};

/// For the slow variable that `theta` makes of a scene.
fn variables_of(scene: &Scene, theta: SlowVariable) -> Variables {
    let job = job(json!({}));
    let foliation = Foliation::new(scene, &theta);
    let lattice = lattice::of_fibers(&foliation, &ReductionSettings::default(), None);
    let ensemble = with_study(&job, |study| {
        Ensemble::on_lattice(study, &foliation, &lattice)
    });
    Variables::find(&job.system, &foliation, &lattice, &ensemble.unwrap())
}

fn definition_of(eigenfunction: fn(&[f64]) -> f64) -> Option<String> {
    let scene = scene(plane(), &[(1.0, eigenfunction)]);
    let theta =
        SlowVariable::default().with_rank(&scene.eigenfunctions[0].observable, &scene.extent);
    variables_of(&scene, theta).definitions.remove(0)
}

#[test]
fn a_definition_is_the_shortest_formula_with_the_level_sets() {
    assert_eq!(definition_of(|p| p[1].exp()).unwrap(), "y");
    assert_eq!(
        definition_of(|p| (p[0] + 0.2 * p[1]).tanh()).unwrap(),
        "x + 0.2*y"
    );
    // The most important term leads, and there is no constant.
    assert_eq!(
        definition_of(|p| 3.0 + p[0] * p[0] - 2.0 * p[1]).unwrap(),
        "y - 0.5*x^2"
    );
}

#[test]
fn a_definition_does_not_bend_to_hide_the_noise_of_theta() {
    let noisy_at_the_ends = |p: &[f64]| p[0] + 0.25 * p[0].powi(4) * (23.0 * p[1]).sin();
    assert_eq!(definition_of(noisy_at_the_ends).unwrap(), "x");
}

#[test]
fn level_sets_that_no_short_formula_has_get_no_definition() {
    assert_eq!(definition_of(|p| p[0] + 0.5 * (9.0 * p[1]).sin()), None);
}

#[test]
fn a_phase_is_an_angle_about_its_centre() {
    let is_on_the_ring = |p: &[f64; 2]| ((p[0] - 0.2).hypot(p[1]) - 0.6).abs() < 0.1;
    let parts: [RateAndFunction; 2] = [(1.0, |p| p[1]), (1.0, |p| p[0] - 0.2)];
    let scene = scene(plane().filter(is_on_the_ring), &parts);
    let [real, imaginary] = [0, 1].map(|part| &scene.eigenfunctions[part].observable);
    let variables = variables_of(&scene, SlowVariable::default().with_phase(real, imaginary));
    assert_eq!(
        variables.definitions,
        [Some("atan2(y, x - 0.2)".to_owned())]
    );
    assert!(variables.explained > 0.999);
}

#[test]
fn a_jobs_own_terms_lose_their_factors_and_take_the_slow_variable() {
    let system = json!({
        "variables": ["x", "y"],
        "drift": {"x": "x - x^3 - 2*tanh(3*y)/5", "y": "4*x/(1 + x^2) - y"},
        "noise": {"y": "2*sqrt(1 + x^2)"}
    });
    let found = JobTerms::in_one_variable(&job(json!({"system": system})).system, "s");
    assert_eq!(found.terms, ["tanh(3*s)", "s/(1 + s^2)", "sqrt(1 + s^2)"]);
    assert_eq!(found.sums, ["(1 + s^2)", "(s - s^3)"]);
}

#[test]
fn terms_are_powers_on_a_line_and_harmonics_on_a_circle() {
    let texts = |boundary, mean: f64| {
        let moments = [(mean - 1.0, 1.0), (mean + 1.0, 1.0)].into_iter().collect();
        let argument = Argument::new("s", &cube(boundary, &[1]).window.axes[0], moments);
        let names = [argument.name.clone()];
        let terms = library(&[argument], &names, 2, Vec::new()).into_iter();
        terms.map(|term| term.text).collect::<Vec<_>>().join(", ")
    };
    assert_eq!(texts(Boundary::Open, 0.5), "1, s, s^2");
    assert_eq!(
        texts(Boundary::Open, -300.001),
        "1, s, (s + 300), s^2, (s + 300)^2"
    );
    assert!(
        texts(Boundary::Periodic, 0.0)
            .starts_with("1, sin(3.14159*s), cos(3.14159*s), sin(6.28319*s)")
    );
}

#[test]
fn a_sum_is_written_as_people_write_it() {
    assert_eq!(sum([(1.0, "s"), (-1.0, "s^3")]), "s - s^3");
    assert_eq!(
        sum([(-1.0, "1"), (0.1 + 0.2, "1/s"), (2.5e6, "I")]),
        "-1 + 0.3/s + 2.5e6*I"
    );
    assert_eq!(sum([(0.0, "s")]), "0");
}

#[test]
fn formulas_must_keep_a_rate_and_its_frequency_within_the_tolerance_and_the_errors() {
    let mut printed = spectrum(&[0.0, 1.0, 1.02, 1.02], 1.0, 1);
    printed.exponents[2] = Complex64::new(-1.02, 3.0);
    let flaw = |rate, frequency, uncertainty| {
        let wanted = Wanted {
            mode: 1,
            rate,
            frequency,
            uncertainty,
            of_system: true,
        };
        wanted.flaw_in(&printed, 0.05)
    };
    assert_eq!(flaw(1.04, 0.0, 0.0), None);
    assert_eq!(flaw(1.0, -3.1, 0.0), None);
    assert_eq!(flaw(1.2, 0.0, 0.15), None);
    assert!(matches!(flaw(1.2, 0.0, 0.1), Some(Flaw::Rate { .. })));
    assert!(matches!(flaw(1.0, 2.0, 0.0), Some(Flaw::Frequency { .. })));
}
