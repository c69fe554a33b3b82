//! Two slow functions that trace a circle. Where another variable is about as slow, the slowest
//! functions mix it in, so the circle is looked for in every plane that they span.

use std::f64::consts::{PI, SQRT_2};

use super::dependence::Known;
use super::functions::SlowFunction;
use crate::linalg::subtract;

/// The slowest functions, and the states, among which it is looked for.
const FUNCTIONS: usize = 12;
const STATES: usize = 600;
/// Two functions trace a circle if their radius varies by less than this part of its mean; a disc
/// has 0.35. Each sector must also hold this part of an even share.
const THICKNESS: f64 = 0.25;
const LEAST_SECTOR_SHARE: f64 = 0.1;
const SECTORS: usize = 16;
/// A disc can be bent into a thin rim around a sparse centre. A ring has no more than this part of
/// its states within this radius, where its own is √2.
const MOST_IN_THE_HOLE: f64 = 0.002;
const HOLE: f64 = 0.6;
/// A plane is tilted towards each other function by these angles in turn, as far as that helps.
const TILTS: [f64; 7] = [0.8, 0.4, 0.4, 0.2, 0.1, 0.05, 0.02];

/// A combination of the functions.
#[derive(Clone)]
struct Mixture {
    /// Their squares sum to 1.
    shares: Vec<f64>,
    /// At the states of the sample.
    values: Vec<f64>,
}

impl Mixture {
    fn memory(&self, functions: &[SlowFunction]) -> f64 {
        let parts = self.shares.iter().zip(functions);
        parts
            .map(|(share, function)| share * share * function.memory)
            .sum()
    }

    fn at_all_states(&self, functions: &[SlowFunction]) -> Vec<f64> {
        let mut values = vec![0.0; functions[0].values.len()];
        for (share, function) in self.shares.iter().zip(functions) {
            subtract(&mut values, -share, &function.values);
        }
        values
    }
}

/// The independent rings in the span of some uncorrelated `functions`, slowest first, each as the
/// cosine and the sine of its angle.
pub fn rings(functions: &[SlowFunction]) -> Vec<[SlowFunction; 2]> {
    let functions = &functions[..functions.len().min(FUNCTIONS)];
    let pure = |(index, function): (usize, &SlowFunction)| Mixture {
        shares: (0..functions.len())
            .map(|other| f64::from(other == index))
            .collect(),
        values: function.sample(STATES),
    };
    let mixtures: Vec<Mixture> = functions.iter().enumerate().map(pure).collect();
    let planes =
        (0..functions.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
    let mut found: Vec<[Mixture; 2]> = planes
        .map(|plane| thinnest_near(mixtures.clone(), plane))
        .collect();
    found.retain(|[x, y]| is_ring(&x.values, &y.values));
    let memories = |plane: &[Mixture; 2]| plane.each_ref().map(|part| part.memory(functions));
    let sum = |plane: &[Mixture; 2]| memories(plane).iter().sum::<f64>();
    found.sort_by(|a, b| sum(b).total_cmp(&sum(a)));

    let mut seen = Known::default();
    let mut rings = Vec::new();
    for plane in &found {
        let sampled = on_the_circle(&plane[0].values, &plane[1].values, memories(plane));
        if !sampled.iter().all(|part| seen.lacks(part)) {
            continue;
        }
        // The plane was fitted to the sample, whose few states in a centre it may have dodged.
        let [x, y] = plane.each_ref().map(|part| part.at_all_states(functions));
        if is_ring(&x, &y) {
            seen.add(&sampled);
            rings.push(on_the_circle(&x, &y, memories(plane)));
        }
    }
    rings
}

/// Without the radius, which may tell of other variables. The variance stays 1.
fn on_the_circle(x: &[f64], y: &[f64], memories: [f64; 2]) -> [SlowFunction; 2] {
    [(x, memories[0]), (y, memories[1])].map(|(values, memory)| SlowFunction {
        values: values
            .iter()
            .zip(radii(x, y))
            .map(|(value, radius)| SQRT_2 * value / radius.max(f64::MIN_POSITIVE))
            .collect(),
        memory,
        persistence: memory,
    })
}

fn thinnest_near(mut mixtures: Vec<Mixture>, plane: [usize; 2]) -> [Mixture; 2] {
    let thickness_of =
        |mixtures: &[Mixture]| thickness(&mixtures[plane[0]].values, &mixtures[plane[1]].values);
    let mut thinnest = thickness_of(&mixtures);
    let outside: Vec<usize> = (0..mixtures.len())
        .filter(|other| !plane.contains(other))
        .collect();
    for size in TILTS {
        for between in plane
            .iter()
            .flat_map(|&inside| outside.iter().map(move |&other| [inside, other]))
        {
            for angle in [size, -size] {
                tilt(&mut mixtures, between, angle);
                let now = thickness_of(&mixtures);
                if now < thinnest {
                    thinnest = now;
                    break;
                }
                tilt(&mut mixtures, between, -angle);
            }
        }
    }
    plane.map(|at| mixtures[at].clone())
}

/// Rotates two of the mixtures into each other.
fn tilt(mixtures: &mut [Mixture], between: [usize; 2], angle: f64) {
    let (sine, cosine) = libm::sincos(angle);
    let [first, second] = mixtures.get_disjoint_mut(between).expect("they are two");
    for (xs, ys) in [
        (&mut first.shares, &mut second.shares),
        (&mut first.values, &mut second.values),
    ] {
        for (x, y) in xs.iter_mut().zip(ys) {
            [*x, *y] = [cosine * *x + sine * *y, cosine * *y - sine * *x];
        }
    }
}

fn radii(x: &[f64], y: &[f64]) -> impl Iterator<Item = f64> {
    x.iter().zip(y).map(|(x, y)| (x * x + y * y).sqrt())
}

fn thickness(x: &[f64], y: &[f64]) -> f64 {
    let (sum, squares) = radii(x, y).fold((0.0, 0.0), |(sum, squares), radius| {
        (sum + radius, squares + radius * radius)
    });
    (x.len() as f64 * squares / (sum * sum) - 1.0).abs().sqrt()
}

fn is_ring(x: &[f64], y: &[f64]) -> bool {
    let count = x.len() as f64;
    let mut sectors = [0.0; SECTORS];
    for (&x, &y) in x.iter().zip(y) {
        let turns = 0.5 + 0.5 * libm::atan2(y, x) / PI;
        sectors[(turns * SECTORS as f64) as usize % SECTORS] += 1.0;
    }
    let in_the_hole = radii(x, y).filter(|&radius| radius < HOLE).count();
    thickness(x, y) < THICKNESS
        && in_the_hole as f64 <= MOST_IN_THE_HOLE * count
        && sectors
            .iter()
            .all(|&held| held > LEAST_SECTOR_SHARE * count / SECTORS as f64)
}
