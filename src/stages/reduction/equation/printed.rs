//! The formulas of an equation as they are printed, and their values.

use nalgebra::DMatrix;

use super::fit::Formula;
use super::targets::Entry;
use crate::formula::{Formulas, compile};
use crate::grid::Grid;
use crate::space::Domain;
use crate::stepper::Coefficients;

/// About so many points of the window, its corners among them, are looked at for a negative root.
const TRIAL_POINTS: f64 = 4096.0;

pub struct Printed {
    /// Its axes have the names of the variables.
    pub window: Domain,
    /// For each entry.
    texts: Vec<String>,
    compiled: Vec<Option<Formulas>>,
}

impl PartialEq for Printed {
    fn eq(&self, other: &Self) -> bool {
        self.texts == other.texts
    }
}

impl Printed {
    pub fn new(names: &[String], window: &Domain, formulas: Vec<Formula>) -> Self {
        let mut window = window.clone();
        for (axis, name) in window.axes.iter_mut().zip(names) {
            axis.name.clone_from(name);
        }
        let text = |Formula { sum, is_root }| match is_root && sum != "0" {
            false => sum,
            true if is_ever_negative(&sum, names, &window) => format!("sqrt(max(0, {sum}))"),
            true => format!("sqrt({sum})"),
        };
        let texts: Vec<String> = formulas.into_iter().map(text).collect();
        Self {
            compiled: texts.iter().map(|text| compile(text, names)).collect(),
            texts,
            window,
        }
    }

    fn position(&self, entry: Entry) -> Option<usize> {
        Entry::all(self.window.dimension()).position(|other| other == entry)
    }

    pub fn text(&self, entry: Entry) -> String {
        self.position(entry)
            .map_or("0".to_owned(), |at| self.texts[at].clone())
    }

    pub fn value(&self, entry: Entry, point: &[f64]) -> f64 {
        match self.position(entry) {
            Some(at) => self.compiled[at]
                .as_ref()
                .map_or(f64::NAN, |formula| formula.at(point)),
            None => 0.0,
        }
    }

    pub fn at(&self, point: &[f64]) -> Coefficients {
        let value = |entry| self.value(entry, point);
        let noise = DMatrix::from_fn(point.len(), point.len(), |k, l| value(Entry::Noise(k, l)));
        Coefficients {
            drift: (0..point.len()).map(|k| value(Entry::Drift(k))).collect(),
            diffusion: &noise * noise.transpose(),
        }
    }
}

fn is_ever_negative(sum: &str, names: &[String], window: &Domain) -> bool {
    let Some(formula) = compile(sum, names) else {
        return false;
    };
    let count = TRIAL_POINTS.powf(1.0 / names.len() as f64).round();
    let grid = Grid::even(window.clone(), count as usize);
    (0..grid.cells()).any(|cell| {
        let indices = grid.indices(cell);
        formula.at(&grid.point_in(cell, |k| indices[k] as f64 / (count - 1.0))) < 0.0
    })
}
