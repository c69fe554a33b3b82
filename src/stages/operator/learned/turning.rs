//! Modes that decay slowly and turn far within one lag. They look fast to the learning, and so are
//! no part of the coordinates, but they belong in the spectrum.

use num_complex::Complex64;

use crate::observable::LevelSet;
use crate::space::Sample;
use crate::stages::exploration::Pace;
use crate::stages::relaxation::{Orbits, Source};
use crate::stages::{Failure, Study};

/// The splines miss a mode that turns by more in one lag.
pub const FARTHEST_TURN: f64 = 1.3;
const POPULATION: usize = 10_000;
const BUDGET_SHARE: f64 = 0.2;

/// The exponent of the slowest such mode among linear and quadratic functions.
pub fn slowest(
    study: &mut Study,
    pace: &Pace,
    cloud: &Sample,
) -> Result<Option<Complex64>, Failure> {
    let orbits = Orbits {
        source: Source::Held {
            set: &LevelSet::whole(&pace.region),
            population: &cloud.draw(POPULATION),
        },
        stepping: pace.stepping,
    };
    let count = orbits.usual_count(study, pace.lag(), BUDGET_SHARE);
    let spectrum = orbits.spectrum(study, pace.lag(), count)?;
    let mut exponents = spectrum.into_iter().flat_map(|spectrum| spectrum.exponents);
    Ok(exponents.find(|exponent| exponent.im * pace.lag() > FARTHEST_TURN))
}
