//! Step 5 of Algorithm 2: populate fibers by the invariant density, flow, and look at the increments of θ.

use nalgebra::DMatrix;

use crate::observable::{MOST_SLOW_VARIABLES, Theta};
use crate::sampling::{Flights, Starts};
use crate::space::States;
use crate::stages::Failure;
use crate::stages::Study;
use crate::stages::foliation::{Band, Foliation};
use crate::stepper::Coefficients;

const BAND_POINTS: usize = 1000;
/// Parts the orbits of a system without noise; chaos does the rest during the burn-in.
const SCATTER: f64 = 2e-3;
/// Flights in one round, which bounds the memory that their end points take.
const FLIGHTS_AT_A_TIME: u64 = 1 << 20;

pub struct Ensemble {
    pub fibers: Vec<FiberSample>,
}

pub struct FiberSample {
    pub theta: Theta,
    /// Empty where no mass is.
    population: States,
    /// Over the whole lag, and over its first part where that is taken off.
    pub whole: Increments,
    early: Increments,
}

#[derive(Default)]
pub struct Increments {
    pub count: u64,
    time: f64,
    sums: [f64; MOST_SLOW_VARIABLES],
    products: [[f64; MOST_SLOW_VARIABLES]; MOST_SLOW_VARIABLES],
}

impl Ensemble {
    /// With several slow variables, fibers farther than `reach` from all mass stay empty.
    pub fn on(
        study: &Study,
        foliation: &Foliation,
        thetas: impl Iterator<Item = Theta>,
        reach: Option<f64>,
    ) -> Result<Self, Failure> {
        let fibers = thetas.map(|theta| {
            study.sampler.resources.stop.check()?;
            let Band { sample: band, gap } = foliation.band(&theta, BAND_POINTS);
            let empty = band.len() < BAND_POINTS / 20
                || (foliation.slow.dimension() > 1 && reach.is_some_and(|reach| gap > reach));
            let population = band.draw(if empty { 0 } else { BAND_POINTS });
            Ok(FiberSample {
                theta,
                population,
                whole: Increments::default(),
                early: Increments::default(),
            })
        });
        Ok(Self {
            fibers: fibers.collect::<Result<_, Failure>>()?,
        })
    }

    pub fn populated(&self) -> usize {
        self.fibers
            .iter()
            .filter(|fiber| !fiber.population.is_empty())
            .count()
    }

    pub fn counts(&self) -> Vec<u64> {
        self.fibers.iter().map(|fiber| fiber.whole.count).collect()
    }

    pub fn affordable_flights(&self, study: &Study, steps: u64) -> f64 {
        study.sampler.budget.flows(steps)
            / if study.job.system.is_deterministic() {
                2.0
            } else {
                1.0
            }
    }

    /// Adds `counts[i]` increments over `steps` steps to fiber i.
    pub fn measure(
        &mut self,
        study: &mut Study,
        foliation: &Foliation,
        steps: u64,
        counts: &[u64],
    ) -> Result<(), Failure> {
        // Chaos adds a fixed variance to an increment before it acts as noise. What is gained after a third of the
        // lag is free of that.
        let lags = if study.job.system.is_deterministic() && steps >= 3 {
            vec![steps / 3, steps]
        } else {
            vec![steps]
        };
        let parts = counts.iter().sum::<u64>().div_ceil(FLIGHTS_AT_A_TIME);
        for part in 0..parts {
            let counts: Vec<u64> = counts
                .iter()
                .map(|count| count * (part + 1) / parts - count * part / parts)
                .collect();
            for (&lag, increments) in lags
                .iter()
                .zip(self.increments(study, foliation, &lags, &counts)?)
            {
                for (index, increment) in increments {
                    let fiber = &mut self.fibers[index];
                    (if lag == steps {
                        &mut fiber.whole
                    } else {
                        &mut fiber.early
                    })
                    .add(&increment, lag as f64 * foliation.scene.stepping.dt);
                }
            }
            study.sampler.expect_share(1.0 / (parts - part) as f64);
        }
        Ok(())
    }

    /// For each of the rising `lags`, the increments with the index of their fiber.
    pub fn increments(
        &self,
        study: &mut Study,
        foliation: &Foliation,
        lags: &[u64],
        counts: &[u64],
    ) -> Result<Vec<Vec<(usize, Theta)>>, Failure> {
        let (mut starts, mut owners) = (Starts::new(study.domain().dimension()), Vec::new());
        for (index, (fiber, &count)) in self
            .fibers
            .iter()
            .zip(counts)
            .enumerate()
            .filter(|(_, (fiber, _))| !fiber.population.is_empty())
        {
            starts.share(&fiber.population, count);
            owners.extend(std::iter::repeat_n(index, count as usize));
        }
        let (held, dt) = (&foliation.scene.held, foliation.scene.stepping);
        if study.job.system.is_deterministic() {
            let burnt_in = study.fly(
                dt,
                Flights {
                    scatter: SCATTER,
                    ..Flights::on(held, [lags[lags.len() / 2]])
                },
                &starts,
            )?;
            let mut flights = 0..;
            starts = Starts::new(study.domain().dimension());
            for same in std::mem::take(&mut owners).chunk_by(|a, b| a == b) {
                study.sampler.resources.stop.check()?;
                let fiber = foliation.fiber(&self.fibers[same[0]].theta);
                let mut projector = fiber.projector();
                for flight in flights.by_ref().take(same.len()) {
                    if let Some(state) = burnt_in
                        .state(flight, 0)
                        .and_then(|state| projector.project(state))
                    {
                        starts.push(state, 1);
                        owners.push(same[0]);
                    }
                }
            }
        }
        let intervals = lags
            .iter()
            .scan(0, |before, &lag| Some(lag - std::mem::replace(before, lag)));
        let records = study.fly(dt, Flights::on(held, intervals), &starts)?;
        let increment = |flight: usize, record: usize| {
            let (start, end) = (
                self.fibers[owners[flight]].theta,
                foliation.slow.at(records.state(flight, record)?),
            );
            Some((
                owners[flight],
                foliation
                    .space
                    .point(|k, axis| axis.difference(start[k], end[k])),
            ))
        };
        Ok((0..lags.len())
            .map(|record| {
                (0..owners.len())
                    .filter_map(|flight| increment(flight, record))
                    .collect()
            })
            .collect())
    }
}

impl Increments {
    fn add(&mut self, increment: &[f64], time: f64) {
        (self.count, self.time) = (self.count + 1, time);
        for (k, step) in increment.iter().enumerate() {
            self.sums[k] += step;
            self.products[k]
                .iter_mut()
                .zip(increment)
                .for_each(|(sum, other)| *sum += step * other);
        }
    }

    fn mean(&self, k: usize) -> f64 {
        self.sums[k] / self.count.max(1) as f64
    }

    fn covariance(&self, k: usize, l: usize) -> f64 {
        (self.products[k][l] - self.sums[k] * self.mean(l)) / (self.count.max(2) - 1) as f64
    }
}

impl FiberSample {
    /// The estimates and their standard errors, unless there are too few increments.
    pub fn coefficients(&self) -> Option<(Coefficients, Coefficients)> {
        let Self { whole, early, .. } = self;
        let (count, time) = (
            Some(whole.count as f64).filter(|count| *count >= 4.0)?,
            whole.time - early.time,
        );
        let per_time =
            |drift: &dyn Fn(usize) -> f64, diffusion: &dyn Fn(usize, usize) -> f64| Coefficients {
                drift: (0..self.theta.len()).map(|k| drift(k) / time).collect(),
                diffusion: DMatrix::from_fn(self.theta.len(), self.theta.len(), |k, l| {
                    diffusion(k, l) / time
                }),
            };
        let gained = |k: usize, l: usize| match whole.covariance(k, l) - early.covariance(k, l) {
            variance if k == l => variance.max(0.0),
            covariance => covariance,
        };
        let errors = per_time(
            &|k| (whole.covariance(k, k).abs() / count).sqrt(),
            &|k, l| {
                ((whole.covariance(k, k) * whole.covariance(l, l) + whole.covariance(k, l).powi(2))
                    .abs()
                    / count)
                    .sqrt()
            },
        );
        Some((
            per_time(&|k| whole.mean(k) - early.mean(k), &gained),
            errors,
        ))
    }
}
