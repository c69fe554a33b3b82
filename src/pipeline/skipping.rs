//! Why a stage does not run.

use std::fmt;

use crate::spec::{Job, Stage};
use crate::stages::operator::Obstacle;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SkipReason {
    NotAskedFor,
    OneVariable,
    Operator(Obstacle),
    NotMultiscale,
    OutOfSteps,
    TooStiff,
}

impl SkipReason {
    /// Those that the job alone decides.
    pub fn in_job(job: &Job, stage: Stage) -> Option<Self> {
        let is_beyond = stage > job.last_stage();
        if is_beyond && job.listed_stages.is_some() {
            Some(Self::NotAskedFor)
        } else if job.system.dimension() == 1 && (is_beyond || stage == Stage::FiberTest) {
            Some(Self::OneVariable)
        } else {
            None
        }
    }
}

impl fmt::Display for SkipReason {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::NotAskedFor => "the job does not ask for it",
            Self::OneVariable => "a system of one variable has no fibers",
            Self::Operator(obstacle) => return obstacle.fmt(f),
            Self::NotMultiscale => {
                "the verdict is not_multiscale; list the stage under `stages` to force it"
            }
Self::TooStiff => "the fast motion is too dear to simulate; give `max_steps` or a `validation.duration`",
            Self::OutOfSteps => "the step budget ran out",
        })
    }
}
