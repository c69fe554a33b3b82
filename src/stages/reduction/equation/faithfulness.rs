//! Whether printed formulas keep the leading rates.

use num_complex::Complex64;

use super::Evidence;
use crate::stages::reduction::doubts::TIGHTEST_TOLERANCE;
use crate::stages::spectrum::Spectrum;
use crate::stages::{Warning, WarningCode};
use crate::wording::number;

#[derive(Debug, PartialEq)]
pub enum Flaw {
    NotSlow,
    NoSpectrum,
    /// Against the SDE that was measured, or the dynamics that both model.
    Rate {
        mode: usize,
        printed: f64,
        wanted: f64,
        of_system: bool,
    },
    Frequency {
        mode: usize,
        wanted: f64,
    },
    /// Of the drift or of the noise of a series.
    Misfit {
        is_drift: bool,
    },
    /// Neither can be told from 0.
    Undetermined,
}

/// A mode that the formulas should have.
pub struct Wanted {
    pub mode: usize,
    pub rate: f64,
    pub frequency: f64,
    /// Two standard errors and the bias.
    pub uncertainty: f64,
    pub of_system: bool,
}

pub fn flaw(printed: &Spectrum, evidence: &Evidence, tolerance: f64) -> Option<Flaw> {
    if evidence.counterparts.is_empty() {
        return Some(Flaw::NotSlow);
    }
    let sde = evidence.sde;
    let tolerance = tolerance.max(TIGHTEST_TOLERANCE);
    // The paths stand in where the operator has no such rate, or only a rough one.
    let is_rough = |mode: &usize| {
        let full = evidence.counterparts.get(mode - 1);
        full.is_none_or(|full| 2.0 * full.error + full.bias > tolerance * full.rate)
    };
    let measured = sde.modes.leading().filter(is_rough).map(|mode| Wanted {
        mode,
        rate: sde.rate(mode).value,
        frequency: sde.modes.spectrum.frequency(mode),
        uncertainty: 2.0 * sde.rate(mode).error,
        of_system: false,
    });
    let of_system = sde
        .modes
        .leading()
        .zip(evidence.counterparts)
        .map(|(mode, full)| Wanted {
            mode,
            rate: full.rate,
            frequency: full.frequency,
            uncertainty: 2.0 * full.error.hypot(sde.rate(mode).error) + full.bias,
            of_system: true,
        });
    of_system
        .chain(measured)
        .find_map(|wanted| wanted.flaw_in(printed, tolerance))
}

impl Wanted {
    /// Modes of nearly one rate may come in either order, so any of them may have the frequency.
    pub fn flaw_in(&self, printed: &Spectrum, tolerance: f64) -> Option<Flaw> {
        let Self {
            mode,
            rate,
            frequency,
            uncertainty,
            of_system,
        } = *self;
        let is_near = |value: f64, wanted: f64, size: f64| {
            (value - wanted).abs() <= tolerance * size + uncertainty
        };
        let same_rank = printed
            .exponents
            .get(mode)
            .map_or(f64::NAN, |exponent| -exponent.re);
        if !is_near(same_rank, rate, rate) {
            return Some(Flaw::Rate {
                mode,
                printed: same_rank,
                wanted: rate,
                of_system,
            });
        }
        let is_alike = |exponent: &Complex64| {
            is_near(-exponent.re, rate, rate)
                && is_near(exponent.im.abs(), frequency.abs(), rate.hypot(frequency))
        };
        let has_frequency = printed.exponents.iter().any(is_alike);
        (!has_frequency).then_some(Flaw::Frequency {
            mode,
            wanted: frequency.abs(),
        })
    }
}

impl Flaw {
    pub fn warning(&self) -> Warning {
        const ADVICE: &str = "The table `equation` has what was measured; another \
                              `reduction.coordinate` may be simpler.";
        let reason = match *self {
            Self::NotSlow => "The equation's variable is not slow, so its formulas do not \
                              describe the system."
                .to_owned(),
            Self::NoSpectrum => {
                format!("The equation's formulas have no spectrum. {ADVICE}")
            }
            Self::Rate {
                mode,
                printed,
                wanted,
                of_system,
            } => format!(
                "No short formula keeps the rates: the equation's χ{} is {}, against {} for the \
                 {}. {ADVICE}",
                mode + 1,
                number(printed),
                number(wanted),
                if of_system {
                    "system"
                } else {
                    "measured drift and diffusion"
                }
            ),
            Self::Frequency { mode, wanted } => format!(
                "No short formula keeps the frequency {} of mode {}. {ADVICE}",
                number(wanted),
                mode + 1
            ),
            Self::Misfit { is_drift } => format!(
                "No short formula meets the measured {} within its errors. {ADVICE}",
                if is_drift { "drift" } else { "noise" }
            ),
            Self::Undetermined => "The series does not determine the equation: neither its drift \
                                   nor its noise can be told from 0. Record for longer, or sample \
                                   more often."
                .to_owned(),
        };
        WarningCode::EquationNotFaithful.saying(reason)
    }
}
