//! From the bytes of a job to a checked job, or to every fault in it.

mod document;
mod domain;
mod encoding;
mod equations;
mod limits;
mod per_variable;
mod reader;
mod scope;
mod settings;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

pub use document::parse_document;
pub use limits::{Limits, size};
pub use per_variable::PerVariable;
pub use reader::{Entry, Reader};
pub use settings::{
    FiberSettings, Method, OperatorSettings, ReductionSettings, Stage, ValidationSettings,
};

use crate::stepper::{Kind, Scheme, System};

/// One thing wrong with a request.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct Fault {
    /// Where, as a JSON pointer. Empty for the whole document.
    #[schema(example = "/system/drift/y")]
    pub pointer: String,
    /// What is wrong and how to mend it.
    #[schema(example = "column 11: unknown name `epsilon`; did you mean the parameter `eps`?")]
    pub detail: String,
    /// In a formula, the character at fault, counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<usize>,
}

impl Fault {
    pub fn new(pointer: &str, detail: impl Into<String>) -> Self {
        Self {
            pointer: pointer.to_owned(),
            detail: detail.into(),
            column: None,
        }
    }
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let separator = match (self.pointer.is_empty(), self.column) {
            (true, _) => "",
            (_, Some(_)) => ", ",
            _ => ": ",
        };
        write!(
            f,
            "{}{separator}{}",
            self.pointer.escape_debug(),
            self.detail
        )
    }
}

#[derive(Clone, Debug)]
pub struct Job {
    /// The job as submitted, in plain JSON.
    pub document: Value,
    pub name: Option<String>,
    pub labels: BTreeMap<String, String>,
    pub seed: u64,
    pub system: Arc<System>,
    pub scheme: Scheme,
    pub dt: Option<f64>,
    /// The stages that the job lists, which run whatever the verdict.
    pub listed_stages: Option<Vec<Stage>>,
    pub tolerance: f64,
    pub max_steps: Option<u64>,
    pub operator: OperatorSettings,
    pub fiber_test: FiberSettings,
    pub reduction: ReductionSettings,
    pub validation: ValidationSettings,
}

const FIELDS: [&str; 13] = [
    "name",
    "labels",
    "seed",
    "system",
    "domain",
    "boundary",
    "stages",
    "tolerance",
    "max_steps",
    "operator",
    "fiber_test",
    "reduction",
    "validation",
];
const LONGEST_TEXT: usize = 1000;
const MOST_LABELS: usize = 64;

impl Job {
    pub fn parse(bytes: &[u8], limits: &Limits) -> Result<Self, Vec<Fault>> {
        Reader::read(bytes, limits, Self::read)
    }

    /// A stage brings all before it. By default one variable gets only the operator, since it has no fibers.
    pub fn last_stage(&self) -> Stage {
        let by_default = if self.system.dimension() == 1 {
            Stage::Operator
        } else {
            Stage::Validation
        };
        self.listed_stages
            .iter()
            .flatten()
            .copied()
            .max()
            .unwrap_or(by_default)
    }

    /// Whether the operator's boxes and flow are all given, so that it needs no pilot. A large grid in three or
    /// four variables gets one anyway, to find the boxes that are occupied.
    pub fn is_operator_fixed(&self) -> bool {
        const WORTH_PRUNING: usize = 20_000;
        let whole_grid =
            self.operator.grid.as_ref().is_some_and(|grid| {
                grid.len() <= 2 || grid.iter().product::<usize>() <= WORTH_PRUNING
            });
        whole_grid && self.dt.is_some() && self.operator.flow_time.is_some()
    }

    fn read(reader: &mut Reader, root: &Entry) -> Option<Self> {
        reader.object(root, &FIELDS)?;
        let equations = reader
            .required(root, "system")
            .and_then(|system| equations::read(reader, &system));
        let observed = equations
            .as_ref()
            .map(|equations| equations.observed.clone());
        let domain = domain::read(reader, root, observed.as_deref());
        let mut operator = OperatorSettings::read(reader, root, observed.as_deref());
        let (fiber_test, reduction) = (
            FiberSettings::read(reader, root),
            ReductionSettings::read(reader, root),
        );
        let (validation, listed_stages) = (
            ValidationSettings::read(reader, root),
            Stage::read_list(reader, root),
        );
        let name = root
            .get("name")
            .and_then(|name| reader.text(&name, LONGEST_TEXT));
        let labels = root
            .get("labels")
            .map(|labels| read_labels(reader, &labels))
            .unwrap_or_default();
        let seed = root
            .get("seed")
            .and_then(|seed| reader.count(&seed, 0..=u64::MAX));
        let tolerance = root.get("tolerance").and_then(|entry| {
            reader.real_where(
                &entry,
                |x| (1e-6..1.0).contains(&x),
                "a fraction from 1e-6 to below 1, such as 0.05 for 5%",
            )
        });
        let max_steps = root
            .get("max_steps")
            .and_then(|steps| reader.count(&steps, 1..=u64::MAX));

        let equations = equations?;
        if equations.dt.zip(operator.dt).is_some_and(|(a, b)| a != b) {
            reader.fault(
                "/operator/dt",
                "this contradicts the step of the system; give only one",
            );
        }
        let dt = equations.dt.or(operator.dt.take());
        let system = Arc::new(equations.on(reader, domain?)?);
        let (seed, tolerance) = (seed.unwrap_or(0), tolerance.unwrap_or(0.05));
        // A map on a given grid is the operator of one iterate, as in every textbook.
        if system.kind == Kind::Map && operator.grid.is_some() {
            operator.flow_time.get_or_insert(1.0);
        }
        let document = root.value.clone();
        let job = Self {
            document,
            name,
            labels,
            seed,
            scheme: Scheme::usual_for(system.kind),
            system,
            dt,
            listed_stages,
            tolerance,
            max_steps,
            operator,
            fiber_test,
            reduction,
            validation,
        };
        job.check_settings(reader);
        Some(job)
    }

    /// Faults that only show with the system and the settings side by side.
    fn check_settings(&self, reader: &mut Reader) {
        let times = [
            (
                "/operator/flow_time",
                self.operator
                    .flow_time
                    .filter(|_| self.operator.method != Some(Method::Generator)),
            ),
            ("/fiber_test/flow_time", self.fiber_test.flow_time),
            ("/reduction/lag_time", self.reduction.lag_time),
            ("/validation/sample_time", self.validation.sample_time),
            ("/validation/duration", self.validation.duration),
        ];
        for (pointer, time) in times {
            if let Some((time, dt)) = time.zip(self.dt).filter(|(time, dt)| *time < 0.999 * dt) {
                reader.fault(
                    pointer,
                    format!("{time:?} is shorter than one step of {dt:?}"),
                );
            }
        }
        if self.system.kind == Kind::Map && self.operator.method == Some(Method::Generator) {
            reader.fault(
                "/operator/method",
                "a map has no generator; use `ulam` or `cubic`",
            );
        }
        let dimension = self.system.dimension();
        if self
            .fiber_test
            .slow_dimension
            .is_some_and(|slow| slow >= dimension.max(2))
        {
            reader.fault(
                "/fiber_test/slow_dimension",
                format!("must be below the number of variables, {dimension}"),
            );
        }
        for (axis, [low, high]) in self.system.domain.axes.iter().zip(
            self.operator
                .window
                .iter()
                .flat_map(|window| &window.0)
                .map(|(_, interval)| interval),
        ) {
            if *low < axis.low
                || *high > axis.high
                || (axis.is_periodic() && (*low, *high) != (axis.low, axis.high))
            {
                let detail = format!(
                    "the interval of `{}` must lie in its domain, and be all of it if that is periodic",
                    axis.name
                );
                reader.fault("/operator/window", detail);
            }
        }
    }
}

fn read_labels(reader: &mut Reader, labels: &Entry) -> BTreeMap<String, String> {
    let members = reader.members(labels);
    if members.len() > MOST_LABELS {
        reader.fault(
            &labels.pointer,
            format!("a job may have at most {MOST_LABELS} labels"),
        );
    }
    let mut read = BTreeMap::new();
    for (key, value) in members {
        if key.is_empty() || key.contains('=') || key.chars().count() > LONGEST_TEXT {
            reader.fault(
                &value.pointer,
                format!("a label's key needs 1 to {LONGEST_TEXT} characters and no `=`"),
            );
        }
        read.extend(
            reader
                .text(&value, LONGEST_TEXT)
                .map(|text| (key.to_owned(), text)),
        );
    }
    read
}
