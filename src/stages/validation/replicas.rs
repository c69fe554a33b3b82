//! A series as orbits, and orbits of the fitted SDE that are like it: they start where its pieces
//! do, last as long, and are read with the same error. So the two can be compared out of
//! equilibrium too.

use std::collections::BTreeMap;
use std::ops::Range;

use super::orbits::{self, Orbit};
use super::schedule::Pace;
use crate::recording::Recording;
use crate::space::States;
use crate::stages::foliation::Foliation;
use crate::stages::reduction::Reduction;
use crate::stages::{Failure, Study};
use crate::stats::{GROUPS, standard_normal};

/// A short series is replicated up to so many times, until the SDE has so many samples.
const MOST_REPLICAS: usize = 16;
const ENOUGH_SAMPLES: usize = 400_000;
/// Of the orbit that is shown, unless a piece has more.
const SHOWN_SAMPLES: usize = 5000;

/// Of the series, and of the SDE.
pub struct Replicas {
    pub orbits: [Vec<Orbit>; 2],
    pub examples: [Orbit; 2],
}

impl Replicas {
    /// Both are looked at as `pace` says.
    pub fn of(
        study: &mut Study,
        recording: &Recording,
        foliation: &Foliation,
        reduction: &Reduction,
        pace: &Pace,
    ) -> Result<Self, Failure> {
        let stride = pace.steps_per_sample as usize;
        // Errors are taken between pieces, so a long run is cut into as many as that takes.
        let longest = recording.len().div_ceil(GROUPS).max(2 * stride);
        let pieces = recording.runs.iter().flat_map(|run| {
            let Range { start, end } = run.rows;
            let count = run.rows.len().div_ceil(longest);
            let border = move |piece: usize| start + piece * (end - start) / count;
            (0..count).map(move |piece| border(piece)..border(piece + 1))
        });
        let pieces: Vec<Range<usize>> = pieces.collect();
        let whole = recording.runs.iter().rev().max_by_key(|run| run.rows.len());
        let whole = &whole.expect("a recording has a run").rows;
        let shown = whole.start
            ..whole
                .end
                .min(whole.start + longest.max(SHOWN_SAMPLES * stride));

        let thetas =
            foliation
                .slow
                .along_series(foliation.scene, recording, study.sampler.resources)?;
        let measured = |rows: &Range<usize>| {
            let rows = rows.clone().step_by(stride);
            rows.map(|row| thetas[row].iter().copied().collect())
                .collect::<Orbit>()
        };
        let replicas = (ENOUGH_SAMPLES * stride / recording.len()).clamp(1, MOST_REPLICAS);
        let mut like = |pieces: &[Range<usize>]| {
            simulated(study, recording, foliation, reduction, pace, pieces)
        };
        let all: Vec<Range<usize>> = std::iter::repeat_n(&pieces, replicas)
            .flatten()
            .cloned()
            .collect();
        Ok(Self {
            orbits: [pieces.iter().map(measured).collect(), like(&all)?],
            examples: [
                measured(&shown),
                like(std::slice::from_ref(&shown))?.remove(0),
            ],
        })
    }
}

/// An orbit for each of the `pieces`.
fn simulated(
    study: &mut Study,
    recording: &Recording,
    foliation: &Foliation,
    reduction: &Reduction,
    pace: &Pace,
    pieces: &[Range<usize>],
) -> Result<Vec<Orbit>, Failure> {
    let model = &reduction.sde.model;
    let mut by_length = BTreeMap::<usize, States>::new();
    for piece in pieces {
        let samples = (piece.len() - 1) / pace.steps_per_sample as usize;
        let starts = by_length
            .entry(samples)
            .or_insert_with(|| States::new(recording.states.dimension()));
        starts.push(&recording.states[piece.start]);
    }
    let mut orbits = Vec::new();
    for (samples, starts) in by_length {
        let pace = Pace {
            samples,
            ..pace.of_the_model(study, model.dt)
        };
        orbits.extend(orbits::reduced(
            study,
            foliation.slow,
            model,
            &starts,
            &pace,
        )?);
    }
    let errors = reduction
        .survey
        .blurs()
        .map_or(Vec::new(), |[of_theta, _]| of_theta.deviations());
    let mut rng = study.sampler.rng();
    for theta in orbits.iter_mut().flatten() {
        for (x, error) in theta.iter_mut().zip(&errors) {
            *x += error * standard_normal(&mut rng);
        }
    }
    Ok(orbits)
}
