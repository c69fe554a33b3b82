//! The settings of each stage. A job leaves out what it likes; a result reports the same fields filled in, so
//! that they can be pasted back.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Entry, PerVariable, Reader, domain};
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
        ["operator", "fiber_test", "reduction", "validation"][self as usize]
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
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct FiberSettings {
    /// Values of φ, or angles if the slow variable is a phase.
    pub levels: Option<Vec<f64>>,
    pub flow_time: Option<f64>,
    /// Boxes on each fiber.
    pub boxes: Option<usize>,
    /// Samples a box.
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
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct ValidationSettings {
    /// Time in all orbits of the full system together.
    pub duration: Option<f64>,
    pub sample_time: Option<f64>,
    pub reduced_dt: Option<f64>,
}

const MOST_SAMPLES: u64 = 1_000_000_000;

/// The object of one stage, whose fields are all optional.
struct Section<'r, 'l, 'v> {
    reader: &'r mut Reader<'l>,
    entry: Option<Entry<'v>>,
}

impl<'r, 'l, 'v> Section<'r, 'l, 'v> {
    fn open(reader: &'r mut Reader<'l>, root: &Entry<'v>, stage: Stage, fields: &[&str]) -> Self {
        Self {
            entry: root
                .get(stage.name())
                .filter(|entry| reader.object(entry, fields).is_some()),
            reader,
        }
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
        let methods = [
            ("auto", Method::Auto),
            ("ulam", Method::Ulam),
            ("cubic", Method::Cubic),
            ("generator", Method::Generator),
        ];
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
            ],
        );
        Self {
            method: section
                .field("method", |reader, entry| reader.choice(entry, &methods))
                .filter(|method| *method != Method::Auto),
            grid: section.field("grid", |reader, entry| read_grid(reader, entry, variables?)),
            window: section.field("window", |reader, entry| {
                let intervals = domain::intervals(reader, entry, variables?)?;
                Some(PerVariable(
                    variables?.iter().cloned().zip(intervals).collect(),
                ))
            }),
            samples: section.samples(1),
            flow_time: section.time("flow_time"),
            eigenpairs: section.size("eigenpairs", 1..=50),
            dt: section.time("dt"),
        }
    }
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
        let items = reader.per_variable(entry, variables, true);
        reader.each(items, |reader, item| count(reader, &item?))?
    } else {
        vec![count(reader, entry)?; variables.len()]
    };
    let (boxes, limit) = (
        counts.iter().map(|&count| count as f64).product::<f64>(),
        reader.limits.max_boxes,
    );
    if boxes > limit as f64 {
        reader.fault(
            &entry.pointer,
            format!("{boxes} boxes are more than the limit of {limit} (max-boxes)"),
        );
        return None;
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
                let items = reader.list(entry, 1..=32)?;
                reader.each(&items, Reader::real)
            }),
            flow_time: section.time("flow_time"),
            boxes: section.size("boxes", 4..=4000),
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
            &["fibers", "range", "samples", "lag_time"],
        );
        Self {
            fibers: section.size("fibers", 2..=4096),
            range: section.field("range", |reader, entry| {
                let inside = |range: &[f64; 2]| range.iter().all(|end| end.abs() <= Ranks::REACH);
                Some(reader.interval(entry)?).filter(inside).or_else(|| {
                    reader.expected(entry, "an interval within [-4, 4], the range of θ")
                })
            }),
            samples: section.samples(8),
            lag_time: section.time("lag_time"),
        }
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
