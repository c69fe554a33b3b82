//! `reduction.coordinate`: the job's own formulas for the slow variable.

use std::f64::consts::TAU;

use nalgebra::DMatrix;
use serde_json::Value;

use super::reader::{Entry, Reader};
use super::region::Region;
use super::scope::Scope;
use crate::formula::{Formulas, Id, Node, Op};
use crate::observable::MOST_SLOW_VARIABLES;
use crate::space::Domain;
use crate::wording::shortest;

const POINTER: &str = "/reduction/coordinate";
/// Points, spread evenly over the domain, at which the formulas are tried.
const TRIAL_POINTS: usize = 200;
/// A jump is the same everywhere or next to nowhere, so a few of them tell.
const POINTS_OF_A_JUMP: usize = 8;
/// Where the domain is not given, they are tried this many times as far from the start too, since
/// the system may live out there.
const WIDENINGS: [f64; 3] = [1e1, 1e3, 1e6];
/// It is evaluated along every path, which no budget counts. This leaves some dozens for each of
/// the most variables.
const MOST_OPERATIONS: usize = 10_000;
/// Jumps that differ by less than this part are the same. Periods typed to six digits pass.
const CLOSE: f64 = 1e-5;
/// A jump is a difference, and has lost this part to rounding.
const ROUNDING: f64 = 1e-14;
/// The squared volume that unit gradients must span somewhere, beyond rounding.
const LEAST_INDEPENDENCE: f64 = 1e-12;

#[derive(Clone, Debug)]
pub struct SlowCoordinate {
    /// As it was written.
    pub text: String,
    /// Of the observed variables.
    pub formula: Formulas,
    /// The range of one turn, if it is an angle.
    pub turn: Option<[f64; 2]>,
}

/// A part of a formula that jumps by its `period` somewhere.
struct Angle {
    node: Id,
    low: f64,
    period: f64,
}

pub fn read(
    reader: &mut Reader,
    entry: &Entry,
    scope: &mut Scope,
    region: &Region,
) -> Option<Vec<SlowCoordinate>> {
    let items = if entry.value.is_array() {
        reader.list(entry, 1..=MOST_SLOW_VARIABLES)?
    } else {
        vec![entry.clone()]
    };
    let domain = &region.domain;
    let points = trial_points(region);
    let coordinates = reader.each(&items, |reader, item| {
        let Value::String(text) = item.value else {
            return reader.expected(item, "a formula of the variables");
        };
        let id = scope.formula(reader, item)?;
        let formula = scope.graph.extract(&[id]);
        if formula.nodes.len() > MOST_OPERATIONS {
            let detail = format!(
                "a coordinate may have at most {MOST_OPERATIONS} names, numbers and operations"
            );
            return reader.refuse(&item.pointer, detail);
        }
        let is_finite = |point: &&Vec<f64>| formula.at(point).is_finite();
        if region.bounds(&formula)
            && let Some(point) = points[..TRIAL_POINTS]
                .iter()
                .find(|point| !is_finite(point))
        {
            let place = domain.describe(point);
            let detail = format!("this is infinite or NaN at {place}; narrow the domain");
            return reader.refuse(&item.pointer, detail);
        }
        let finite = points.iter().filter(is_finite).take(POINTS_OF_A_JUMP);
        let finite: Vec<Vec<f64>> = finite.cloned().collect();
        if finite.is_empty() {
            let detail = "this is infinite or NaN at the start and all around it; give a `start` \
                          where it has a value";
            return reader.refuse(&item.pointer, detail);
        }
        let Ok(turn) = turn(&formula, domain, &finite) else {
            let detail = "this jumps where an angle in it wraps around, and not by whole turns; \
                          use the angle's sine or cosine, or add multiples of angles";
            return reader.refuse(&item.pointer, detail);
        };
        Some(SlowCoordinate {
            text: text.trim().to_owned(),
            formula,
            turn,
        })
    })?;
    if are_independent(&coordinates, domain, &points) {
        Some(coordinates)
    } else if coordinates.len() == 1 {
        reader.refuse(POINTER, "this does not vary smoothly with the variables")
    } else {
        reader.refuse(
            POINTER,
            "one of these is constant, or a function of the others",
        )
    }
}

/// Over the domain, and where that is provisional, at and around the start and far beyond it.
fn trial_points(region: &Region) -> Vec<Vec<f64>> {
    /// A formula such as a sum of logarithms has values only close around the start.
    const NARROWING: f64 = 1e-3;
    let mut points: Vec<Vec<f64>> = region.domain.spread_points(TRIAL_POINTS).collect();
    if !region.unbounded.is_empty() {
        points.extend(region.start.iter().map(Vec::from));
        points.extend(region.widened(NARROWING).spread_points(POINTS_OF_A_JUMP));
        for factor in WIDENINGS {
            points.extend(region.widened(factor).spread_points(TRIAL_POINTS));
        }
    }
    points
}

struct UnevenJumps;

/// A formula is an angle if it jumps by whole turns of one length wherever a part of it wraps.
fn turn(
    formula: &Formulas,
    domain: &Domain,
    points: &[Vec<f64>],
) -> Result<Option<[f64; 2]>, UnevenJumps> {
    let values: Vec<f64> = points.iter().map(|point| formula.at(point)).collect();
    let negligible = CLOSE * values.iter().fold(0.0, |largest, x| x.abs().max(largest));
    let mut jumps = Vec::new();
    for angle in angles(formula, domain) {
        if angle.node == formula.outputs[0] {
            return Ok(Some([angle.low, angle.low + angle.period]));
        }
        let jump =
            |at: usize| formula.with_offset(&points[at], angle.node, angle.period) - values[at];
        let is_even = (1..points.len()).all(|at| (jump(at) - jump(0)).abs() <= negligible);
        if !is_even {
            return Err(UnevenJumps);
        }
        if jump(0).abs() > negligible {
            jumps.push(jump(0).abs());
        }
    }
    let Some(period) = jumps.iter().copied().reduce(f64::min) else {
        return Ok(None);
    };
    let is_whole = |jump: &f64| (jump / period - (jump / period).round()).abs() < CLOSE;
    if jumps.iter().all(is_whole) {
        let half_turn = shortest(0.5 * period, ROUNDING * period);
        Ok(Some([-half_turn, half_turn]))
    } else {
        Err(UnevenJumps)
    }
}

/// Outermost first: the periodic variables, `atan2`, and `mod` by a constant.
fn angles(formula: &Formulas, domain: &Domain) -> impl Iterator<Item = Angle> {
    let nodes = formula.nodes.iter().enumerate().rev();
    nodes.filter_map(|(node, kind)| {
        let (low, period) = match *kind {
            Node::Variable(k) if domain.axes[k].is_periodic() => {
                (domain.axes[k].low, domain.axes[k].width())
            }
            Node::Apply(Op::Atan2, _) => (-0.5 * TAU, TAU),
            Node::Apply(Op::Mod, [_, divisor, _]) => match formula.nodes[divisor] {
                Node::Constant(bits) => (f64::from_bits(bits).min(0.0), f64::from_bits(bits).abs()),
                _ => return None,
            },
            _ => return None,
        };
        Some(Angle { node, low, period })
    })
}

fn are_independent(coordinates: &[SlowCoordinate], domain: &Domain, points: &[Vec<f64>]) -> bool {
    let gradients: Vec<Formulas> = coordinates
        .iter()
        .map(|coordinate| coordinate.formula.gradient(domain.dimension()))
        .collect();
    points.iter().any(|point| {
        let slopes: Vec<Vec<f64>> = gradients.iter().map(|of| of.evaluate(point)).collect();
        let mut normals = DMatrix::from_fn(domain.dimension(), slopes.len(), |k, coordinate| {
            slopes[coordinate][k] * domain.axes[k].width()
        });
        for mut normal in normals.column_iter_mut() {
            normal.normalize_mut();
        }
        normals.tr_mul(&normals).determinant() > LEAST_INDEPENDENCE
    })
}
