//! The parts of a large state that a short formula may be made of: the variables that θ depends on
//! most, their totals, and means over whole arrays.

use std::f64::consts::PI;

use crate::formula::split_element;
use crate::grid::MAX_DIMENSION;
use crate::space::{Axis, Boundary, Domain};
use crate::stages::foliation::Foliation;

/// So many variables can afford all their cubic terms.
const MOST_VARIABLES: usize = 6;
/// Of these, the first so many have their distances from 0 in each plane taken.
const VARIABLES_OF_A_RADIUS: usize = 3;
/// States at which θ's gradient is taken.
const STATES: usize = 1000;
/// A shorter array is written out as easily.
const LEAST_ELEMENTS: usize = 3;

pub struct Focus {
    /// Rising.
    pub variables: Vec<usize>,
    /// Each is fit to stand in a product.
    pub terms: Vec<String>,
    /// Periodic axes whose names are formulas.
    pub angles: Vec<Axis>,
}

/// Variables `name[first]` to `name[last]`, of one kind.
struct Array<'a> {
    name: &'a str,
    first: i64,
    last: i64,
    axis: &'a Axis,
}

impl Focus {
    pub fn of(domain: &Domain, theta: &Foliation) -> Self {
        let mut focus = Self {
            variables: (0..domain.dimension()).collect(),
            terms: Vec::new(),
            angles: Vec::new(),
        };
        if domain.dimension() <= MAX_DIMENSION {
            return focus;
        }
        let states = theta.scene.cloud.draw(STATES);
        let shares: Vec<Vec<f64>> = theta
            .slow
            .coordinates
            .iter()
            .map(|of| of.shares(domain, &states))
            .collect();
        let share = |k: &usize| shares.iter().map(|shares| shares[*k]).sum::<f64>();
        focus
            .variables
            .sort_by(|a, b| share(b).total_cmp(&share(a)));
        focus.add_radii(domain);
        focus.variables.truncate(MOST_VARIABLES);
        focus.add_totals(domain);
        focus.variables.sort_unstable();
        let index = free_index(domain);
        for array in arrays(domain) {
            focus.add_means(&array, &index);
        }
        focus
    }

    fn add_radii(&mut self, domain: &Domain) {
        let mut leading = self.variables[..VARIABLES_OF_A_RADIUS].to_vec();
        leading.retain(|&k| !domain.axes[k].is_periodic());
        leading.sort_unstable();
        for (position, &k) in leading.iter().enumerate() {
            for &l in &leading[position + 1..] {
                let [x, y] = [k, l].map(|k| &domain.axes[k].name);
                self.terms.push(format!("sqrt({x}^2 + {y}^2)"));
            }
        }
    }

    /// Of the leading three or more. What fast reactions conserve is one term to its reader, and
    /// would otherwise lose to a product with nearly the same level sets.
    fn add_totals(&mut self, domain: &Domain) {
        let mut leading = self.variables.clone();
        leading.retain(|&k| !domain.axes[k].is_periodic());
        for count in LEAST_ELEMENTS..=leading.len() {
            leading[..count].sort_unstable();
            let names = leading[..count].iter().map(|&k| &*domain.axes[k].name);
            self.terms
                .push(format!("({})", names.collect::<Vec<_>>().join(" + ")));
        }
    }

    /// Of the elements and their squares, and of the longest waves along the array. Angles have
    /// the length and the direction of their mean on the circle.
    fn add_means(&mut self, array: &Array, i: &str) {
        let Array {
            name,
            first,
            last,
            axis,
        } = array;
        let count = last - first + 1;
        let sum = |body: String| format!("sum({i}, {first}, {last}, {body})");
        let element = format!("{name}[{i}]");
        if !axis.is_periodic() {
            let bodies = [
                element.clone(),
                format!("{element}^2"),
                format!("cos(2*pi*{i}/{count})*{element}"),
                format!("sin(2*pi*{i}/{count})*{element}"),
                format!("sin(pi*({i} - {})/{})*{element}", first - 1, count + 1)
                    .replace(&format!("({i} - 0)"), i),
            ];
            self.terms
                .extend(bodies.map(|body| format!("{}/{count}", sum(body))));
        } else if (axis.width() / (2.0 * PI) - 1.0).abs() < 1e-5 {
            let [cosines, sines] = ["cos", "sin"].map(|part| sum(format!("{part}({element})")));
            self.terms.extend([
                format!("{cosines}/{count}"),
                format!("{sines}/{count}"),
                format!("sqrt({cosines}^2 + {sines}^2)/{count}"),
            ]);
            self.angles.push(Axis {
                name: format!("atan2({sines}, {cosines})"),
                low: -PI,
                high: PI,
                boundary: Boundary::Periodic,
            });
        }
    }
}

/// A name that no variable has.
fn free_index(domain: &Domain) -> String {
    let is_taken = |index: &String| {
        let mut names = domain.axes.iter().map(|axis| axis.name.as_str());
        names.any(|name| split_element(name).map_or(name, |(array, _)| array) == index)
    };
    let mut indices = (0..).map(|primes| "i".to_owned() + &"_".repeat(primes));
    indices
        .find(|index| !is_taken(index))
        .expect("there are more names than variables")
}

fn arrays(domain: &Domain) -> Vec<Array<'_>> {
    let mut arrays: Vec<Array> = Vec::new();
    for axis in &domain.axes {
        let Some((name, index)) = split_element(&axis.name) else {
            continue;
        };

        match arrays.last_mut() {
            Some(array)
                if array.name == name
                    && array.last + 1 == index
                    && array.axis.boundary == axis.boundary =>
            {
                array.last = index;
            }
            _ => arrays.push(Array {
                name,
                first: index,
                last: index,
                axis,
            }),
        }
    }
    arrays.retain(|array| array.last - array.first + 1 >= LEAST_ELEMENTS as i64);
    arrays
}
