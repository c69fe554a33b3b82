//! A checked job, and the order in which its parts are read.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::Value;

use super::fault::Fault;
use super::limits::Limits;
use super::reader::{Entry, Reader};
use super::settings::{
    FiberSettings, Method, OperatorSettings, ReductionSettings, Stage, ValidationSettings,
};
use super::slow_coordinate::{self, SlowCoordinate};
use super::{domain, equations};
use crate::stepper::{Kind, Scheme, System};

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
    /// Those of `reduction.coordinate`, or none.
    pub slow_coordinates: Vec<SlowCoordinate>,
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
/// A job's name and labels are repeated in every status document and list.
const LONGEST_TEXT: usize = 1000;
const MOST_LABELS: usize = 64;
const DEFAULT_TOLERANCE: f64 = 0.05;
/// In steps. A little below 1, so that one step typed to a few digits passes.
const SHORTEST_TIME: f64 = 0.999;

impl Job {
    pub fn parse(bytes: &[u8], limits: &Limits) -> Result<Self, Vec<Fault>> {
        Reader::read(bytes, limits, Self::read)
    }

    /// A stage brings all before it. By default one variable gets only the operator, since it has
    /// no fibers, unless the job gives a coordinate to reduce it in.
    pub fn last_stage(&self) -> Stage {
        let by_default = if self.system.dimension() == 1 && self.slow_coordinates.is_empty() {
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

    /// Whether the operator's boxes and flow are all given, so that it needs no pilot. A large grid
    /// in three or four variables gets one anyway, to find the boxes that are occupied.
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
        let fiber_test = FiberSettings::read(reader, root);
        let reduction = ReductionSettings::read(reader, root);
        let validation = ValidationSettings::read(reader, root);
        let listed_stages = Stage::read_list(reader, root);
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
        let tolerance = root
            .get("tolerance")
            .and_then(|tolerance| read_tolerance(reader, &tolerance));
        let max_steps = root
            .get("max_steps")
            .and_then(|steps| reader.count(&steps, 1..=u64::MAX));

        let mut equations = equations?;
        if equations.dt.zip(operator.dt).is_some_and(|(a, b)| a != b) {
            reader.fault(
                "/operator/dt",
                "this contradicts the step of the system; give only one",
            );
        }
        let dt = equations.dt.or(operator.dt.take());
        let domain = domain?;
        let given = root
            .get("reduction")
            .and_then(|section| section.get("coordinate"));
        let slow_coordinates = given
            .and_then(|given| slow_coordinate::read(reader, &given, &mut equations.scope, &domain));
        let system = Arc::new(equations.on(reader, domain)?);
        // A map on a given grid is the operator of one iterate, as in every textbook.
        if system.kind == Kind::Map && operator.grid.is_some() {
            operator.flow_time.get_or_insert(1.0);
        }
        let job = Self {
            document: root.value.clone(),
            name,
            labels,
            seed: seed.unwrap_or(0),
            scheme: Scheme::usual_for(system.kind),
            system,
            dt,
            listed_stages,
            tolerance: tolerance.unwrap_or(DEFAULT_TOLERANCE),
            max_steps,
            operator,
            fiber_test,
            reduction,
            validation,
            slow_coordinates: slow_coordinates.unwrap_or_default(),
        };
        job.check_settings(reader);
        Some(job)
    }

    /// Faults that only show with the system and the settings side by side.
    fn check_settings(&self, reader: &mut Reader) {
        self.check_times(reader);
        self.check_method(reader);
        self.check_slow_dimension(reader);
        self.check_window(reader);
        if self.slow_coordinates.len() > 1 && self.reduction.range.is_some() {
            reader.fault(
                "/reduction/range",
                "one interval cannot serve several coordinates; leave it out",
            );
        }
    }

    fn check_times(&self, reader: &mut Reader) {
        let Some(dt) = self.dt else {
            return;
        };
        let mut check = |pointer: &str, time: Option<f64>| {
            if let Some(time) = time
                && time < SHORTEST_TIME * dt
            {
                let detail = format!("{time:?} is shorter than one step of {dt:?}");
                reader.fault(pointer, detail);
            }
        };
        if self.operator.method != Some(Method::Generator) {
            check("/operator/flow_time", self.operator.flow_time);
        }
        check("/fiber_test/flow_time", self.fiber_test.flow_time);
        check("/reduction/lag_time", self.reduction.lag_time);
        check("/validation/sample_time", self.validation.sample_time);
        check("/validation/duration", self.validation.duration);
    }

    fn check_method(&self, reader: &mut Reader) {
        if self.system.kind == Kind::Map && self.operator.method == Some(Method::Generator) {
            reader.fault(
                "/operator/method",
                "a map has no generator; use `ulam` or `cubic`",
            );
        }
    }

    fn check_slow_dimension(&self, reader: &mut Reader) {
        let dimension = self.system.dimension();
        if let Some(slow) = self.fiber_test.slow_dimension
            && slow >= dimension.max(2)
        {
            reader.fault(
                "/fiber_test/slow_dimension",
                format!("must be below the number of variables, {dimension}"),
            );
        }
    }

    fn check_window(&self, reader: &mut Reader) {
        let Some(window) = &self.operator.window else {
            return;
        };
        for (axis, &(_, [low, high])) in self.system.domain.axes.iter().zip(&window.0) {
            let sticks_out = low < axis.low || high > axis.high;
            let is_whole = low == axis.low && high == axis.high;
            if sticks_out || (axis.is_periodic() && !is_whole) {
                let detail = format!(
                    "the interval of `{}` must lie in its domain, and be all of it if that is \
                     periodic",
                    axis.name
                );
                reader.fault("/operator/window", detail);
            }
        }
    }
}

fn read_tolerance(reader: &mut Reader, entry: &Entry) -> Option<f64> {
    reader.real_where(
        entry,
        |x| (1e-6..1.0).contains(&x),
        "a fraction from 1e-6 to below 1, such as 0.05 for 5%",
    )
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
        if let Some(text) = reader.text(&value, LONGEST_TEXT) {
            read.insert(key.to_owned(), text);
        }
    }
    read
}
