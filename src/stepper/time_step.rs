//! The choice of a scheme and its step: the cheapest for each unit of time that is accurate enough.

use super::explicit_limit::Pace;
use super::frame::Frame;
use super::noise::Increments;
use super::second_order::Splitting;
use super::step_error::Trials;
use super::{Kind, Scheme, Stepping, System, step};
use crate::space::{Boundary, Domain, Sample};

/// The part of the tolerance by which a step may change a rate, a coefficient or a variance.
const ERROR_PART: f64 = 0.25;
/// The same for a first choice, which is then tested against twice the step.
const FIRST_ERROR_PART: f64 = 0.4;
/// A wider tolerance than this does not lengthen a step.
const WIDEST_TOLERANCE: f64 = 0.1;

/// The scheme, unless it is `given`, and a step of at most `longest` that is accurate to a quarter
/// of `tolerance` at the states of `sample`. A given scheme that cannot take this system comes back
/// as the one that stands in for it.
pub fn choose_stepping(
    system: &System,
    given: Option<Scheme>,
    region: &Domain,
    sample: &Sample,
    tolerance: f64,
    longest: f64,
) -> Stepping {
    if system.kind == Kind::Map {
        return Scheme::Iteration.with_dt(1.0);
    }
    let limits = Limits {
        system,
        sample,
        pace: Pace::of(system, region, sample, tolerance),
        error: ERROR_PART * tolerance.min(WIDEST_TOLERANCE),
        longest,
    };
    let usual = Scheme::usual_for(system.kind);
    let usual = usual.with_dt(limits.by_rates(usual));
    if system.kind == Kind::Ode || given == Some(usual.scheme) {
        return rounded(usual);
    }
    let frame = Frame::of(system);
    if !keeps_second_order(system, &frame) {
        let scheme = given.map_or(usual.scheme, |scheme| step::scheme_taken(&frame, scheme));
        return rounded(scheme.with_dt(usual.dt));
    }
    let heun = Scheme::Heun.with_dt(limits.heun(usual.dt));
    if given == Some(Scheme::Heun) {
        return rounded(heun);
    }
    let exponential = Scheme::Exponential.with_dt(limits.exponential(heun.dt));
    if given == Some(Scheme::Exponential) {
        return rounded(exponential);
    }
    let priced = [usual, heun, exponential].map(rounded).map(|stepping| {
        let steps = (longest / stepping.dt) as u64;
        let increments = Increments::of(system, stepping.scheme).in_a_flow_of(steps);
        let operations = step::update(&frame, stepping).operations(increments);
        (stepping, operations / stepping.dt)
    });
    let cheapest = priced.into_iter().min_by(|a, b| a.1.total_cmp(&b.1));
    cheapest.map_or(usual, |(stepping, _)| stepping)
}

/// A first step for `scheme`: stable at all states of `sample`, and accurate to about `tolerance`
/// where their weight is.
pub fn choose_dt(
    system: &System,
    scheme: Scheme,
    region: &Domain,
    sample: &Sample,
    tolerance: f64,
) -> f64 {
    if !matches!(scheme, Scheme::EulerMaruyama | Scheme::RungeKutta4) {
        return choose_stepping(
            system,
            Some(scheme),
            region,
            sample,
            tolerance,
            f64::INFINITY,
        )
        .dt;
    }
    let error = FIRST_ERROR_PART * tolerance.min(WIDEST_TOLERANCE);
    let dt = Pace::of(system, region, sample, tolerance).longest_step(scheme, error);
    if dt.is_normal() { round_down(dt) } else { 1.0 }
}

/// At a wall, a kink or the end of a formula every scheme is of first order at best, and needs
/// Euler's step.
fn keeps_second_order(system: &System, frame: &Frame) -> bool {
    let is_wall = |boundary| matches!(boundary, Boundary::Reflecting | Boundary::Absorbing);
    step::scheme_taken(frame, Scheme::Heun) == Scheme::Heun
        && !system.domain.axes.iter().any(|axis| is_wall(axis.boundary))
        && (frame.sides_with_an_end.is_empty() || system.chart.is_some())
        && system.motion.is_smooth()
        && system.noise.is_smooth()
}

/// The longest step of each scheme.
struct Limits<'a> {
    system: &'a System,
    sample: &'a Sample,
    pace: Pace,
    error: f64,
    longest: f64,
}

impl Limits<'_> {
    fn by_rates(&self, scheme: Scheme) -> f64 {
        let dt = self.pace.longest_step(scheme, self.error);
        if dt.is_normal() { dt } else { 1.0 }.min(self.longest)
    }

    /// It is at least `safe`, a step that suits Euler's scheme.
    fn heun(&self, safe: f64) -> f64 {
        let splitting = Splitting::explicit(self.system);
        let Some(trials) = Trials::new(self.system, &splitting, self.sample) else {
            return safe;
        };
        let mut dt = self.by_rates(Scheme::Heun);
        while dt > safe && trials.bend_error(&splitting.propagator(dt)) > self.error {
            dt /= 2.0;
        }
        dt.max(safe)
    }

    /// It is at least `safe`, a step that suits Heun's scheme, unless the rest of the drift is
    /// faster than the whole. The two parts then cancel, and each must be followed.
    fn exponential(&self, safe: f64) -> f64 {
        let splitting = Splitting::exponential(self.system);
        if !splitting.drift.has_linear_part() {
            return safe;
        }
        let rest = System {
            motion: splitting.drift.rest.clone(),
            ..self.system.clone()
        };
        let for_rest = self
            .pace
            .of_part(&rest, self.sample)
            .longest_step(Scheme::Heun, self.error);
        let unaliased = self.pace.longest_unaliased_step().max(safe);
        let longest = self.longest.min(for_rest).min(unaliased);
        match Trials::new(self.system, &splitting, self.sample) {
            Some(trials) if longest > safe => trials.longest_step(safe, longest, self.error),
            _ => safe.min(longest),
        }
    }
}

fn rounded(stepping: Stepping) -> Stepping {
    stepping.scheme.with_dt(round_down(stepping.dt))
}

/// The next lower of 1, 2, 2.5, 4, 5, 8 times a power of ten: easy to read, and a divisor of round
/// flow times.
fn round_down(dt: f64) -> f64 {
    let exponent = dt.log10().floor();
    ["8", "5", "4", "2.5", "2", "1"]
        .iter()
        .filter_map(|digits| format!("{digits}e{exponent}").parse().ok())
        .find(|&round: &f64| round <= dt)
        .unwrap_or(dt)
}
