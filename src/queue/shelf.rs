//! The store's datasets, for threads that may block. A server opens no path that a job names.

use std::cell::Cell;
use std::fmt::{self, Debug};
use std::io;
use std::sync::Arc;

use tokio::runtime::Handle;

use super::context::Context;
use super::patience::patiently;
use crate::dataset::{Dataset, Description, Shelf};
use crate::pipeline;
use crate::spec::{Fault, Job};
use crate::stop::Stop;
use crate::store::{DatasetRecord, StoreError};
use crate::wording::quoted;

/// Why a job was not accepted.
pub enum Refusal {
    Invalid(Vec<Fault>),
    /// No fault of the job's.
    Storage(StoreError),
}

pub struct StoredShelf {
    access: Access,
    failure: Cell<Option<StoreError>>,
}

#[derive(Clone)]
struct Access {
    context: Arc<Context>,
    runtime: Handle,
    /// Ends the turn of a running job, which waits out a busy store until then. A request does not.
    turn: Option<Stop>,
}

struct StoredDataset {
    access: Access,
    record: DatasetRecord,
}

impl StoredShelf {
    pub(super) fn new(context: Arc<Context>, turn: Option<Stop>) -> Self {
        let access = Access {
            context,
            runtime: Handle::current(),
            turn,
        };
        Self {
            access,
            failure: Cell::default(),
        }
    }

    /// Reads a job, with the datasets on this shelf and within the server's limits.
    pub fn accept(self, spec: &[u8]) -> Result<Job, Refusal> {
        let accepted = pipeline::accept(spec, &self.access.context.settings.limits, &self);
        match self.failure.into_inner() {
            Some(error) => Err(Refusal::Storage(error)),
            None => accepted.map_err(Refusal::Invalid),
        }
    }
}

pub fn no_such_dataset(id: &str) -> String {
    format!(
        "there is no dataset {}; upload the file with POST /v1/datasets, and use the `id` of the \
         answer",
        quoted(id)
    )
}

impl Shelf for StoredShelf {
    fn by_id(&self, id: &str) -> Result<Arc<dyn Dataset>, String> {
        match self.access.read(|| self.access.context.store.dataset(id)) {
            Ok(Some(record)) => {
                let access = self.access.clone();
                Ok(Arc::new(StoredDataset { access, record }))
            }
            Ok(None) => Err(no_such_dataset(id)),
            Err(error) => {
                let message = error.to_string();
                self.failure.set(Some(error));
                Err(message)
            }
        }
    }

    fn by_path(&self, _: &str) -> Result<Arc<dyn Dataset>, String> {
        let cure = "a server opens no files; upload this one with POST /v1/datasets, and give its \
                    id under `datasets`";
        Err(cure.to_owned())
    }
}

impl Access {
    fn read<T, Read: Future<Output = Result<T, StoreError>>>(
        &self,
        read: impl Fn() -> Read,
    ) -> Result<T, StoreError> {
        match &self.turn {
            Some(stop) => self
                .runtime
                .block_on(patiently("read a dataset", stop, read)),
            None => self.runtime.block_on(read()),
        }
    }
}

impl Dataset for StoredDataset {
    fn description(&self) -> &Description {
        &self.record.description
    }

    fn column(&self, index: usize) -> io::Result<Vec<f64>> {
        let store = &self.access.context.store;
        let read = self.access.read(|| store.column(&self.record, index));
        read.map_err(io::Error::other)
    }

    fn run_starts(&self) -> io::Result<Vec<usize>> {
        let store = &self.access.context.store;
        let read = self.access.read(|| store.run_starts(&self.record));
        read.map_err(io::Error::other)
    }
}

impl Debug for StoredDataset {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "dataset {}", self.record.id)
    }
}
