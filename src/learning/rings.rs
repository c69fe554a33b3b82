//! Two slow functions that trace a circle. Where another variable is about as slow, the slowest
//! functions mix it in, so the circle is looked for in every plane that they span.

use std::f64::consts::PI;

use super::dependence::is_new;
use super::functions::SlowFunction;
use crate::stats::Moments;

/// The slowest functions, and the states, among which it is looked for.
const FUNCTIONS: usize = 12;
const STATES: usize = 600;
/// No function of an angle forgets so many times more slowly than its cosine.
const SLOWER: f64 = 1.8;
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

/// Mixes two functions, as a rotation by an angle does.
#[derive(Clone, Copy)]
struct Tilt {
    between: [usize; 2],
    angle: f64,
}

impl Tilt {
    fn apply(self, functions: &mut [SlowFunction]) {
        let (sine, cosine) = libm::sincos(self.angle);
        let [first, second] = functions
            .get_disjoint_mut(self.between)
            .expect("they are two");
        for (x, y) in first.values.iter_mut().zip(&mut second.values) {
            [*x, *y] = [cosine * *x + sine * *y, cosine * *y - sine * *x];
        }
        let exchanged = sine * sine * (second.memory - first.memory);
        first.memory += exchanged;
        second.memory -= exchanged;
    }
}

/// The independent rings in the span of some uncorrelated `functions`, slowest first, each as the
/// cosine and the sine of its angle.
pub fn rings(functions: &[SlowFunction]) -> Vec<[SlowFunction; 2]> {
    let functions = &functions[..functions.len().min(FUNCTIONS)];
    let samples: Vec<SlowFunction> = functions
        .iter()
        .map(|function| SlowFunction {
            values: function.sample(STATES),
            memory: function.memory,
        })
        .collect();
    let planes =
        (0..samples.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
    let found = planes.filter_map(|plane| {
        let (tilted, tilts) = thinnest_near(samples.clone(), plane);
        let is_ring = thickness(&tilted, plane) < THICKNESS
            && is_closed(&tilted, plane)
            && has_hole(&tilted, plane);
        is_ring.then(|| Found {
            ring: on_the_circle(&tilted, plane),
            plane,
            tilts,
        })
    });
    let mut found: Vec<Found> = found.collect();
    found.sort_by(|a, b| forgetting(&a.ring).total_cmp(&forgetting(&b.ring)));

    let mut seen: Vec<SlowFunction> = Vec::new();
    let mut rings = Vec::new();
    for Found { ring, plane, tilts } in found {
        if ring.iter().all(|part| is_new(part, &seen)) && is_fundamental(&ring, &samples) {
            let mut tilted = functions.to_vec();
            tilts.into_iter().for_each(|tilt| tilt.apply(&mut tilted));
            // The plane was fitted to the sample, whose few states in a centre it may have dodged.
            if has_hole(&tilted, plane) {
                seen.extend(ring);
                rings.push(on_the_circle(&tilted, plane));
            }
        }
    }
    rings
}

/// Without the radius, which may tell of other variables. The variance stays 1.
fn on_the_circle(functions: &[SlowFunction], plane: [usize; 2]) -> [SlowFunction; 2] {
    plane.map(|at| {
        let radii = points(functions, plane)
            .map(|(x, y)| (0.5 * (x * x + y * y)).sqrt().max(f64::MIN_POSITIVE));
        SlowFunction {
            values: functions[at]
                .values
                .iter()
                .zip(radii)
                .map(|(value, radius)| value / radius)
                .collect(),
            memory: functions[at].memory,
        }
    })
}

/// Over the sample, with the way there.
struct Found {
    ring: [SlowFunction; 2],
    plane: [usize; 2],
    tilts: Vec<Tilt>,
}

fn forgetting([x, y]: &[SlowFunction; 2]) -> f64 {
    1.0 - x.memory.min(y.memory)
}

/// The harmonics of a line can close into a ring too, and those of an angle go round several
/// times. Either ring tells the size of a slower function.
fn is_fundamental(ring: &[SlowFunction; 2], functions: &[SlowFunction]) -> bool {
    let mut slower = functions
        .iter()
        .filter(|function| SLOWER * (1.0 - function.memory) < forgetting(ring));
    slower.all(|function| {
        let size = SlowFunction {
            values: function.values.iter().map(|value| value.abs()).collect(),
            memory: function.memory,
        };
        is_new(&size, ring)
    })
}

fn thinnest_near(
    mut functions: Vec<SlowFunction>,
    plane: [usize; 2],
) -> (Vec<SlowFunction>, Vec<Tilt>) {
    let mut tilts = Vec::new();
    let mut thinnest = thickness(&functions, plane);
    let outside: Vec<usize> = (0..functions.len())
        .filter(|other| !plane.contains(other))
        .collect();
    for size in TILTS {
        for between in plane
            .iter()
            .flat_map(|&inside| outside.iter().map(move |&other| [inside, other]))
        {
            for angle in [size, -size] {
                let tilt = Tilt { between, angle };
                tilt.apply(&mut functions);
                let now = thickness(&functions, plane);
                if now < thinnest {
                    thinnest = now;
                    tilts.push(tilt);
                    break;
                }
                Tilt {
                    between,
                    angle: -angle,
                }
                .apply(&mut functions);
            }
        }
    }
    (functions, tilts)
}

fn points(functions: &[SlowFunction], [x, y]: [usize; 2]) -> impl Iterator<Item = (&f64, &f64)> {
    functions[x].values.iter().zip(&functions[y].values)
}

fn thickness(functions: &[SlowFunction], plane: [usize; 2]) -> f64 {
    let radii = points(functions, plane).map(|(x, y)| ((x * x + y * y).sqrt(), 1.0));
    let radius: Moments = radii.collect();
    radius.deviation() / radius.mean
}

fn has_hole(functions: &[SlowFunction], plane: [usize; 2]) -> bool {
    let inside = points(functions, plane).filter(|(x, y)| *x * *x + *y * *y < HOLE * HOLE);
    inside.count() as f64 <= MOST_IN_THE_HOLE * functions[0].values.len() as f64
}

fn is_closed(functions: &[SlowFunction], plane: [usize; 2]) -> bool {
    let mut sectors = [0.0; SECTORS];
    for (&x, &y) in points(functions, plane) {
        let turns = 0.5 + 0.5 * libm::atan2(y, x) / PI;
        sectors[(turns * SECTORS as f64) as usize % SECTORS] += 1.0;
    }
    let least = LEAST_SECTOR_SHARE * sectors.iter().sum::<f64>() / SECTORS as f64;
    sectors.iter().all(|&count| count > least)
}
