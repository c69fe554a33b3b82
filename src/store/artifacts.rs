//! Results, tables, matrices and models. Artifacts are in postcard's stable wire format.

use futures_util::TryStreamExt;
use serde::de::DeserializeOwned;

use super::{Result, Store, StoreError};
use crate::linalg::Matrix;
use crate::pipeline::{Artifact, Findings};

/// One part takes milliseconds to write, so a submission or cancellation never waits long for the writer.
const PART_BYTES: usize = 4 << 20;

/// Findings as bytes. Encoding takes time, so the job's own thread does it.
pub struct EncodedFindings {
    result: String,
    artifacts: Vec<(String, Vec<u8>)>,
}

impl From<Findings> for EncodedFindings {
    fn from(findings: Findings) -> Self {
        let artifacts = findings.artifacts.into_iter().map(|(name, artifact)| {
            let bytes = match artifact {
                Artifact::Table(table) => postcard::to_stdvec(&table),
                Artifact::Model(model) => postcard::to_stdvec(&model),
                Artifact::Matrix(matrix) => postcard::to_stdvec(&matrix.into_raw_storage()),
            };
            (name, bytes.expect("plain data always serialises"))
        });
        Self {
            result: serde_json::json!(findings.result).to_string(),
            artifacts: artifacts.collect(),
        }
    }
}

/// The bytes of an artifact. Decoding takes time, so it is left to a thread that may block.
pub struct Encoded(Vec<u8>);

impl Encoded {
    pub fn decode<T: DeserializeOwned>(self) -> Result<T> {
        postcard::from_bytes(&self.0).map_err(|error| StoreError::Damaged(error.to_string()))
    }

    pub fn decode_matrix(self) -> Result<Matrix> {
        let (starts, columns, values): (Vec<usize>, Vec<u32>, Vec<f64>) = self.decode()?;
        let size = starts.len().saturating_sub(1);
        Matrix::try_new((size, size), starts, columns, values)
            .map_err(|(.., error)| StoreError::Damaged(error.to_string()))
    }
}

impl Store {
    /// The result and the artifacts appear together or not at all.
    pub async fn publish(&self, job: i64, findings: &EncodedFindings) -> Result<()> {
        let versions: Vec<String> = findings
            .artifacts
            .iter()
            .map(|_| uuid::Uuid::now_v7().to_string())
            .collect();
        let (mut transaction, mut unwritten) = (self.begin().await?, 0);
        for ((_, bytes), version) in findings.artifacts.iter().zip(&versions) {
            for (part, bytes) in (0i64..).zip(bytes.chunks(PART_BYTES)) {
                let insert = sqlx::query(
                    "INSERT INTO artifact_parts SELECT number, ?, ?, ? FROM jobs WHERE number = ? AND status = 'running'",
                );
                insert
                    .bind(version)
                    .bind(part)
                    .bind(bytes)
                    .bind(job)
                    .execute(&mut *transaction)
                    .await?;
                unwritten += bytes.len();
                if unwritten >= PART_BYTES {
                    transaction.commit().await?;
                    (transaction, unwritten) = (self.begin().await?, 0);
                }
            }
        }
        let update = sqlx::query(
            "UPDATE documents SET result = ? WHERE job = (SELECT number FROM jobs WHERE number = ? AND status = 'running')",
        );
        if update
            .bind(&findings.result)
            .bind(job)
            .execute(&mut *transaction)
            .await?
            .rows_affected()
            > 0
        {
            for ((name, _), version) in findings.artifacts.iter().zip(&versions) {
                sqlx::query("INSERT OR REPLACE INTO artifacts VALUES (?, ?, ?)")
                    .bind(job)
                    .bind(name)
                    .bind(version)
                    .execute(&mut *transaction)
                    .await?;
            }
        }
        let unused = sqlx::query(
            "DELETE FROM artifact_parts WHERE job = ?1 AND version NOT IN (SELECT version FROM artifacts WHERE job = ?1)",
        );
        unused.bind(job).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    pub async fn artifact(&self, job: i64, name: &str) -> Result<Option<Encoded>> {
        let select = sqlx::query_scalar::<_, Vec<u8>>(
            "SELECT bytes FROM artifacts JOIN artifact_parts USING (job, version) WHERE job = ? AND name = ? ORDER BY part",
        );
        let (mut parts, mut bytes) = (select.bind(job).bind(name).fetch(&self.readers), Vec::new());
        while let Some(part) = parts.try_next().await? {
            bytes.extend(part);
        }
        Ok((!bytes.is_empty()).then_some(Encoded(bytes)))
    }

    pub async fn table_names(&self, job: i64) -> Result<Vec<String>> {
        let names: Vec<String> =
            sqlx::query_scalar("SELECT name FROM artifacts WHERE job = ? ORDER BY name")
                .bind(job)
                .fetch_all(&self.readers)
                .await?;
        Ok(names
            .iter()
            .filter_map(|name| name.strip_prefix(Artifact::TABLE_PREFIX))
            .map(String::from)
            .collect())
    }
}
