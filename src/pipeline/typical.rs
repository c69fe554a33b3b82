//! What each stage typically costs where a job leaves its settings out. The figures are from the
//! examples; `benches/time_to_answer.py` holds them against those.

use crate::spec::{Job, Method, Stage};
use crate::stages::operator::{may_learn, tries_generator};
use crate::stages::validation::modest_operations;
use crate::stepper::{CoefficientFormulas, Kind, TimeScales, operations_per_step};

type ByStage = [f64; Stage::ALL.len()];

/// The tolerance that these figures are for.
const TOLERANCE: f64 = 0.05;

// Seconds on two cores of the usual machine, apart from the steps.

const OF_THE_GENERATOR: ByStage = [0.27, 0.08, 0.33, 0.22];
/// Its operator takes this many times as long: for each variable beyond two, where a variable has
/// no noise of its own, and where the fast motion may run across the grid.
const FOR_A_VARIABLE: f64 = 30.0;
const WITHOUT_NOISE: f64 = 3.0;
const ACROSS_THE_GRID: f64 = 8.0;
/// By the number of variables.
const OF_A_GRID: [ByStage; 4] = [
    [0.8, 0.0, 1.5, 0.5],
    [2.0, 0.7, 1.5, 1.0],
    [6.0, 3.5, 7.0, 0.5],
    [12.0, 5.0, 10.0, 0.5],
];
const OF_LEARNING: ByStage = [6.5, 1.2, 1.8, 0.6];
/// That doubles with so many variables.
const VARIABLES_THAT_DOUBLE: f64 = 25.0;
const OF_EXPLORING: f64 = 0.9;

/// Slow times that are simulated. The fiber test's flights are short, and the reduction shares the
/// operator's once they are dear.
const SIMULATED: ByStage = [1.6e5, 0.0, 7e3, 3e4];
/// Steps in a slow time where the equations tell none: at an automatic step, and at a given one,
/// which is usually small.
const STEPS_A_SLOW_TIME: [f64; 2] = [150.0, 3000.0];

pub struct Typical<'a> {
    job: &'a Job,
    steps_a_slow_time: f64,
    pub operations_per_step: f64,
}

impl<'a> Typical<'a> {
    pub fn of(job: &'a Job) -> Self {
        // With many variables the guess itself would take seconds.
        let is_quick = job.data.is_none() && job.system.dimension() <= OF_A_GRID.len();
        let scheme = job.is_scheme_given.then_some(job.scheme);
        let guess = || TimeScales::guess(&job.system, scheme, job.dt, job.tolerance);
        let (steps_a_slow_time, scheme) = match is_quick.then(guess).flatten() {
            Some(scales) => (
                scales.slow_time / scales.stepping.dt,
                scales.stepping.scheme,
            ),
            None => {
                let is_given = job.dt.is_some() && job.system.kind != Kind::Map;
                (STEPS_A_SLOW_TIME[usize::from(is_given)], job.scheme)
            }
        };
        Self {
            job,
            steps_a_slow_time,
            operations_per_step: operations_per_step(&job.system, scheme),
        }
    }

    pub fn steps(&self, stage: Stage) -> f64 {
        let effort = (TOLERANCE / self.job.tolerance).powi(2);
        let wanted = effort * SIMULATED[stage as usize] * self.steps_a_slow_time;
        match stage {
            Stage::Validation => {
                wanted.min(modest_operations(self.job.tolerance) / self.operations_per_step)
            }
            _ if self.uses_generator() => 0.0,
            _ => wanted,
        }
    }

    /// On two cores, apart from the steps.
    pub fn seconds(&self, stage: Stage) -> f64 {
        let job = self.job;
        let dimension = job.system.dimension();
        let is_operator = stage == Stage::Operator;
        if job.must_learn() || (may_learn(job) && job.system.kind == Kind::Ode) {
            let size = 1.0 + dimension as f64 / VARIABLES_THAT_DOUBLE;
            return size * OF_LEARNING[stage as usize] * (TOLERANCE / job.tolerance).sqrt();
        }
        let own = match (self.uses_generator(), is_operator) {
            (true, true) => OF_THE_GENERATOR[0] * self.difficulty_for_the_generator(),
            (true, false) => OF_THE_GENERATOR[stage as usize],
            (false, _) => OF_A_GRID[dimension - 1][stage as usize],
        };
        let explores = is_operator && !job.unbounded.is_empty();
        own + if explores { OF_EXPLORING } else { 0.0 }
    }

    fn uses_generator(&self) -> bool {
        tries_generator(self.job) || self.job.operator.method == Some(Method::Generator)
    }

    fn difficulty_for_the_generator(&self) -> f64 {
        let system = &self.job.system;
        let mut difficulty = FOR_A_VARIABLE.powi(system.dimension().saturating_sub(2) as i32);
        let somewhere = system.domain.spread_points(1).next().expect("there is one");
        let noise = CoefficientFormulas::of(system).at(&somewhere).diffusion;
        if system.processes() < system.dimension() {
            difficulty *= WITHOUT_NOISE;
            if noise.diagonal().min() > 0.0 {
                difficulty *= ACROSS_THE_GRID;
            }
        }
        difficulty
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::spec::Limits;

    /// Of the operator and the validation, for a slow time of 1.
    fn steps(dt: Option<f64>) -> [f64; 2] {
        let system = json!({
            "variables": ["x", "y"],
            "drift": {"x": "-x", "y": "-100*y"},
            "noise": {"x": 1, "y": 10},
            "dt": dt
        });
        let document = json!({"system": system, "domain": {"x": [-3, 3], "y": [-3, 3]}});
        let job = Job::parse(document.to_string().as_bytes(), &Limits::default()).unwrap();
        [Stage::Operator, Stage::Validation].map(|stage| Typical::of(&job).steps(stage))
    }

    #[test]
    fn steps_follow_the_step_except_where_the_generator_or_a_bound_holds() {
        let [of_operator, of_validation] = steps(Some(1e-4));
        assert!((of_operator / (1e4 * SIMULATED[0]) - 1.0).abs() < 1e-9);
        assert!((steps(Some(1e-5))[1] / of_validation - 10.0).abs() < 1e-6);
        assert_eq!(steps(Some(1e-8))[1], steps(Some(1e-9))[1]);
        assert_eq!(steps(None)[0], 0.0);
    }
}
