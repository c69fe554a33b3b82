//! Step 5 of Algorithm 2: populate fibers by the invariant density, flow, and look at the
//! increments of θ.

use super::increments::{IncrementSums, MeasuredCoefficients};
use crate::grid::Grid;
use crate::observable::Theta;
use crate::sampling::{Flights, Starts};
use crate::space::States;
use crate::stages::foliation::Foliation;
use crate::stages::{Failure, Study};
use crate::stop::Stopped;

/// States of the cloud that are projected onto a fiber, and how many of them must arrive.
const BAND_POINTS: usize = 1000;
const LEAST_BAND_POINTS: usize = BAND_POINTS / 20;
/// Parts the orbits of a system without noise; chaos does the rest during the burn-in.
const SCATTER: f64 = 2e-3;
/// Chaos adds a fixed variance to an increment before it acts as noise. What is gained after the
/// first of this many parts of the lag is free of that.
const PARTS_OF_A_CHAOTIC_LAG: u64 = 3;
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
    whole: IncrementSums,
    early: IncrementSums,
}

pub struct Increment {
    pub fiber: usize,
    pub change: Theta,
}

/// Flights that are ready to go, fiber by fiber.
struct Launch {
    starts: Starts,
    /// The fiber of each flight.
    fibers: Vec<usize>,
}

/// Without noise, each flight has a burn-in too.
pub fn affordable_flights(study: &Study, steps: u64) -> f64 {
    let flows_per_flight = if study.job.system.is_deterministic() {
        2.0
    } else {
        1.0
    };
    study.affordable_flows(steps) / flows_per_flight
}

impl Ensemble {
    /// With several slow variables, much of a lattice is far from all mass, and stays empty.
    pub fn on_lattice(
        study: &Study,
        foliation: &Foliation,
        lattice: &Grid,
    ) -> Result<Self, Stopped> {
        let reach = if lattice.dimension() > 1 {
            lattice.spacing(0)
        } else {
            f64::INFINITY
        };
        let thetas = lattice.nodes().map(|node| node.into_iter().collect());
        Self::on(study, foliation, thetas, reach)
    }

    /// A fiber stays empty if it is farther than `reach` from all mass.
    pub fn on(
        study: &Study,
        foliation: &Foliation,
        thetas: impl IntoIterator<Item = Theta>,
        reach: f64,
    ) -> Result<Self, Stopped> {
        let mut fibers = Vec::new();
        for theta in thetas {
            study.sampler.resources.stop.check()?;
            let band = foliation.band(&theta, BAND_POINTS);
            let is_empty = band.sample.len() < LEAST_BAND_POINTS || band.gap > reach;
            fibers.push(FiberSample {
                theta,
                population: band.sample.draw(if is_empty { 0 } else { BAND_POINTS }),
                whole: IncrementSums::default(),
                early: IncrementSums::default(),
            });
        }
        Ok(Self { fibers })
    }

    pub fn populated(&self) -> usize {
        self.fibers
            .iter()
            .filter(|fiber| !fiber.population.is_empty())
            .count()
    }

    pub fn counts(&self) -> Vec<u64> {
        self.fibers.iter().map(FiberSample::count).collect()
    }

    /// Adds `counts[i]` increments over `steps` steps to fiber i.
    pub fn measure(
        &mut self,
        study: &mut Study,
        foliation: &Foliation,
        steps: u64,
        counts: &[u64],
    ) -> Result<(), Failure> {
        let mut lags = vec![steps];
        if study.job.system.is_deterministic() && steps >= PARTS_OF_A_CHAOTIC_LAG {
            lags.insert(0, steps / PARTS_OF_A_CHAOTIC_LAG);
        }
        let rounds = counts.iter().sum::<u64>().div_ceil(FLIGHTS_AT_A_TIME);
        for round in 0..rounds {
            let in_this_round = |count: &u64| count * (round + 1) / rounds - count * round / rounds;
            let counts: Vec<u64> = counts.iter().map(in_this_round).collect();
            for (&lag, increments) in lags
                .iter()
                .zip(self.increments(study, foliation, &lags, &counts)?)
            {
                let lag_time = lag as f64 * foliation.scene.stepping.dt;
                for increment in increments {
                    let fiber = &mut self.fibers[increment.fiber];
                    let sums = if lag == steps {
                        &mut fiber.whole
                    } else {
                        &mut fiber.early
                    };
                    sums.add(&increment.change, lag_time);
                }
            }
            study.sampler.expect_share(1.0 / (rounds - round) as f64);
        }
        Ok(())
    }

    /// For each of the rising `lags`, the increments of `counts[i]` flights from fiber i.
    pub fn increments(
        &self,
        study: &mut Study,
        foliation: &Foliation,
        lags: &[u64],
        counts: &[u64],
    ) -> Result<Vec<Vec<Increment>>, Failure> {
        let scene = foliation.scene;
        let mut launch = self.launch(study.domain().dimension(), counts);
        if study.job.system.is_deterministic() {
            launch = self.burnt_in(study, foliation, &launch, lags[lags.len() / 2])?;
        }
        let earlier_lags = std::iter::once(&0).chain(lags);
        let intervals = lags
            .iter()
            .zip(earlier_lags)
            .map(|(lag, earlier)| lag - earlier);
        let records = study.fly(
            scene.stepping,
            Flights::on(&scene.held, intervals),
            &launch.starts,
        )?;

        let increment = |flight: usize, record: usize| {
            let fiber = launch.fibers[flight];
            let start = &self.fibers[fiber].theta;
            let end = foliation.slow.at(records.state(flight, record)?);
            let change = foliation
                .space
                .point(|k, axis| axis.difference(start[k], end[k]));
            Some(Increment { fiber, change })
        };
        let at_lag = |record| {
            (0..launch.fibers.len())
                .filter_map(|flight| increment(flight, record))
                .collect()
        };
        Ok((0..lags.len()).map(at_lag).collect())
    }

    fn launch(&self, dimension: usize, counts: &[u64]) -> Launch {
        let mut starts = Starts::new(dimension);
        let mut fibers = Vec::new();
        for (index, (fiber, &count)) in self.fibers.iter().zip(counts).enumerate() {
            if !fiber.population.is_empty() {
                starts.share(&fiber.population, count);
                fibers.extend(std::iter::repeat_n(index, count as usize));
            }
        }
        Launch { starts, fibers }
    }

    /// Scatters the flights, lets chaos part them, and puts each back on its fiber.
    fn burnt_in(
        &self,
        study: &mut Study,
        foliation: &Foliation,
        launch: &Launch,
        steps: u64,
    ) -> Result<Launch, Failure> {
        let scene = foliation.scene;
        let flights = Flights::on(&scene.held, [steps]).scattered(SCATTER);
        let ends = study.fly(scene.stepping, flights, &launch.starts)?;
        let mut starts = Starts::new(study.domain().dimension());
        let mut fibers = Vec::new();
        let mut first_flight = 0;
        for same in launch.fibers.chunk_by(|a, b| a == b) {
            study.sampler.resources.stop.check()?;
            let fiber = foliation.fiber(&self.fibers[same[0]].theta);
            let mut projector = fiber.projector();
            for flight in first_flight..first_flight + same.len() {
                if let Some(state) = ends.state(flight, 0).and_then(|end| projector.project(end)) {
                    starts.push(state, 1);
                    fibers.push(same[0]);
                }
            }
            first_flight += same.len();
        }
        Ok(Launch { starts, fibers })
    }
}

impl FiberSample {
    pub fn count(&self) -> u64 {
        self.whole.count
    }

    pub fn coefficients(&self) -> Option<MeasuredCoefficients> {
        self.whole.coefficients(&self.early, self.theta.len())
    }
}
