//! Why the rates of a series may be wrong by more than their errors, and what to change.

use super::super::rates::Rates;
use super::halves::Disagreement;
use crate::stages::operator::Obstacle;
use crate::stages::spectrum::{NOISY_DECAY, names};
use crate::stages::{Warning, WarningCode};
use crate::wording::{digits, number};

/// With fewer, a lifetime is not known to 15%, and its error is itself rough.
const FEW_SWITCHES: f64 = 50.0;

pub struct Flaws {
    pub is_overfitted: bool,
    pub memory: Option<Memory>,
    pub disagreement: Option<Disagreement>,
}

/// A mode that does not go on decaying as it began.
pub struct Memory {
    pub mode: usize,
    pub lag: f64,
    /// At that lag, and later.
    pub rates: [f64; 2],
}

impl Flaws {
    /// Why no rate is resolved, if so.
    pub fn spoiler(&self) -> Option<String> {
        let reason = if self.memory.is_some() {
            "the variables do not predict their own future"
        } else if self.disagreement.is_some() {
            "the system changes during the series"
        } else if self.is_overfitted {
            "the coordinates are slower in the half of the series that they were learned from, so \
             they may be partly fitted to chance. Name fewer columns in `data.variables`, or \
             record for longer"
        } else {
            return None;
        };
        Some(format!("No rate is resolved: {reason}."))
    }

    /// `rates` are those of a series with metastable sets, if it `has_sets`.
    pub fn warnings(&self, rates: &Rates, has_sets: bool) -> Vec<Warning> {
        let all = [
            self.memory.as_ref().map(Memory::warning),
            self.disagreement.as_ref().map(of_halves),
            has_sets.then(|| of_switches(rates)).flatten(),
        ];
        all.into_iter().flatten().collect()
    }

    pub fn obstacle(rates: &Rates, dt: f64) -> Option<Obstacle> {
        let spectrum = &rates.spectrum;
        let second = spectrum.exponents.get(1);
        if second.is_none_or(|second| second.norm() * dt > NOISY_DECAY) {
            Some(Obstacle::SampledTooSeldom)
        } else if !rates.tells_the_masses() {
            Some(Obstacle::RecordedTooBriefly)
        } else {
            None
        }
    }

    /// For a series with this interval and this duration.
    pub fn about(obstacle: Obstacle, dt: f64, duration: f64) -> String {
        match obstacle {
            Obstacle::SampledTooSeldom => format!(
                "Nothing is resolved at the sampling interval of {}: {obstacle} by more than chance \
                 does. Sample more often, or for longer if the noise is large. A wrong period of an \
                 angle looks the same, and so does a number such as -999 for what is missing.",
                number(dt)
            ),
            _ => format!(
                "Nothing is resolved: {obstacle}. Within a time of {} it drifts, or switches \
                 between its states too seldom, or its runs stay in different ones. Record for \
                 longer, or take a trend off in `data.variables`.",
                number(duration)
            ),
        }
    }
}

impl Memory {
    fn warning(&self) -> Warning {
        WarningCode::HasMemory.saying(format!(
            "θ has memory, and fails the Chapman-Kolmogorov test: {} is {} at a lag of {}, but {} \
             later on. A variable is missing, as a position is not Markovian without its velocity. \
             Add a column for it; the table `time_scales` has the rates against the lag.",
            names(&[self.mode]),
            number(self.rates[0]),
            number(self.lag),
            number(self.rates[1])
        ))
    }
}

fn of_halves(disagreement: &Disagreement) -> Warning {
    let finding = match *disagreement {
        Disagreement::Mean(shift) => {
            format!("the mean of θ differs by {} deviations", digits(shift, 2))
        }
        Disagreement::Moves(ratio) => format!(
            "the squared moves of θ are {} times as large in the second",
            digits(ratio, 2)
        ),
        Disagreement::Rate { mode, is_rising } => format!(
            "{} is {} in the second",
            names(&[mode]),
            if is_rising { "higher" } else { "lower" }
        ),
    };
    WarningCode::HalvesDisagree.saying(format!(
        "The first and the second half of the series disagree: {finding}. It is not stationary, or \
         too short to show that it is. Choose a steady part with `data.range`."
    ))
}

/// So many switches would give the slowest rate its error.
fn of_switches(rates: &Rates) -> Option<Warning> {
    let switches = (rates.spectrum.rate(1) / rates.spectrum.errors[1]).powi(2);
    (switches < FEW_SWITCHES).then(|| {
        WarningCode::FewSwitches.saying(format!(
            "The slowest rate rests on as few switches as {}, so the lifetimes and the masses of \
             the sets are rough, and their errors are too. Rarer states may not have been seen.",
            digits(switches, 1)
        ))
    })
}
