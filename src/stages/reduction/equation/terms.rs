//! The terms that formulas are made of. Each is a text first, so what is judged is what is printed.

use std::f64::consts::TAU;

use nalgebra::DMatrix;

use crate::formula::{Formulas, compile};
use crate::space::{Axis, States};
use crate::stats::Moments;
use crate::wording::{digits, shortest};

const HIGHEST_HARMONIC: usize = 4;
/// A term costs 1, and this much more for each degree, which only decides between equals.
const COST_OF_A_DEGREE: f64 = 0.03;
/// A term that is no product of powers and harmonics counts as of this degree.
const OTHER_DEGREE: f64 = 2.5;
/// Powers are also taken about the mean if that is this many deviations from 0, and rounded to this
/// part of one.
const FAR_FROM_ZERO: f64 = 2.0;
const CENTRE_PRECISION: f64 = 0.02;
/// A period typed to six digits gives a whole frequency.
const FREQUENCY_PRECISION: f64 = 1e-6;
/// Enough for any rounded number, and too few to show the error of its binary form.
const ALL_DIGITS: usize = 12;

pub struct Term {
    /// Fit to stand after `2*`.
    pub text: String,
    pub cost: f64,
    /// Whether it has powers about the mean, and so one more number to read.
    pub is_centred: bool,
    /// Whether it has powers about 0 that there are also about the mean.
    pub has_centred_twin: bool,
    formula: Formulas,
}

/// A variable of the terms.
pub struct Argument {
    pub name: String,
    shape: Shape,
}

enum Shape {
    Line { centre: f64 },
    Circle { period: f64 },
}

impl Argument {
    /// `moments` are its own, under the invariant measure.
    pub fn new(name: &str, axis: &Axis, moments: Moments) -> Self {
        let shape = if axis.is_periodic() {
            Shape::Circle {
                period: axis.width(),
            }
        } else if moments.mean.abs() > FAR_FROM_ZERO * moments.deviation() {
            Shape::Line {
                centre: shortest(moments.mean, CENTRE_PRECISION * moments.deviation()),
            }
        } else {
            Shape::Line { centre: 0.0 }
        };
        Self {
            name: name.to_owned(),
            shape,
        }
    }

    /// Of a degree from 1 on.
    fn factors(&self, degree: usize, centred: bool) -> Vec<String> {
        match self.shape {
            Shape::Line { centre } => {
                let base = match difference(&self.name, if centred { centre } else { 0.0 }) {
                    plain if plain == self.name => plain,
                    moved => format!("({moved})"),
                };
                vec![if degree == 1 {
                    base
                } else {
                    format!("{base}^{degree}")
                }]
            }
            Shape::Circle { .. } if degree > HIGHEST_HARMONIC => Vec::new(),
            Shape::Circle { period } => {
                let frequency = TAU * degree as f64 / period;
                let angle = times(
                    shortest(frequency, FREQUENCY_PRECISION * frequency),
                    &self.name,
                );
                vec![format!("sin({angle})"), format!("cos({angle})")]
            }
        }
    }
}

/// Such as `x - 2`, `x + 2` or `x`.
pub fn difference(name: &str, centre: f64) -> String {
    sum([(1.0, name), (-centre, "1")])
}

/// The products of powers and harmonics up to a degree, by rising degree, and then `others`. They
/// are formulas of the variables with these `names`.
pub fn library(
    arguments: &[Argument],
    names: &[String],
    degree: usize,
    others: Vec<String>,
) -> Vec<Term> {
    let mut terms: Vec<Term> = Vec::new();
    let mut add = |text: String, degree: f64, is_centred: bool, has_centred_twin: bool| {
        if terms.iter().all(|term| term.text != text)
            && let Some(formula) = compile(&text, names)
        {
            terms.push(Term {
                text,
                cost: 1.0 + COST_OF_A_DEGREE * degree,
                is_centred,
                has_centred_twin,
                formula,
            });
        }
    };
    for total in 0..=degree {
        let [plain, centred] = [false, true].map(|centred| products(arguments, total, centred));
        for (text, twin) in plain.into_iter().zip(&centred) {
            let differs = text != *twin;
            add(text, total as f64, false, differs);
        }
        for text in centred {
            add(text, total as f64, true, false);
        }
    }
    for text in others {
        add(text, OTHER_DEGREE, false, false);
    }
    terms
}

/// Of exactly this degree.
fn products(arguments: &[Argument], degree: usize, centred: bool) -> Vec<String> {
    if degree == 0 {
        return vec!["1".to_owned()];
    }
    let Some((first, rest)) = arguments.split_first() else {
        return Vec::new();
    };
    let mut found = Vec::new();
    for own in (1..=degree).rev() {
        for factor in first.factors(own, centred) {
            let others = products(rest, degree - own, centred).into_iter();
            found.extend(others.map(|other| match other.as_str() {
                "1" => factor.clone(),
                _ => format!("{factor}*{other}"),
            }));
        }
    }
    found.extend(products(rest, degree, centred));
    found
}

impl Term {
    pub fn is_finite_on(&self, points: &States) -> bool {
        points
            .iter()
            .all(|point| self.formula.at(point).is_finite())
    }
}

/// A row for each point and a column for each term.
pub fn values(terms: &[Term], points: &States) -> DMatrix<f64> {
    DMatrix::from_fn(points.len(), terms.len(), |point, term| {
        terms[term].formula.at(&points[point])
    })
}

/// Of terms with their coefficients, such as `s - 0.5*s^3`.
pub fn sum<'a>(parts: impl IntoIterator<Item = (f64, &'a str)>) -> String {
    let mut text = String::new();
    for (coefficient, term) in parts
        .into_iter()
        .filter(|(coefficient, _)| *coefficient != 0.0)
    {
        text += match (text.is_empty(), coefficient < 0.0) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        text += &times(coefficient.abs(), term);
    }
    if text.is_empty() {
        "0".to_owned()
    } else {
        text
    }
}

fn times(factor: f64, term: &str) -> String {
    let number = digits(factor, ALL_DIGITS);
    match term.strip_prefix('1') {
        Some(rest) if rest.is_empty() || rest.starts_with('/') => number + rest,
        _ if factor == 1.0 => term.to_owned(),
        _ => format!("{number}*{term}"),
    }
}
