//! The settings of each stage. A job leaves out what it likes; a result reports the same fields
//! filled in, so that they can be pasted back.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::per_variable::PerVariable;
use super::reader::{Entry, Reader};
use super::variables;
use crate::grid::MAX_DIMENSION;
use crate::observable::{MOST_SLOW_VARIABLES, Ranks};

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    #[default]
    Operator,
    FiberTest,
    Reduction,
    Validation,
}

impl Stage {
    pub const ALL: [Self; 4] = [
        Self::Operator,
        Self::FiberTest,
        Self::Reduction,
        Self::Validation,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Operator => "operator",
            Self::FiberTest => "fiber_test",
            Self::Reduction => "reduction",
            Self::Validation => "validation",
        }
    }

    pub(super) fn read_list(reader: &mut Reader, root: &Entry) -> Option<Vec<Self>> {
        let items = reader.list(&root.get("stages")?, 1..=Self::ALL.len())?;
        reader.each(&items, |reader, item| {
            reader.choice(item, &Self::ALL.map(|stage| (stage.name(), stage)))
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    Auto,
    Ulam,
    Cubic,
    Generator,
    Learned,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct OperatorSettings {
    pub method: Option<Method>,
    /// Boxes for each variable. A job may also give one count for all, or an object keyed by variable.
    pub grid: Option<Vec<usize>>,
    /// The part of the domain that the grid covers, as `[low, high]` for each variable.
    #[schema(value_type = Option<std::collections::HashMap<String, Vec<f64>>>)]
    pub window: Option<PerVariable<[f64; 2]>>,
    /// Samples a box; their mean where they are placed unevenly.
    pub samples: Option<u64>,
    pub flow_time: Option<f64>,
    pub eigenpairs: Option<usize>,
    /// The step of the integrator, the same setting as `system.dt`.
    pub dt: Option<f64>,
    /// The integrator, the same setting as `system.scheme`.
    #[serde(default)]
    pub scheme: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct FiberSettings {
    /// Values of φ, or of θ if that is learned, or angles if the slow variable is a phase.
    pub levels: Option<Vec<f64>>,
    pub flow_time: Option<f64>,
    /// Boxes on each fiber.
    pub boxes: Option<usize>,
    /// Samples a box, or orbits a fiber if θ is learned.
    pub samples: Option<u64>,
    /// The number of slow variables.
    pub slow_dimension: Option<usize>,
    /// 2 repeats the test inside a fiber.
    pub depth: Option<usize>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct ReductionSettings {
    /// Fibers in all. Several slow variables share them as a square or cubic lattice.
    pub fibers: Option<usize>,
    /// θ of the first and of the last fiber.
    #[schema(value_type = Option<Vec<f64>>)]
    pub range: Option<[f64; 2]>,
    /// Samples a fiber; their mean where they are placed unevenly.
    pub samples: Option<u64>,
    pub lag_time: Option<f64>,
    pub estimator: Option<Estimator>,
    /// A formula of the variables to use as θ, or one for each slow variable.
    pub coordinate: Option<OneOrMore>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Estimator {
    /// By Dynkin's formula along short paths.
    #[default]
    LagFree,
    /// The mean and the variance over one lag.
    Paper,
}

/// One formula, or a list of them.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum OneOrMore {
    One(String),
    More(Vec<String>),
}

impl OneOrMore {
    /// A list of one is that one.
    pub fn of(mut formulas: Vec<String>) -> Self {
        if formulas.len() == 1 {
            Self::One(formulas.remove(0))
        } else {
            Self::More(formulas)
        }
    }

    pub fn all(&self) -> &[String] {
        match self {
            Self::One(formula) => std::slice::from_ref(formula),
            Self::More(formulas) => formulas,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct ValidationSettings {
    /// Time in all orbits of the full system together.
    pub duration: Option<f64>,
    pub sample_time: Option<f64>,
    pub reduced_dt: Option<f64>,
}

// What a job may ask for. The upper ends bound its work and memory.
const MOST_SAMPLES: u64 = 1_000_000_000;
const EIGENPAIRS: RangeInclusive<u64> = 1..=50;
const LEVELS: RangeInclusive<usize> = 1..=32;
const BOXES_A_FIBER: RangeInclusive<u64> = 4..=4000;
const FIBERS: RangeInclusive<u64> = 2..=4096;
/// The reduction takes a variance on each fiber, which needs several samples.
const LEAST_SAMPLES_A_FIBER: u64 = 8;

/// The object of one stage, whose fields are all optional.
struct Section<'r, 'l, 'v> {
    reader: &'r mut Reader<'l>,
    entry: Option<Entry<'v>>,
}

impl<'r, 'l, 'v> Section<'r, 'l, 'v> {
    fn open(reader: &'r mut Reader<'l>, root: &Entry<'v>, stage: Stage, fields: &[&str]) -> Self {
        let entry = root.get(stage.name()).and_then(|entry| {
            reader.object(&entry, fields)?;
            Some(entry)
        });
        Self { reader, entry }
    }

    fn field<T>(
        &mut self,
        key: &str,
        read: impl FnOnce(&mut Reader<'l>, &Entry<'v>) -> Option<T>,
    ) -> Option<T> {
        read(self.reader, &self.entry.as_ref()?.get(key)?)
    }

    fn time(&mut self, key: &str) -> Option<f64> {
        self.field(key, Reader::positive)
    }

    fn samples(&mut self, least: u64) -> Option<u64> {
        self.field("samples", |reader, entry| {
            reader.count(entry, least..=MOST_SAMPLES)
        })
    }

    fn size(&mut self, key: &str, range: RangeInclusive<u64>) -> Option<usize> {
        self.field(key, |reader, entry| reader.count(entry, range))
            .map(|count| count as usize)
    }
}

impl OperatorSettings {
    pub(super) fn read(reader: &mut Reader, root: &Entry, variables: Option<&[String]>) -> Self {
        let mut section = Section::open(
            reader,
            root,
            Stage::Operator,
            &[
                "method",
                "grid",
                "window",
                "samples",
                "flow_time",
                "eigenpairs",
                "dt",
                "scheme",
            ],
        );
        let method = section.field("method", |reader, entry| {
            read_method(reader, entry, variables)
        });
        Self {
            method,
            grid: section.field("grid", |reader, entry| {
                check_has_grid(reader, entry, method, variables?)?;
                read_grid(reader, entry, variables?)
            }),
            window: section.field("window", |reader, entry| {
                check_has_grid(reader, entry, method, variables?)?;
                read_window(reader, entry, variables?)
            }),
            samples: section.samples(1),
            flow_time: section.time("flow_time"),
            eigenpairs: section.size("eigenpairs", EIGENPAIRS),
            dt: section.time("dt"),
            // It is read with the kind of the system.
            scheme: None,
        }
    }
}

/// `auto` is the same as leaving the method out.
fn read_method(reader: &mut Reader, entry: &Entry, variables: Option<&[String]>) -> Option<Method> {
    let methods = [
        ("auto", Method::Auto),
        ("ulam", Method::Ulam),
        ("cubic", Method::Cubic),
        ("generator", Method::Generator),
        ("learned", Method::Learned),
    ];
    let dimension = variables.map_or(0, <[String]>::len);
    match reader.choice(entry, &methods)? {
        Method::Auto => None,
        Method::Ulam | Method::Cubic | Method::Generator if dimension > MAX_DIMENSION => {
            let detail = format!(
                "this method needs a grid, and {}; use `learned`, or leave the method out",
                too_many_for_a_grid(dimension)
            );
            reader.refuse(&entry.pointer, detail)
        }
        method => Some(method),
    }
}

pub(super) fn too_many_for_a_grid(dimension: usize) -> String {
    format!("a grid covers at most {MAX_DIMENSION} variables, not {dimension}")
}

/// Refuses a setting of the grid where there is none.
fn check_has_grid(
    reader: &mut Reader,
    entry: &Entry,
    method: Option<Method>,
    variables: &[String],
) -> Option<()> {
    let reason = if method == Some(Method::Learned) {
        "the method `learned` has no grid".to_owned()
    } else if variables.len() > MAX_DIMENSION {
        too_many_for_a_grid(variables.len())
    } else {
        return Some(());
    };
    reader.refuse(&entry.pointer, format!("{reason}; leave this out"))
}

fn read_window(
    reader: &mut Reader,
    entry: &Entry,
    variables: &[String],
) -> Option<PerVariable<[f64; 2]>> {
    let members = variables::all_members(reader, entry, variables);
    let intervals = reader.each_variable(&members, |reader, _, member| reader.interval(member?))?;
    let named = variables.iter().cloned().zip(intervals);
    Some(PerVariable(named.collect()))
}

fn read_grid(reader: &mut Reader, entry: &Entry, variables: &[String]) -> Option<Vec<usize>> {
    let count = |reader: &mut Reader, entry: &Entry| {
        reader
            .count(entry, 1..=u64::MAX)
            .map(|count| count as usize)
    };
    let counts = if entry.value.is_array() {
        let items = reader.list(entry, variables.len()..=variables.len())?;
        reader.each(&items, count)?
    } else if entry.value.is_object() {
        let items = variables::all_members(reader, entry, variables);
        reader.each_variable(&items, |reader, _, item| count(reader, item?))?
    } else {
        vec![count(reader, entry)?; variables.len()]
    };
    let boxes: f64 = counts.iter().map(|&count| count as f64).product();
    let limit = reader.limits.max_boxes;
    if boxes > limit as f64 {
        let detail = format!("{boxes} boxes are more than the limit of {limit} (max-boxes)");
        return reader.refuse(&entry.pointer, detail);
    }
    Some(counts)
}

impl FiberSettings {
    pub(super) fn read(reader: &mut Reader, root: &Entry) -> Self {
        let mut section = Section::open(
            reader,
            root,
            Stage::FiberTest,
            &[
                "levels",
                "flow_time",
                "boxes",
                "samples",
                "slow_dimension",
                "depth",
            ],
        );
        Self {
            levels: section.field("levels", |reader, entry| {
                let items = reader.list(entry, LEVELS)?;
                reader.each(&items, Reader::real)
            }),
            flow_time: section.time("flow_time"),
            boxes: section.size("boxes", BOXES_A_FIBER),
            samples: section.samples(1),
            slow_dimension: section.size("slow_dimension", 1..=MOST_SLOW_VARIABLES as u64),
            depth: section.size("depth", 1..=MAX_DIMENSION as u64 - 1),
        }
    }
}

impl ReductionSettings {
    pub(super) fn read(reader: &mut Reader, root: &Entry) -> Self {
        let mut section = Section::open(
            reader,
            root,
            Stage::Reduction,
            &[
                "fibers",
                "range",
                "samples",
                "lag_time",
                "estimator",
                "coordinate",
            ],
        );
        let estimators = [
            ("lag_free", Estimator::LagFree),
            ("paper", Estimator::Paper),
        ];
        let is_rank = section.field("coordinate", |_, _| Some(())).is_none();
        Self {
            fibers: section.size("fibers", FIBERS),
            range: section.field("range", |reader, entry| read_range(reader, entry, is_rank)),
            samples: section.samples(LEAST_SAMPLES_A_FIBER),
            lag_time: section.time("lag_time"),
            estimator: section.field("estimator", |reader, entry| {
                reader.choice(entry, &estimators)
            }),
            // It is read with the job's formulas.
            coordinate: None,
        }
    }
}

fn read_range(reader: &mut Reader, entry: &Entry, is_rank: bool) -> Option<[f64; 2]> {
    let range = reader.interval(entry)?;
    if !is_rank || range.iter().all(|end| end.abs() <= Ranks::REACH) {
        Some(range)
    } else {
        reader.expected(entry, "an interval within [-4, 4], the range of θ")
    }
}

impl ValidationSettings {
    pub(super) fn read(reader: &mut Reader, root: &Entry) -> Self {
        let mut section = Section::open(
            reader,
            root,
            Stage::Validation,
            &["duration", "sample_time", "reduced_dt"],
        );
        Self {
            duration: section.time("duration"),
            sample_time: section.time("sample_time"),
            reduced_dt: section.time("reduced_dt"),
        }
    }
}
