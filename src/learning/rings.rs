//! Two slow functions that trace a circle. Where another variable is about as slow, the slowest
//! functions mix it in, so the circle is looked for in every plane that they span.

use std::f64::consts::PI;

use super::functions::SlowFunction;
use crate::stats::Moments;

const STATES: usize = 1500;
/// Two functions trace a circle if their radius varies by less than this part of its mean; a disc
/// has 0.35. Each sector must also hold this part of an even share.
const THICKNESS: f64 = 0.25;
const LEAST_SECTOR_SHARE: f64 = 0.1;
const SECTORS: usize = 16;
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

/// Takes the thinnest ring out of the span of some uncorrelated `functions`, if there is one.
pub fn take_ring(functions: &mut Vec<SlowFunction>) -> Option<[SlowFunction; 2]> {
    let samples: Vec<SlowFunction> = functions
        .iter()
        .map(|function| SlowFunction {
            values: function.sample(STATES),
            memory: function.memory,
        })
        .collect();
    let planes =
        (0..samples.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
    let rings = planes.filter_map(|plane| {
        let (tilted, tilts) = thinnest_near(samples.clone(), plane);
        let thickness = thickness(&tilted, plane);
        (thickness < THICKNESS && is_closed(&tilted, plane)).then_some((thickness, plane, tilts))
    });
    let (_, [first, second], tilts) = rings.min_by(|a, b| a.0.total_cmp(&b.0))?;
    for tilt in tilts {
        tilt.apply(functions);
    }
    let second = functions.remove(second);
    Some([functions.remove(first), second])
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

fn is_closed(functions: &[SlowFunction], plane: [usize; 2]) -> bool {
    let mut sectors = [0.0; SECTORS];
    for (&x, &y) in points(functions, plane) {
        let turns = 0.5 + 0.5 * libm::atan2(y, x) / PI;
        sectors[(turns * SECTORS as f64) as usize % SECTORS] += 1.0;
    }
    let least = LEAST_SECTOR_SHARE * sectors.iter().sum::<f64>() / SECTORS as f64;
    sectors.iter().all(|&count| count > least)
}
