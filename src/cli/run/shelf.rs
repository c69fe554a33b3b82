//! Where a job finds its data when there is no server.

use std::path::PathBuf;
use std::sync::Arc;

use super::source::{Source, Unreadable};
use crate::dataset::{Dataset, Shelf};
use crate::wording::quoted;

/// The files that a job names, from the folder of the job's own file.
pub struct Folder {
    pub path: PathBuf,
    pub most_bytes: u64,
}

/// The one file that was given in place of a job. It is read already, since a pipe gives its
/// content only once.
pub struct Given(pub Arc<dyn Dataset>);

impl Shelf for Folder {
    fn by_id(&self, id: &str) -> Result<Arc<dyn Dataset>, String> {
        Err(no_datasets(id))
    }

    fn by_path(&self, name: &str) -> Result<Arc<dyn Dataset>, String> {
        let path = self.path.join(name);
        Source::open(&path)
            .map_err(Unreadable::from)
            .and_then(|source| load(source, name, self.most_bytes))
            .map_err(|error| format!("cannot read {}: {error}", path.display()))
    }
}

impl Shelf for Given {
    fn by_id(&self, id: &str) -> Result<Arc<dyn Dataset>, String> {
        Err(no_datasets(id))
    }

    fn by_path(&self, _: &str) -> Result<Arc<dyn Dataset>, String> {
        Ok(self.0.clone())
    }
}

/// Reads a data file, and tells the user what was assumed.
pub fn load(source: Source, name: &str, most_bytes: u64) -> Result<Arc<dyn Dataset>, Unreadable> {
    let dataset = source.into_dataset(most_bytes)?;
    let description = dataset.description();
    eprintln!(
        "{name}: {}, {}, {}",
        counted(description.rows, "row"),
        counted(description.columns.len(), "column"),
        counted(description.runs, "run")
    );
    for assumption in &description.read_as {
        eprintln!("  {assumption}");
    }
    Ok(Arc::new(dataset))
}

fn counted(count: usize, noun: &str) -> String {
    match count {
        1 => format!("1 {noun}"),
        _ => format!("{count} {noun}s"),
    }
}

fn no_datasets(id: &str) -> String {
    format!(
        "only a server knows the dataset {}; for `fiberscope run`, name the file itself under \
         `files`",
        quoted(id)
    )
}
