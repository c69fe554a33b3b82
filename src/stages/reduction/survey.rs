//! Rounds of short paths from a lattice of fibers, seen through θ and through the variables of the
//! equation.

use super::ensemble::{self, Ensemble};
use super::excerpts;
use crate::estimator::{self, Blur, Estimate, Laws, Probe, Tally, Timing};
use crate::grid::Grid;
use crate::recording::Recording;
use crate::sampling::Paths;
use crate::spec::Estimator;
use crate::stages::foliation::Foliation;
use crate::stages::{Failure, Scene, Study};

pub struct Survey {
    /// Its nodes are the fibers.
    pub lattice: Grid,
    pub ensemble: Ensemble,
    timing: Timing,
    /// Of θ, and then of the equation's variables if they are others.
    probes: Vec<Probe>,
    tallies: Vec<Tally>,
    /// They take the place of all paths.
    pub laws: Option<Laws>,
}

impl Survey {
    pub fn new(lattice: Grid, ensemble: Ensemble, timing: Timing, probes: Vec<Probe>) -> Self {
        Self {
            tallies: probes
                .iter()
                .map(|probe| Tally::new(probe.groups.cells()))
                .collect(),
            lattice,
            ensemble,
            timing,
            probes,
            laws: None,
        }
    }

    /// Adds `counts[i]` paths from fiber i.
    pub fn measure(
        &mut self,
        study: &mut Study,
        foliation: &Foliation,
        counts: &[u64],
    ) -> Result<(), Failure> {
        let launch = self.ensemble.launch(counts);
        let paths = Paths {
            flights: ensemble::flights(study, foliation, &self.timing.intervals),
            timing: self.timing.clone(),
            probes: self.probes.clone(),
        };
        study.follow(
            foliation.scene.stepping,
            paths,
            &launch.starts,
            |first, summed| {
                for (tally, seen) in self.tallies.iter_mut().zip(&summed.seen) {
                    for (&group, sums) in &seen.groups {
                        tally.add_group(group, sums);
                    }
                    for (&origin, (group, sums)) in launch.origins[first..].iter().zip(&seen.starts)
                    {
                        tally.add_start(*group, origin, sums);
                    }
                }
            },
        )
    }

    /// Takes all its paths from a series.
    pub fn read(
        &mut self,
        study: &Study,
        scene: &Scene,
        recording: &Recording,
    ) -> Result<(), Failure> {
        for (probe, tally) in self.probes.iter_mut().zip(&mut self.tallies) {
            *tally = excerpts::tally(
                study.sampler.resources,
                scene,
                recording,
                &self.timing,
                probe,
            )?;
        }
        Ok(())
    }

    /// The same from the operator's tracks, whose records need a `timing` of their own.
    pub fn cut(
        &mut self,
        study: &Study,
        scene: &Scene,
        tracks: &Recording,
        timing: &Timing,
    ) -> Result<(), Failure> {
        let resources = study.sampler.resources;
        let tallies = resources.map(0..self.probes.len(), |index| {
            let mut probe = self.probes[index].clone();
            excerpts::tally(resources, scene, tracks, timing, &mut probe)
        });
        self.tallies = tallies.into_iter().collect::<Result<_, _>>()?;
        Ok(())
    }

    /// What was taken from the operator's flights.
    pub fn forget(&mut self) {
        self.laws = None;
        for (probe, tally) in self.probes.iter().zip(&mut self.tallies) {
            *tally = Tally::new(probe.groups.cells());
        }
    }

    /// The errors with which a series gives θ, and the variables of the equation.
    pub fn blurs(&self) -> Option<[&Blur; 2]> {
        let [of_theta, of_equation] =
            [0, self.tallies.len() - 1].map(|at| self.tallies[at].blur.as_ref());
        Some([of_theta?, of_equation?])
    }

    /// Takes the paths so far for a pilot. They choose the test functions, and count no further.
    pub fn steer(&mut self) {
        for (probe, tally) in self.probes.iter_mut().zip(&mut self.tallies) {
            if let Some(estimate) = estimator::lag_free(probe, tally) {
                *probe = estimator::steered(probe, &self.timing, tally, &estimate, false);
            }
            *tally = Tally::new(probe.groups.cells());
        }
    }

    pub fn of_theta(&self, estimator: Estimator) -> Result<Estimate, Failure> {
        let estimate = match estimator {
            Estimator::LagFree => self.lag_free(0),
            Estimator::Paper => estimator::one_lag(&self.probes[0], &self.timing, &self.tallies[0]),
        };
        estimate.ok_or_else(|| self.nothing_measured())
    }

    /// An equation must not have the bias of a lag, whatever the job's estimator.
    pub fn of_equation(&self) -> Result<Estimate, Failure> {
        self.lag_free(self.probes.len() - 1)
            .ok_or_else(|| self.nothing_measured())
    }

    fn lag_free(&self, probe: usize) -> Option<Estimate> {
        match &self.laws {
            Some(laws) => estimator::from_laws(&self.probes[probe], laws),
            None => estimator::lag_free(&self.probes[probe], &self.tallies[probe]),
        }
    }

    fn nothing_measured(&self) -> Failure {
        let fibers = self.lattice.cells();
        Failure::NoPopulatedFiber {
            fibers,
            first: self.lattice.node(0)[0],
            last: self.lattice.node(fibers - 1)[0],
        }
    }

    /// The paths of each fiber.
    pub fn counts(&self) -> Vec<u64> {
        self.tallies[0].counts()
    }

    /// The fibers that have enough.
    pub fn measured(&self) -> Vec<usize> {
        match &self.laws {
            Some(laws) => laws.groups.clone(),
            None => self.tallies[0].measured(),
        }
    }
}
