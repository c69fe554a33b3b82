//! The numbers of a stored dataset.

use futures_util::TryStreamExt;

use super::{DatasetRecord, FIRST_COLUMN, RUN_STARTS};
use crate::store::Store;
use crate::store::error::Result;
use crate::store::formats::dataset as format;

impl Store {
    pub async fn column(&self, dataset: &DatasetRecord, index: usize) -> Result<Vec<f64>> {
        let rows = dataset.description.rows;
        let mut values = Vec::with_capacity(rows);
        self.each_part(dataset, FIRST_COLUMN + index as i64, |part| {
            values.extend(format::read_values(part)?);
            Ok(())
        })
        .await?;
        format::checked_column(values, rows)
    }

    pub async fn run_starts(&self, dataset: &DatasetRecord) -> Result<Vec<usize>> {
        let mut starts = Vec::new();
        self.each_part(dataset, RUN_STARTS, |part| {
            starts.extend(format::read_rows(part)?);
            Ok(())
        })
        .await?;
        format::checked_run_starts(starts, dataset.description.rows)
    }

    async fn each_part(
        &self,
        dataset: &DatasetRecord,
        array: i64,
        mut take: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let select = sqlx::query_scalar::<_, Vec<u8>>(
            "SELECT bytes FROM dataset_parts WHERE dataset = ? AND array = ? ORDER BY part",
        );
        let mut parts = select.bind(dataset.number).bind(array).fetch(&self.readers);
        while let Some(part) = parts.try_next().await? {
            take(&part)?;
        }
        Ok(())
    }
}
