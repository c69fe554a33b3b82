//! Live values from the parts that a format has read. Parts that do not fit together are an error
//! here, and not a panic or a wrong number later.

use std::sync::Arc;

use crate::formula::{Formulas, Node, Op};
use crate::grid::{Field, Grid, Support};
use crate::linalg::Matrix;
use crate::observable::{
    Coordinate, Input, Layer, MOST_SLOW_VARIABLES, Network, Observable, UNITS,
};
use crate::pipeline::SlowModel;
use crate::space::Domain;
use crate::stages::reduction::ReducedModel;
use crate::stepper::Coefficients;
use crate::store::error::Damage;
use crate::table::{Column, Table};

pub fn ensure_count(what: &'static str, found: usize, expected: usize) -> Result<(), Damage> {
    if found == expected {
        Ok(())
    } else {
        Err(Damage::Count {
            what,
            found,
            expected,
        })
    }
}

fn ensure_interval(low: f64, high: f64) -> Result<(), Damage> {
    if low < high {
        Ok(())
    } else {
        Err(Damage::Interval { low, high })
    }
}

fn ensure_domain(domain: &Domain) -> Result<(), Damage> {
    domain
        .axes
        .iter()
        .try_for_each(|axis| ensure_interval(axis.low, axis.high))
}

pub fn grid(window: Domain, counts: Vec<u64>) -> Result<Grid, Damage> {
    ensure_domain(&window)?;
    ensure_count("axes of a grid", window.dimension(), counts.len())?;
    // Boxes are numbered with 32 bits.
    let cells = counts.iter().try_fold(1u32, |cells, &count| {
        cells.checked_mul(count.try_into().ok()?)
    });
    if cells.is_none_or(|cells| cells == 0) || !Grid::DIMENSIONS.contains(&counts.len()) {
        return Err(Damage::Grid { counts });
    }
    let counts = counts.into_iter().map(|count| count as usize).collect();
    Ok(Grid { window, counts })
}

pub fn support(grid: Grid, cells: Vec<u32>) -> Result<Support, Damage> {
    let on_the_grid = cells
        .last()
        .is_some_and(|&last| (last as usize) < grid.cells());
    if !on_the_grid || !cells.is_sorted_by(|a, b| a < b) {
        return Err(Damage::Support {
            boxes: grid.cells(),
        });
    }
    Ok(Support::of_cells(grid, cells))
}

/// From a value at every node, so that nothing is left to be worked out.
pub fn field(grid: Grid, values: Vec<f64>) -> Result<Observable, Damage> {
    ensure_count("values of a field", values.len(), grid.cells())?;
    let support = Arc::new(Support::full(grid));
    Ok(Observable::Field(Field::new(&support, values)))
}

pub fn line(function: Observable, low: f64, high: f64) -> Result<Coordinate, Damage> {
    ensure_interval(low, high)?;
    Ok(Coordinate::Line {
        function,
        low,
        high,
    })
}

pub fn plain(
    function: Observable,
    [low, high]: [f64; 2],
    periodic: bool,
) -> Result<Coordinate, Damage> {
    ensure_interval(low, high)?;
    Ok(Coordinate::Plain {
        function,
        low,
        high,
        periodic,
    })
}

pub fn operation(name: String, arguments: &[u64]) -> Result<Node, Damage> {
    let op = Op::named(&name).ok_or(Damage::Operation(name))?;
    ensure_count("arguments of an operation", arguments.len(), op.arity())?;
    let id = |slot: usize| *arguments.get(slot).unwrap_or(&arguments[0]) as usize;
    Ok(Node::Apply(op, std::array::from_fn(id)))
}

/// The function that the last node gives.
pub fn formula(nodes: Vec<Node>, variables: u64) -> Result<Observable, Damage> {
    let variables = usize::from(u16::try_from(variables).map_err(|_| Damage::Formula)?);
    let is_known = |(position, node): (usize, &Node)| match node {
        Node::Constant(_) => true,
        Node::Variable(index) => *index < variables,
        Node::Apply(_, arguments) => arguments.iter().all(|&argument| argument < position),
    };
    if nodes.is_empty() || !nodes.iter().enumerate().all(is_known) {
        return Err(Damage::Formula);
    }
    let outputs = vec![nodes.len() - 1];
    Ok(Observable::formula(Formulas { nodes, outputs }, variables))
}

/// Each of the `layers` ends in its biases, and `last` in the value's.
pub fn network(
    inputs: Vec<Input>,
    layers: [Vec<f64>; 2],
    last: &[f64],
) -> Result<Observable, Damage> {
    let width: usize = inputs.iter().map(Input::width).sum();
    let layer = |values: &[f64], takes: usize| {
        ensure_count("weights of a layer", values.len(), UNITS * (takes + 1))?;
        let columns = values.as_chunks().0;
        Ok::<_, Damage>(Layer {
            weights: columns[..takes].to_vec(),
            biases: columns[takes],
        })
    };
    ensure_count("weights of a value", last.len(), UNITS + 2 * width + 1)?;
    Ok(Observable::Learned(Arc::new(Network {
        inputs,
        first: layer(&layers[0], width)?,
        second: layer(&layers[1], UNITS)?,
        last: std::array::from_fn(|unit| last[unit]),
        direct: last[UNITS..][..width].to_vec(),
        squares: last[UNITS + width..][..width].to_vec(),
        bias: last[UNITS + 2 * width],
    })))
}

pub fn table(columns: Vec<(String, Column)>, support: Option<Support>) -> Result<Table, Damage> {
    let table = Table {
        columns,
        support: support.map(Arc::new),
    };
    let rows = table.support.as_deref().map_or(table.rows(), Support::len);
    for (_, column) in &table.columns {
        ensure_count("rows in a column", column.len(), rows)?;
    }
    Ok(table)
}

/// A square matrix, compressed by rows.
pub fn matrix(starts: Vec<u64>, columns: Vec<u32>, values: Vec<f64>) -> Result<Matrix, Damage> {
    let size = starts.len().saturating_sub(1);
    let starts = starts.into_iter().map(|start| start as usize).collect();
    Matrix::try_new((size, size), starts, columns, values)
        .map_err(|(.., error)| Damage::Matrix(error))
}

/// `values` has, for each fiber in turn, α and then β by rows.
pub fn sde(lattice: Grid, values: Vec<f64>, dt: f64) -> Result<ReducedModel, Damage> {
    let dimension = lattice.dimension();
    if dimension > MOST_SLOW_VARIABLES {
        return Err(Damage::Count {
            what: "slow variables",
            found: dimension,
            expected: MOST_SLOW_VARIABLES,
        });
    }

    ensure_count(
        "coefficients of an SDE",
        values.len(),
        lattice.cells() * Coefficients::count(dimension),
    )?;
    Ok(ReducedModel::new(lattice, values, dt))
}

pub fn model(
    domain: Domain,
    coordinates: Vec<Coordinate>,
    sde: Option<ReducedModel>,
) -> Result<SlowModel, Damage> {
    ensure_domain(&domain)?;
    for observable in coordinates.iter().flat_map(Coordinate::observables) {
        ensure_count(
            "variables of a function",
            observable.variables(),
            domain.dimension(),
        )?;
    }
    if let Some(sde) = &sde {
        ensure_count("variables of an SDE", sde.dimension(), coordinates.len())?;
    }
    Ok(SlowModel {
        domain,
        coordinates,
        sde,
    })
}
