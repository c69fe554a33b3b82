//! On paths whose law is known exactly.

use std::f64::consts::TAU;

use nalgebra::DMatrix;
use proptest::prelude::*;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::formula::testing::seeded;
use crate::grid::Grid;
use crate::grid::testing::cube;
use crate::linalg::dot;
use crate::observable::Theta;
use crate::space::Boundary;
use crate::stats::standard_normal;

const DT: f64 = 0.01;
const STEPS: u64 = 36;

type Random = Xoshiro256PlusPlus;
/// From a start, the state after a time.
type Flow<'a> = &'a dyn Fn(&Theta, f64, &mut Random) -> Theta;

struct Experiment {
    probe: Probe,
    timing: Timing,
    tally: Tally,
}

struct Design<'a> {
    groups: Grid,
    flow: Flow<'a>,
    /// The deviation of an error in every record, and of one that all paths of a start share.
    error_of_a_record: f64,
    error_of_a_start: f64,
    /// In each group, and from each of those.
    starts: usize,
    paths: usize,
}

impl<'a> Design<'a> {
    fn new(groups: Grid, flow: Flow<'a>) -> Self {
        Self {
            groups,
            flow,
            error_of_a_record: 0.0,
            error_of_a_start: 0.0,
            starts: 64,
            paths: 30,
        }
    }

    /// After a pilot.
    fn run(&self, seed: u64) -> Experiment {
        let mut rng = Random::seed_from_u64(seed);
        let timing = Timing::new(STEPS, 1.0 / 3.0, DT);
        let mut probe = Probe::new(Vec::new(), self.groups.clone(), self.groups.clone());
        if self.groups.window.axes[0].boundary == Boundary::Reflecting {
            probe.walls = vec![(0, -1), (0, 1)];
        }
        let pilot = self.tally(&probe, &timing, 4, &mut rng);
        let probe = steered(
            &probe,
            &timing,
            &pilot,
            &lag_free(&probe, &pilot).unwrap(),
            false,
        );
        let tally = self.tally(&probe, &timing, self.paths, &mut rng);
        Experiment {
            probe,
            timing,
            tally,
        }
    }

    fn tally(&self, probe: &Probe, timing: &Timing, paths: usize, rng: &mut Random) -> Tally {
        let blurred = |theta: &[f64], deviation: f64, rng: &mut Random| -> Theta {
            theta
                .iter()
                .map(|x| x + deviation * standard_normal(rng))
                .collect()
        };
        let mut tally = Tally::new(self.groups.cells());
        for (group, node) in self.groups.nodes().enumerate() {
            let mut of_group = GroupSums::default();
            for start in 0..self.starts {
                let origin = blurred(&node, self.error_of_a_start, rng);
                let mut of_start = ClusterSums::default();
                for _ in 0..paths {
                    let mut state = origin;
                    let mut path = vec![node.iter().copied().collect()];
                    for &steps in &timing.intervals {
                        state = (self.flow)(&state, steps as f64 * DT, rng);
                        path.push(blurred(&state, self.error_of_a_record, rng));
                    }
                    probe.add(timing, group, &path, (&mut of_group, &mut of_start));
                }
                tally.add_start(group, start, &of_start);
            }
            tally.add_group(group, &of_group);
        }
        tally
    }
}

impl Experiment {
    fn lag_free(&self) -> Estimate {
        lag_free(&self.probe, &self.tally).unwrap()
    }

    fn one_lag(&self) -> Estimate {
        one_lag(&self.probe, &self.timing, &self.tally).unwrap()
    }
}

/// dx = −x dt + 0.3 dW.
fn relaxing(start: &Theta, time: f64, rng: &mut Random) -> Theta {
    let deviation = 0.3 * (0.5 * (1.0 - (-2.0 * time).exp())).sqrt();
    start
        .iter()
        .map(|x| x * (-time).exp() + deviation * standard_normal(rng))
        .collect()
}

fn line() -> Grid {
    cube(Boundary::Open, &[20])
}

/// The greatest errors in the drift and in the diffusion of `relaxing`, away from the ends.
fn errors_of(estimate: &Estimate) -> [f64; 2] {
    let values = estimate.at_nodes();
    let errors = (5..15).map(|node| {
        [
            values[(node, 0)] + line().node(node)[0],
            values[(node, 1)] - 0.09,
        ]
    });
    errors.fold([0.0; 2], |worst, errors| {
        [0, 1].map(|k| errors[k].abs().max(worst[k]))
    })
}

#[test]
fn one_lag_has_its_known_bias_and_the_lag_free_estimate_has_none() {
    let experiment = Design::new(line(), &relaxing).run(1);
    let [drift, diffusion] = errors_of(&experiment.lag_free());
    assert!(drift < 0.015 && diffusion < 0.004, "{drift} {diffusion}");

    let lag = STEPS as f64 * DT;
    let one_lag = experiment.one_lag();
    for (node, x) in line().nodes().enumerate() {
        let exact = [
            x[0] * ((-lag).exp() - 1.0) / lag,
            0.09 * (1.0 - (-2.0 * lag).exp()) / (2.0 * lag),
        ];
        for (k, exact) in exact.into_iter().enumerate() {
            assert!((one_lag.values[(node, k)] - exact).abs() < 4.0 * one_lag.errors[(node, k)]);
        }
    }
}

#[test]
fn errors_of_measurement_do_not_pass_for_diffusion() {
    let design = Design {
        error_of_a_record: 0.04,
        error_of_a_start: 0.08,
        ..Design::new(line(), &relaxing)
    };
    let experiment = design.run(2);
    // Errors of variance v leave β + 2v as the diffusion of the records, which is 0.0932.
    let [drift, diffusion] = errors_of(&experiment.lag_free());
    assert!(drift < 0.015 && diffusion < 0.007, "{drift} {diffusion}");
}

#[test]
fn the_errors_allow_for_paths_that_share_a_start() {
    let design = Design {
        error_of_a_start: 0.3,
        ..Design::new(line(), &relaxing)
    };
    let estimate = design.run(3).one_lag();
    let lag = STEPS as f64 * DT;
    let shared = 0.3 * (-lag).exp() / lag / 64f64.sqrt();
    let reported = estimate.errors.column(0).mean();
    assert!(
        (reported / shared - 1.0).abs() < 0.1,
        "{reported} against {shared}"
    );
}

#[test]
fn two_errors_cover_the_exact_values_and_a_sum_of_them() {
    const SEEDS: u64 = 60;
    let design = Design {
        paths: 3,
        ..Design::new(line(), &relaxing)
    };
    let mut covered = 0;
    let mut squares = 0.0;
    // Like the height of a barrier, this depends on both coefficients.
    let weights = DMatrix::from_fn(20, 2, |node, k| {
        if (10..16).contains(&node) {
            [1.0, 4.0][k]
        } else {
            0.0
        }
    });
    let exact = DMatrix::from_fn(20, 2, |node, k| [-line().node(node)[0], 0.09][k]);
    for seed in 0..SEEDS {
        let estimate = design.run(seed).lag_free();
        let offsets = &estimate.values - &exact;
        let in_errors = offsets.component_div(&estimate.errors);
        covered += in_errors
            .rows(5, 10)
            .iter()
            .filter(|offset| offset.abs() < 2.0)
            .count();
        squares += (offsets.dot(&weights) / estimate.error(&weights)).powi(2);
    }
    let coverage = covered as f64 / (20 * SEEDS) as f64;
    let scatter = (squares / SEEDS as f64).sqrt();
    assert!(
        (0.88..0.995).contains(&coverage) && (0.75..1.35).contains(&scatter),
        "{coverage} {scatter}"
    );
}

#[test]
fn an_angle_keeps_its_whole_turns() {
    // The circle is 2 long, and a path goes round it more than once.
    let turning = |start: &Theta, time: f64, rng: &mut Random| -> Theta {
        let moved = start[0] + TAU * time + 0.2 * time.sqrt() * standard_normal(rng);
        [(moved + 1.0).rem_euclid(2.0) - 1.0].into_iter().collect()
    };
    let estimate = Design::new(cube(Boundary::Periodic, &[12]), &turning)
        .run(4)
        .lag_free();
    for row in estimate.values.row_iter() {
        assert!(
            (row[0] - TAU).abs() < 0.02 && (row[1] - 0.04).abs() < 0.002,
            "{row}"
        );
    }
}

#[test]
fn the_push_of_a_wall_is_no_drift() {
    let bouncing = |start: &Theta, time: f64, rng: &mut Random| -> Theta {
        let moved = start[0] + 0.3 * time.sqrt() * standard_normal(rng);
        [1.0 - ((moved + 1.0).rem_euclid(4.0) - 2.0).abs()]
            .into_iter()
            .collect()
    };
    let experiment = Design::new(cube(Boundary::Reflecting, &[40]), &bouncing).run(5);
    let one_lag = experiment.one_lag();
    assert!(one_lag.values[(0, 0)] > 20.0 * one_lag.errors[(0, 0)]);
    let Estimate { values, errors, .. } = experiment.lag_free();
    for node in 0..40 {
        for (k, exact) in [0.0, 0.09].into_iter().enumerate() {
            assert!(
                (values[(node, k)] - exact).abs() < 3.5 * errors[(node, k)],
                "{values} {errors}"
            );
        }
    }
    assert!(errors[(4, 0)] < 0.03 && errors[(4, 1)] < 0.005, "{errors}");
}

#[test]
fn two_variables_get_their_covariance() {
    let sharing = |start: &Theta, time: f64, rng: &mut Random| -> Theta {
        let [first, second] = [start[0], (start[1] - 0.6 * start[0]) / 0.8];
        let moved = relaxing(&[first, second].into_iter().collect(), time, rng);
        [moved[0], 0.6 * moved[0] + 0.8 * moved[1]]
            .into_iter()
            .collect()
    };
    let plane = cube(Boundary::Open, &[8, 8]);
    let estimate = Design {
        paths: 15,
        ..Design::new(plane.clone(), &sharing)
    }
    .run(6)
    .lag_free();
    let node = plane.cell_of(&[0.3, -0.1]);
    let exact = [-0.375, 0.125, 0.09, 0.054, 0.09];
    for (position, exact) in exact.into_iter().enumerate() {
        let value = estimate.at_nodes()[(node, position)];
        assert!((value - exact).abs() < 0.012, "{value} against {exact}");
    }
}

#[test]
fn coefficients_know_their_positions() {
    for dimension in 1..=3 {
        let positions =
            Coefficient::all(dimension).map(|coefficient| coefficient.position(dimension));
        assert!(positions.eq(0..Coefficient::count(dimension)));
    }
    assert_eq!(
        Coefficient::Diffusion(2, 0).position(3),
        Coefficient::Diffusion(0, 2).position(3)
    );
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn records_end_at_the_lag_and_integrate_a_line(steps in 1u64..500, waiting in 0.3..0.5) {
        let timing = Timing::new(steps, waiting, 0.5);
        prop_assert_eq!(timing.intervals.iter().sum::<u64>(), steps);
        prop_assert_eq!(timing.lag(), 0.5 * steps as f64);
        let integral = dot(&timing.times, &timing.weights);
        let exact = 0.5 * (timing.lag().powi(2) - timing.times[0].powi(2));
        prop_assert!(exact > 0.0 && (integral / exact - 1.0).abs() < 1e-12);
    }
}

#[test]
fn many_groups_of_few_paths_do_not_lower_the_diffusion() {
    let groups = cube(Boundary::Open, &[100]);
    let design = Design {
        starts: 8,
        paths: 1,
        ..Design::new(groups, &relaxing)
    };
    let means = (0..20).map(|seed| {
        design
            .run(seed)
            .lag_free()
            .values
            .view((25, 1), (50, 1))
            .mean()
    });
    let mean = means.sum::<f64>() / 20.0;
    assert!((mean / 0.09 - 1.0).abs() < 0.08, "{mean}");
}
