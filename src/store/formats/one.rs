//! Format 1, which is only read: postcard, in which nothing is named and the order of fields and
//! variants is the layout. Nothing here may change, but for what it converts to.

use std::collections::VecDeque;

use serde::Deserialize;

use super::checked;
use crate::store::error::Damage;
use crate::{grid, linalg, observable, pipeline, space, stages, table};

/// Coefficients have room for this many variables, however few there are.
const PADDED: usize = 4;
/// A coordinate on a line is cut off here.
const REACH: f64 = 4.0;

#[derive(Deserialize)]
struct Table {
    columns: Vec<(String, Column)>,
    support: Option<Support>,
}

#[derive(Deserialize)]
enum Column {
    Reals(Vec<f64>),
    Counts(Vec<u32>),
    Text(Vec<String>),
}

#[derive(Deserialize)]
struct Matrix {
    starts: Vec<u64>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

#[derive(Deserialize)]
struct Model {
    domain: Domain,
    coordinates: Vec<Coordinate>,
    sde: Option<Sde>,
}

#[derive(Deserialize)]
enum Coordinate {
    Line(Field),
    Phase(Field, Field),
}

/// With values for the boxes in use. `nearest_used_boxes` says which the others take.
#[derive(Deserialize)]
struct Field {
    support: Support,
    values: Vec<f64>,
}

#[derive(Deserialize)]
struct Sde {
    lattice: Grid,
    coefficients: Vec<Coefficients>,
    dt: f64,
}

#[derive(Deserialize)]
struct Coefficients {
    drift: [f64; PADDED],
    diffusion: [[f64; PADDED]; PADDED],
}

#[derive(Deserialize)]
struct Support {
    grid: Grid,
    cells: Vec<u32>,
}

#[derive(Deserialize)]
struct Grid {
    window: Domain,
    counts: Vec<u64>,
}

#[derive(Deserialize)]
struct Domain {
    axes: Vec<Axis>,
}

#[derive(Deserialize)]
struct Axis {
    name: String,
    low: f64,
    high: f64,
    boundary: Boundary,
}

#[derive(Deserialize)]
enum Boundary {
    Open,
    Periodic,
    Reflecting,
    Absorbing,
}

pub fn read_table(bytes: &[u8]) -> Result<table::Table, Damage> {
    let Table { columns, support } = postcard::from_bytes(bytes)?;
    let columns = columns
        .into_iter()
        .map(|(name, column)| (name, column.live()));
    checked::table(columns.collect(), support.map(Support::live).transpose()?)
}

pub fn read_matrix(bytes: &[u8]) -> Result<linalg::Matrix, Damage> {
    let Matrix {
        starts,
        columns,
        values,
    } = postcard::from_bytes(bytes)?;
    checked::matrix(starts, columns, values)
}

pub fn read_model(bytes: &[u8]) -> Result<pipeline::SlowModel, Damage> {
    let Model {
        domain,
        coordinates,
        sde,
    } = postcard::from_bytes(bytes)?;
    let coordinates = coordinates.into_iter().map(Coordinate::live);
    checked::model(
        domain.live(),
        coordinates.collect::<Result<_, _>>()?,
        sde.map(Sde::live).transpose()?,
    )
}

impl Column {
    fn live(self) -> table::Column {
        match self {
            Self::Reals(values) => table::Column::Reals(values),
            Self::Counts(values) => table::Column::Counts(values),
            Self::Text(values) => table::Column::Text(values),
        }
    }
}

impl Coordinate {
    fn live(self) -> Result<observable::Coordinate, Damage> {
        match self {
            Self::Line(field) => checked::line(field.live()?, -REACH, REACH),
            Self::Phase(real, imaginary) => Ok(observable::Coordinate::Phase {
                real: real.live()?,
                imaginary: imaginary.live()?,
            }),
        }
    }
}

impl Field {
    fn live(self) -> Result<observable::Observable, Damage> {
        let support = self.support.live()?;
        checked::ensure_count("values of a field", self.values.len(), support.len())?;
        let axes = &support.grid.window.axes;
        let periodic: Vec<bool> = axes.iter().map(space::Axis::is_periodic).collect();
        let nearest = nearest_used_boxes(&support.grid.counts, &periodic, &support.cells);
        let values = nearest
            .into_iter()
            .map(|position| self.values[position as usize]);
        checked::field(support.grid, values.collect())
    }
}

impl Sde {
    fn live(self) -> Result<stages::reduction::ReducedModel, Damage> {
        let lattice = self.lattice.live()?;
        let dimension = lattice.dimension();
        let mut values = Vec::new();
        for Coefficients { drift, diffusion } in &self.coefficients {
            for row in std::iter::once(drift).chain(diffusion.iter().take(dimension)) {
                values.extend(row.iter().take(dimension));
            }
        }
        checked::sde(lattice, values, self.dt)
    }
}

impl Support {
    fn live(self) -> Result<grid::Support, Damage> {
        checked::support(self.grid.live()?, self.cells)
    }
}

impl Grid {
    fn live(self) -> Result<grid::Grid, Damage> {
        checked::grid(self.window.live(), self.counts)
    }
}

impl Domain {
    fn live(self) -> space::Domain {
        let axes = self.axes.into_iter().map(|axis| space::Axis {
            name: axis.name,
            low: axis.low,
            high: axis.high,
            boundary: match axis.boundary {
                Boundary::Open => space::Boundary::Open,
                Boundary::Periodic => space::Boundary::Periodic,
                Boundary::Reflecting => space::Boundary::Reflecting,
                Boundary::Absorbing => space::Boundary::Absorbing,
            },
        });
        space::Domain {
            axes: axes.collect(),
        }
    }
}

/// For each box, the position in `used` of the box whose value it takes.
///
/// This format left that to be worked out, so the rule is part of it, and is kept apart from the
/// one that new fields follow: close gaps of one box along the coarsest axis, then along the two
/// coarsest and so on, and at last flood the rest along all.
fn nearest_used_boxes(counts: &[usize], periodic: &[bool], used: &[u32]) -> Vec<u32> {
    const UNKNOWN: u32 = u32::MAX;
    let neighbours = |cell: usize, axis: usize| {
        let stride: usize = counts[axis + 1..].iter().product();
        let count = counts[axis];
        let index = cell / stride % count;
        let below = (index > 0 || periodic[axis]).then_some((index + count - 1) % count);
        let above = (index + 1 < count || periodic[axis]).then_some((index + 1) % count);
        [below, above]
            .into_iter()
            .flatten()
            .map(move |moved| cell - index * stride + moved * stride)
    };
    let mut nearest = vec![UNKNOWN; counts.iter().product()];
    for (&cell, position) in used.iter().zip(0..) {
        nearest[cell as usize] = position;
    }
    let mut axes: Vec<usize> = (0..counts.len()).collect();
    axes.sort_by_key(|&axis| counts[axis]);
    for allowed in 1..=axes.len() {
        let mut frontier: VecDeque<usize> = (0..nearest.len())
            .filter(|&cell| nearest[cell] != UNKNOWN)
            .collect();
        while let Some(cell) = frontier.pop_front() {
            for next in axes[..allowed]
                .iter()
                .flat_map(|&axis| neighbours(cell, axis))
            {
                if nearest[next] == UNKNOWN {
                    nearest[next] = nearest[cell];
                    if allowed == axes.len() {
                        frontier.push_back(next);
                    }
                }
            }
        }
    }
    nearest
}
