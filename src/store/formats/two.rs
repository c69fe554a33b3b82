//! Format 2: CBOR (RFC 8949), in which fields and variants go by name.
//!
//! A field can be added if it has `#[serde(default)]` and leaves the meaning of the others alone.
//! So can a variant. A name, once written, never changes.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::checked;
use crate::stages::reduction::ReducedModel;
use crate::store::error::Damage;
use crate::{formula, grid, linalg, observable, pipeline, space, table};

#[derive(Serialize, Deserialize)]
struct Table {
    columns: Vec<Column>,
    /// The boxes that the rows belong to.
    support: Option<Support>,
}

#[derive(Serialize, Deserialize)]
struct Column {
    name: String,
    values: Values,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Values {
    /// Of `f64`.
    Reals(Packed),
    /// Of `u32`.
    Counts(Packed),
    Text(Vec<String>),
}

#[derive(Serialize, Deserialize)]
struct Support {
    grid: Grid,
    /// Of `u32`, rising.
    cells: Packed,
}

/// Square, and compressed by rows.
#[derive(Serialize, Deserialize)]
struct Matrix {
    /// Of `u64`.
    starts: Packed,
    /// Of `u32`.
    columns: Packed,
    /// Of `f64`.
    values: Packed,
}

#[derive(Serialize, Deserialize)]
struct Model {
    domain: Vec<Axis>,
    coordinates: Vec<Coordinate>,
    sde: Option<Sde>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Coordinate {
    /// The function, cut off at `low` and `high`.
    Line {
        function: Observable,
        low: f64,
        high: f64,
    },
    /// The argument of a complex function.
    Phase {
        real: Observable,
        imaginary: Observable,
    },
    /// The function as it is, or wrapped into the turn from `low` to `high` if it is `periodic`.
    Plain {
        function: Observable,
        low: f64,
        high: f64,
        periodic: bool,
    },
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Observable {
    /// An `f64` for the centre of every box, also of those that the job did not use. The function
    /// is multilinear between centres, and from the outermost to the sides of the grid.
    Field { grid: Grid, values: Packed },
    /// The value of the last node, for a state of so many variables.
    Formula { nodes: Vec<Node>, variables: u64 },
    /// Each layer is a matrix of `f64` with a column for each number that it takes and then one of
    /// biases, stored by columns. The first takes the numbers of the `inputs`, and the second the
    /// units of the first. A unit is x·(1 + x/√(1 + x²))/2 of its sum. The value is the sum of
    /// `last` times the second layer's units, the numbers of the inputs, their squares, and 1.
    Network {
        inputs: Vec<Input>,
        first: Packed,
        second: Packed,
        last: Packed,
    },
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Input {
    /// The number (x − centre)/scale.
    Line { centre: f64, scale: f64 },
    /// The cosine and the sine of 2πx/period.
    Circle { period: f64 },
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Node {
    Constant(f64),
    /// Counted from 0.
    Variable(u64),
    /// An operation as the formula language names it, on the values of earlier nodes.
    Apply {
        operation: String,
        arguments: Vec<u64>,
    },
}

#[derive(Serialize, Deserialize)]
struct Sde {
    lattice: Grid,
    /// Of `f64`: for each box α, and then β by rows. They are multilinear between the centres, and
    /// constant beyond the outermost.
    coefficients: Packed,
    dt: f64,
}

/// Its boxes are numbered with the last axis running fastest.
#[derive(Serialize, Deserialize)]
struct Grid {
    axes: Vec<Axis>,
    counts: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
struct Axis {
    name: String,
    low: f64,
    high: f64,
    boundary: Boundary,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Boundary {
    Open,
    Periodic,
    Reflecting,
    Absorbing,
}

/// Little-endian numbers in one byte string, which is far quicker than a list of millions.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
struct Packed(#[serde(with = "serde_bytes")] Vec<u8>);

pub fn write_table(table: &table::Table) -> Vec<u8> {
    let columns = table.columns.iter().map(|(name, column)| Column {
        name: name.clone(),
        values: Values::of(column),
    });
    encode(&Table {
        columns: columns.collect(),
        support: table.support.as_deref().map(Support::of),
    })
}

pub fn read_table(bytes: &[u8]) -> Result<table::Table, Damage> {
    let Table { columns, support } = decode(bytes)?;
    let columns = columns
        .into_iter()
        .map(|column| Ok((column.name, column.values.live()?)));
    checked::table(
        columns.collect::<Result<_, Damage>>()?,
        support.map(Support::live).transpose()?,
    )
}

/// Takes the matrix, so that no more than two copies of it are ever in memory.
pub fn write_matrix(matrix: linalg::Matrix) -> Vec<u8> {
    let (starts, columns, values) = matrix.into_raw_storage();
    encode(&Matrix {
        starts: Packed::of(starts, |start| (start as u64).to_le_bytes()),
        columns: Packed::of(columns, u32::to_le_bytes),
        values: Packed::of(values, f64::to_le_bytes),
    })
}

pub fn read_matrix(bytes: &[u8]) -> Result<linalg::Matrix, Damage> {
    let Matrix {
        starts,
        columns,
        values,
    } = decode(bytes)?;
    checked::matrix(
        starts.numbers(u64::from_le_bytes)?,
        columns.numbers(u32::from_le_bytes)?,
        values.numbers(f64::from_le_bytes)?,
    )
}

pub fn write_model(model: &pipeline::SlowModel) -> Vec<u8> {
    encode(&Model {
        domain: stored_axes(&model.domain),
        coordinates: model.coordinates.iter().map(Coordinate::of).collect(),
        sde: model.sde.as_ref().map(Sde::of),
    })
}

pub fn read_model(bytes: &[u8]) -> Result<pipeline::SlowModel, Damage> {
    let Model {
        domain,
        coordinates,
        sde,
    } = decode(bytes)?;
    let coordinates = coordinates.into_iter().map(Coordinate::live);
    checked::model(
        live_domain(domain),
        coordinates.collect::<Result<_, _>>()?,
        sde.map(Sde::live).transpose()?,
    )
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).expect("plain data always serialises");
    bytes
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Damage> {
    Ok(ciborium::from_reader(bytes)?)
}

impl Packed {
    fn of<T, const N: usize>(
        numbers: impl IntoIterator<Item = T>,
        to_bytes: impl Fn(T) -> [u8; N],
    ) -> Self {
        let numbers: Vec<[u8; N]> = numbers.into_iter().map(to_bytes).collect();
        Self(numbers.into_flattened())
    }

    fn numbers<T, const N: usize>(
        self,
        from_bytes: impl Fn([u8; N]) -> T,
    ) -> Result<Vec<T>, Damage> {
        let (numbers, rest) = self.0.as_chunks();
        checked::ensure_count("bytes after the last number", rest.len(), 0)?;
        Ok(numbers.iter().copied().map(from_bytes).collect())
    }
}

impl Values {
    fn of(column: &table::Column) -> Self {
        match column {
            table::Column::Reals(values) => {
                Self::Reals(Packed::of(values, |value| value.to_le_bytes()))
            }
            table::Column::Counts(values) => {
                Self::Counts(Packed::of(values, |value| value.to_le_bytes()))
            }
            table::Column::Text(values) => Self::Text(values.clone()),
        }
    }

    fn live(self) -> Result<table::Column, Damage> {
        Ok(match self {
            Self::Reals(values) => table::Column::Reals(values.numbers(f64::from_le_bytes)?),
            Self::Counts(values) => table::Column::Counts(values.numbers(u32::from_le_bytes)?),
            Self::Text(values) => table::Column::Text(values),
        })
    }
}

impl Support {
    fn of(support: &grid::Support) -> Self {
        Self {
            grid: Grid::of(&support.grid),
            cells: Packed::of(&support.cells, |cell| cell.to_le_bytes()),
        }
    }

    fn live(self) -> Result<grid::Support, Damage> {
        checked::support(self.grid.live()?, self.cells.numbers(u32::from_le_bytes)?)
    }
}

impl Coordinate {
    fn of(coordinate: &observable::Coordinate) -> Self {
        match coordinate {
            observable::Coordinate::Line {
                function,
                low,
                high,
            } => Self::Line {
                function: Observable::of(function),
                low: *low,
                high: *high,
            },
            observable::Coordinate::Phase { real, imaginary } => Self::Phase {
                real: Observable::of(real),
                imaginary: Observable::of(imaginary),
            },
            observable::Coordinate::Plain {
                function,
                low,
                high,
                periodic,
            } => Self::Plain {
                function: Observable::of(function),
                low: *low,
                high: *high,
                periodic: *periodic,
            },
        }
    }

    fn live(self) -> Result<observable::Coordinate, Damage> {
        match self {
            Self::Line {
                function,
                low,
                high,
            } => checked::line(function.live()?, low, high),
            Self::Phase { real, imaginary } => Ok(observable::Coordinate::Phase {
                real: real.live()?,
                imaginary: imaginary.live()?,
            }),
            Self::Plain {
                function,
                low,
                high,
                periodic,
            } => checked::plain(function.live()?, [low, high], periodic),
        }
    }
}

impl Observable {
    fn of(observable: &observable::Observable) -> Self {
        match observable {
            observable::Observable::Field(field) => {
                let grid = &field.support.grid;
                Self::Field {
                    grid: Grid::of(grid),
                    values: Packed::of(0..grid.cells(), |cell| field.at_node(cell).to_le_bytes()),
                }
            }
            observable::Observable::Formula { value, .. } => Self::Formula {
                nodes: value.nodes.iter().map(Node::of).collect(),
                variables: observable.variables() as u64,
            },
            observable::Observable::Learned(network) => {
                let layer = |layer: &observable::Layer| {
                    let columns = layer.weights.iter().chain([&layer.biases]);
                    Packed::of(columns.flatten(), |value| value.to_le_bytes())
                };
                let last = network
                    .last
                    .iter()
                    .chain(&network.direct)
                    .chain(&network.squares)
                    .chain([&network.bias]);
                Self::Network {
                    inputs: network.inputs.iter().map(Input::of).collect(),
                    first: layer(&network.first),
                    second: layer(&network.second),
                    last: Packed::of(last, |value| value.to_le_bytes()),
                }
            }
        }
    }

    fn live(self) -> Result<observable::Observable, Damage> {
        match self {
            Self::Field { grid, values } => {
                checked::field(grid.live()?, values.numbers(f64::from_le_bytes)?)
            }
            Self::Formula { nodes, variables } => {
                let nodes = nodes.into_iter().map(Node::live);
                checked::formula(nodes.collect::<Result<_, _>>()?, variables)
            }
            Self::Network {
                inputs,
                first,
                second,
                last,
            } => checked::network(
                inputs.into_iter().map(Input::live).collect(),
                [
                    first.numbers(f64::from_le_bytes)?,
                    second.numbers(f64::from_le_bytes)?,
                ],
                &last.numbers(f64::from_le_bytes)?,
            ),
        }
    }
}

impl Input {
    fn of(input: &observable::Input) -> Self {
        match *input {
            observable::Input::Line { centre, scale } => Self::Line { centre, scale },
            observable::Input::Circle { period } => Self::Circle { period },
        }
    }

    fn live(self) -> observable::Input {
        match self {
            Self::Line { centre, scale } => observable::Input::Line { centre, scale },
            Self::Circle { period } => observable::Input::Circle { period },
        }
    }
}

impl Node {
    fn of(node: &formula::Node) -> Self {
        match *node {
            formula::Node::Constant(bits) => Self::Constant(f64::from_bits(bits)),
            formula::Node::Variable(index) => Self::Variable(index as u64),
            formula::Node::Apply(op, ids) => Self::Apply {
                operation: op.name().to_owned(),
                arguments: ids[..op.arity()].iter().map(|&id| id as u64).collect(),
            },
        }
    }

    fn live(self) -> Result<formula::Node, Damage> {
        match self {
            Self::Constant(value) => Ok(formula::Node::Constant(value.to_bits())),
            Self::Variable(index) => Ok(formula::Node::Variable(index as usize)),
            Self::Apply {
                operation,
                arguments,
            } => checked::operation(operation, &arguments),
        }
    }
}

impl Sde {
    fn of(sde: &ReducedModel) -> Self {
        Self {
            lattice: Grid::of(&sde.lattice),
            coefficients: Packed::of(sde.table(), |value| value.to_le_bytes()),
            dt: sde.dt,
        }
    }

    fn live(self) -> Result<ReducedModel, Damage> {
        let values = self.coefficients.numbers(f64::from_le_bytes)?;
        checked::sde(self.lattice.live()?, values, self.dt)
    }
}

impl Grid {
    fn of(grid: &grid::Grid) -> Self {
        Self {
            axes: stored_axes(&grid.window),
            counts: grid.counts.iter().map(|&count| count as u64).collect(),
        }
    }

    fn live(self) -> Result<grid::Grid, Damage> {
        checked::grid(live_domain(self.axes), self.counts)
    }
}

fn stored_axes(domain: &space::Domain) -> Vec<Axis> {
    let axes = domain.axes.iter().map(|axis| Axis {
        name: axis.name.clone(),
        low: axis.low,
        high: axis.high,
        boundary: match axis.boundary {
            space::Boundary::Open => Boundary::Open,
            space::Boundary::Periodic => Boundary::Periodic,
            space::Boundary::Reflecting => Boundary::Reflecting,
            space::Boundary::Absorbing => Boundary::Absorbing,
        },
    });
    axes.collect()
}

fn live_domain(axes: Vec<Axis>) -> space::Domain {
    let axes = axes.into_iter().map(|axis| space::Axis {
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
