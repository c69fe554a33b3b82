//! Steps 3 to 6 of Algorithm 1 on one level set: the fiber dynamics T̂ = π∘T and its spectrum.

use super::boxes::{Boxes, Chain};
use crate::observable::{LevelSet, Theta};
use crate::sampling::{Flights, Leg, Starts};
use crate::space::States;
use crate::spec::FiberSettings;
use crate::stages::Failure;
use crate::stages::Study;
use crate::stages::foliation::Foliation;
use crate::stages::spectrum::{Spectrum, USUAL_MODES};
use crate::stepper::Stepping;

/// By the fiber's dimension.
const BOXES: [usize; 3] = [100, 400, 600];
const BAND_POINTS: usize = 3000;
/// As many as the paper takes for its displacement check.
const POPULATION: usize = 10_000;
const PILOT_SAMPLES: u64 = 48;
const MOST_PILOTS: usize = 12;
/// −ln|λ̂| of the last mode in a pilot. With many more samples the result can then take twice the flow time.
const GOOD_DECAY: std::ops::Range<f64> = 0.7..1.5;
/// Parts orbits without noise that start from the same point of the pool.
const SCATTER: f64 = 0.01;

pub struct Fiber {
    pub level: f64,
    pub theta: Theta,
    pub set: LevelSet,
    pub spectrum: Spectrum,
    /// For each state, the centre of its box and the points of the pool in it.
    pub centres: States,
    pub members: Vec<States>,
    pub boxes: usize,
    pub samples: u64,
    pub mass_elsewhere: f64,
    /// How fast the slowest modes turn, as seen in flows too short to alias them.
    pub turning: f64,
    pub displacement: Displacement,
}

/// Over one step from the invariant density on the fiber: ‖T(z) − z‖, and ‖T̂(z) − T(z)‖.
pub struct Displacement {
    pub mean_step: f64,
    pub mean_correction: f64,
    pub max_correction: f64,
}

impl Fiber {
    /// `None` if there is no such fiber to speak of. It may use `share` of the stage's budget.
    pub fn analyse(
        study: &mut Study,
        foliation: &Foliation,
        theta: &Theta,
        level: f64,
        settings: &FiberSettings,
        share: f64,
    ) -> Result<Option<Self>, Failure> {
        let (set, dt) = (foliation.fiber(theta), foliation.scene.stepping);
        let band = foliation.band(theta, BAND_POINTS).sample;
        let population = band.draw(POPULATION);
        if band.len() < 50 || population.is_empty() {
            return Ok(None);
        }
        let count = settings.boxes.unwrap_or(BOXES[set.dimension() - 1]);
        let mut explorer = Explorer {
            turning: 0.0,
            set: &set,
            dt,
            count,
            population: &population,
            longest: dt.steps_in(4.0 * foliation.scene.flow_time),
        };
        let Some((boxes, steps)) =
            explorer.explore(study, band.states().clone(), settings.flow_time)?
        else {
            return Ok(None);
        };

        let per_box = |flows: f64| (flows / boxes.members.len() as f64) as u64;
        let usual = per_box(study.cheap_flows(steps) / 20.0).clamp(400, 2000);
        let samples = settings.samples.unwrap_or_else(|| {
            usual
                .min(per_box(share * study.sampler.budget.flows(steps)))
                .max(16)
        });
        study.sampler.expect_share(share);
        let scatter = if study.job.system.is_deterministic() {
            SCATTER
        } else {
            0.0
        };
        let flights = Flights {
            boxes: Some(boxes.cells.clone()),
            scatter,
            ..Flights::on(&set, [steps])
        };
        let ends = study.fly(dt, flights, &boxes.starts(samples))?;
        let Chain {
            boxes: kept,
            spectrum,
            mass_elsewhere,
        } = boxes.chain(study, samples, dt.time_of(steps), &population, |flight| {
            ends.box_reached(flight)
        })?;
        if spectrum.modes.len() < 3 {
            return Ok(None);
        }
        let centres = boxes.cells.centres.select(kept.iter().copied());
        let members = kept
            .iter()
            .map(|&index| boxes.members[index].clone())
            .collect();
        let displacement = displacement(study, &set, dt, &population)?;
        Ok(Some(Self {
            turning: explorer.turning,
            level,
            theta: *theta,
            set,
            spectrum,
            centres,
            members,
            boxes: count,
            samples,
            mass_elsewhere,
            displacement,
        }))
    }

    pub fn slowest_rate(&self) -> f64 {
        self.spectrum.rate(1)
    }
}

/// Grows a pool of points over the whole fiber, barriers and tails included, and finds the flow time on the way.
struct Explorer<'a> {
    turning: f64,
    set: &'a LevelSet,
    dt: Stepping,
    count: usize,
    population: &'a States,
    longest: u64,
}

impl Explorer<'_> {
    fn explore(
        &mut self,
        study: &mut Study,
        mut pool: States,
        flow_time: Option<f64>,
    ) -> Result<Option<(Boxes, u64)>, Failure> {
        let (mut steps, mut settled_rounds) =
            (flow_time.map_or(2, |time| self.dt.steps_in(time)), 0);
        let scatter = if study.job.system.is_deterministic() {
            SCATTER
        } else {
            0.0
        };
        for _ in 0..MOST_PILOTS {
            let boxes = Boxes::covering(self.set, &pool, self.count);
            let ends = study.fly(
                self.dt,
                Flights::on(self.set, [steps]).scattered(scatter),
                &boxes.starts(PILOT_SAMPLES),
            )?;
            let chain = boxes.chain(
                study,
                PILOT_SAMPLES,
                self.dt.time_of(steps),
                self.population,
                |flight| Some(boxes.cells.box_of(ends.state(flight, 0)?)),
            )?;
            let hangs_together = chain.spectrum.modes.len() >= USUAL_MODES.min(boxes.members.len());
            let decay = if hangs_together {
                chain.spectrum.last_decay()
            } else {
                0.0
            };

            let rotating = chain
                .spectrum
                .exponents
                .iter()
                .take(5)
                .find(|exponent| hangs_together && exponent.im > -2.0 * exponent.re);
            self.turning = self
                .turning
                .max(rotating.map_or(0.0, |exponent| exponent.im));

            // The images of the boxes that matter are the next pool, so it reaches one flow beyond them.
            let mut matters = vec![true; boxes.members.len()];
            if decay > 0.3 {
                chain
                    .boxes
                    .iter()
                    .zip(chain.spectrum.occupied(1e-3))
                    .for_each(|(&index, occupied)| matters[index] = occupied);
            }
            pool = States::collect(
                pool.dimension(),
                (0..ends.flights())
                    .filter(|flight| matters[flight / PILOT_SAMPLES as usize])
                    .filter_map(|flight| ends.state(flight, 0)),
            );
            if pool.len() < PILOT_SAMPLES as usize {
                return Ok(None);
            }
            pool.extend(self.population.iter().step_by(20));

            let better = ((steps as f64 * (1.0 / decay.max(0.0)).clamp(0.25, 8.0)).round() as u64)
                .clamp(1, self.longest);
            let affordable = (self.count as u64 * PILOT_SAMPLES) as f64
                <= 0.1 * study.sampler.budget.flows(better);
            if flow_time.is_none() && !GOOD_DECAY.contains(&decay) && better != steps && affordable
            {
                self.longest = if better < steps {
                    better.max(steps * 2 / 3)
                } else {
                    self.longest
                };
                steps = better;
                continue;
            }
            settled_rounds += 1;
            if settled_rounds == 2 {
                break;
            }
        }
        // Without noise the pool's few points a box are all the samples there are, and the noise stays high.
        let doubled = flow_time.is_none() && scatter == 0.0 && steps > 1;
        Ok(Some((
            Boxes::covering(self.set, &pool, self.count),
            steps << u8::from(doubled),
        )))
    }
}

fn displacement(
    study: &mut Study,
    set: &LevelSet,
    dt: Stepping,
    population: &States,
) -> Result<Displacement, Failure> {
    let legs = vec![
        Leg {
            steps: 1,
            project: false,
            record: true,
        },
        Leg {
            steps: 0,
            project: true,
            record: true,
        },
    ];
    let starts = Starts::one_each(population.clone());
    let records = study.fly(
        dt,
        Flights {
            legs,
            ..Flights::on(set, [])
        },
        &starts,
    )?;
    let (mut count, mut steps, mut corrections, mut max_correction) = (0.0, 0.0, 0.0, 0.0f64);
    for (flight, start) in population.iter().enumerate() {
        if let Some((free, held)) = records.state(flight, 0).zip(records.state(flight, 1)) {
            let correction = study.domain().distance(free, held);
            (count, steps, corrections) = (
                count + 1.0,
                steps + study.domain().distance(start, free),
                corrections + correction,
            );
            max_correction = max_correction.max(correction);
        }
    }
    Ok(Displacement {
        mean_step: steps / count,
        mean_correction: corrections / count,
        max_correction,
    })
}
