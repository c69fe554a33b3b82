//! The usual step of a column of times, and which steps count as that one.

use std::ops::RangeInclusive;

/// Enough to find shares to within a percent.
const SAMPLED_STEPS: usize = 1 << 14;
/// Steps between times that were rounded in binary differ from their decimal value by less.
const SLACK: f64 = 1e-3;
/// Jitter may move a step to the middle between none and one, or between one and two.
const USUAL_SIZES: RangeInclusive<f64> = 0.5 - SLACK..=1.5 + SLACK;
/// Below this share of the steps lie strays. The single step of a lattice lies above it, until 19
/// of 20 samples are dropped.
const STRAY_SHARE: f64 = 0.05;
/// How far from a multiple of the interval a step on a lattice may be. By chance, 40% are so near.
const LATTICE_TOLERANCE: f64 = 0.2;
/// The share of the steps that a pattern has to explain.
const NEARLY_ALL: f64 = 0.9;
/// Of the steps between Poisson arrivals, at most 39% are of any usual size.
const LEAST_USUAL_SHARE: f64 = 0.6;
/// Fewer gaps may be evenly spaced by chance.
const LEAST_REPEATS_OF_A_PATTERN: usize = 8;
/// A gap in exactly every tenth step or fewer is more likely a pause of the recorder than rounding.
const LONGEST_EXACT_PATTERN: usize = 8;
/// The share of its spacings that other gaps may disturb.
const MOST_SLIPS_OF_AN_EXACT_PATTERN: f64 = 0.02;

pub struct Cadence {
    /// The mean of the usual steps.
    pub step: f64,
    usual: RangeInclusive<f64>,
    /// Whether the other steps are few, or are dropped samples.
    pub explains_the_steps: bool,
}

impl Cadence {
    /// `steps` has NaN where two rows are not neighbours. `None` if the time never moves.
    pub fn of(steps: &[f64]) -> Option<Self> {
        let sizes = sorted_sizes(steps);
        let smallest = *sizes.get((STRAY_SHARE * sizes.len() as f64) as usize)?;
        let finest = Self::near(smallest, &sizes);
        if let Some(step) = coarsely_rounded(steps, finest.step) {
            return Some(Self {
                step,
                usual: *finest.usual.start()..=finest.step + finest.usual.end(),
                explains_the_steps: true,
            });
        }
        if is_lattice(&sizes, finest.step) {
            return Some(Self {
                explains_the_steps: true,
                ..finest
            });
        }
        Some(Self::near(sizes[(sizes.len() - 1) / 2], &sizes))
    }

    pub fn is_usual(&self, step: f64) -> bool {
        self.usual.contains(&step.abs())
    }

    pub fn is_short(&self, step: f64) -> bool {
        step != 0.0 && step.abs() < *self.usual.start()
    }

    /// Moves a guess to the mean of the steps around it, until it stays.
    fn near(guess: f64, sizes: &[f64]) -> Self {
        const ROUNDS: usize = 8;
        let around = |step: f64| step * USUAL_SIZES.start()..=step * USUAL_SIZES.end();
        let mut step = guess;
        let mut count = 0;
        for _ in 0..ROUNDS {
            let usual = around(step);
            let near = sizes.iter().filter(|size| usual.contains(size));
            count = near.clone().count();
            step = near.map(|size| size / count as f64).sum();
        }
        Self {
            step,
            usual: around(step),
            explains_the_steps: count as f64 >= LEAST_USUAL_SHARE * sizes.len() as f64,
        }
    }
}

/// A sample of the sizes of the steps that move. The golden ratio picks them, since a fixed stride
/// could fall in with a pattern.
fn sorted_sizes(steps: &[f64]) -> Vec<f64> {
    let moves = steps.iter().filter(|step| step.is_normal());
    let share = SAMPLED_STEPS as f64 / moves.clone().count() as f64;
    let is_picked = |index: usize| (index as f64 * std::f64::consts::GOLDEN_RATIO) % 1.0 < share;
    let picked = moves.enumerate().filter(|&(index, _)| is_picked(index));
    let mut sizes: Vec<f64> = picked.map(|(_, step)| step.abs()).collect();
    sizes.sort_by(f64::total_cmp);
    sizes
}

/// How many units a step is, if it is near a whole number of them.
fn multiple(step: f64, unit: f64) -> Option<usize> {
    let units = step.abs() / unit;
    let whole = (units + 0.5) as usize;
    ((units - whole as f64).abs() <= LATTICE_TOLERANCE).then_some(whole)
}

/// Whether the steps are those of samples dropped from an even lattice. Single steps are then about
/// as common as double ones or more so; if they are far rarer, they are jitter about the double.
fn is_lattice(sizes: &[f64], unit: f64) -> bool {
    let multiples = sizes.iter().filter_map(|&size| multiple(size, unit));
    let count = |units: usize| multiples.clone().filter(|&found| found == units).count();
    let on_lattice = multiples.clone().filter(|&units| units > 0).count();
    let commonest_gap = (2..=4).map(count).max().unwrap_or(0);
    on_lattice as f64 >= NEARLY_ALL * sizes.len() as f64 && 3 * count(1) >= 2 * commonest_gap
}

/// The interval, if it lies between one and two of the units that the times are rounded to. The
/// steps are then single and double as they are with dropped samples, but the rarer kind is spread
/// as evenly as it can be: its spacings differ by one at most.
fn coarsely_rounded(steps: &[f64], unit: f64) -> Option<f64> {
    let multiples = steps.iter().map(|&step| multiple(step, unit));
    let count = |units| {
        multiples
            .clone()
            .filter(|&found| found == Some(units))
            .count()
    };
    let singles = count(1);
    let doubles = count(2);
    let (rare, rare_count) = if singles < doubles {
        (1, singles)
    } else {
        (2, doubles)
    };
    if rare_count < LEAST_REPEATS_OF_A_PATTERN {
        return None;
    }

    let spacing = (singles + doubles) as f64 / rare_count as f64;
    // How often the spacing is the whole number below the nearest, the nearest, and the one above.
    let mut tally = [0; 3];
    let least = spacing.round() as usize - 1;
    let mut previous = None;
    for (index, units) in multiples.enumerate() {
        if units == Some(rare) {
            let excess = previous.and_then(|previous: usize| (index - previous).checked_sub(least));
            if let Some(seen) = excess.and_then(|excess| tally.get_mut(excess)) {
                *seen += 1;
            }
            previous = Some(index);
        }
    }
    let [below, nearest, above] = tally;
    let other = below.max(above);
    let is_even = (nearest + other + 1) as f64 >= NEARLY_ALL * rare_count as f64;
    // A pattern that repeats exactly may also be a recorder that drops every n-th sample.
    let is_exact = (other as f64) < MOST_SLIPS_OF_AN_EXACT_PATTERN * nearest as f64;
    let is_decimal = (unit.log10() - unit.log10().round()).abs() < SLACK;
    let is_rounding = !is_exact || (is_decimal && least < LONGEST_EXACT_PATTERN);
    let mean = (singles + 2 * doubles) as f64 / (singles + doubles) as f64;
    (is_even && is_rounding).then_some(mean * unit)
}
