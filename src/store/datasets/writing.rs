//! Adding a dataset without holding up other writers. Its parts go in a few at a time, under a row
//! that has no id until all are there.

use std::io;
use std::sync::Arc;

use super::{DatasetRecord, FIRST_COLUMN, RUN_STARTS, renew};
use crate::dataset::{Dataset, Description};
use crate::store::connection::PAGE_BYTES;
use crate::store::error::{Result, StoreError};
use crate::store::formats::dataset::{self as format, FORMAT, NUMBER_BYTES};
use crate::store::{Store, now};

pub enum Addition {
    New(DatasetRecord),
    /// The same file was there first.
    Known(DatasetRecord),
}

struct Part {
    array: i64,
    index: i64,
    bytes: Vec<u8>,
}

/// Collects parts until they fill a transaction.
struct Writer<'a> {
    store: &'a Store,
    dataset: i64,
    parts: Vec<Part>,
    bytes: u64,
}

impl Store {
    /// This must be awaited to its end, or what it has written stays until the next start.
    pub async fn add_dataset(
        &self,
        id: &str,
        file_bytes: u64,
        dataset: Arc<dyn Dataset>,
    ) -> Result<Addition> {
        let number = self.open_dataset(file_bytes, dataset.description()).await?;
        let written = self.write_arrays(number, &dataset).await;
        // Closing a large temporary file takes a while.
        let _ = tokio::task::spawn_blocking(move || drop(dataset)).await;
        let addition = match written {
            Ok(()) => self.name_dataset(number, id).await,
            Err(error) => Err(error),
        };
        if !matches!(addition, Ok(Addition::New(_))) {
            self.discard_dataset(number).await;
        }
        addition
    }

    async fn open_dataset(&self, file_bytes: u64, description: &Description) -> Result<i64> {
        let values = description.rows as u64 * description.columns.len() as u64;
        let mut transaction = self.begin().await?;
        self.check_room_for_data(&mut transaction, values * NUMBER_BYTES as u64)
            .await?;
        let insert = sqlx::query(
            "INSERT INTO datasets (file_bytes, created_at, used_at, format, description)
             VALUES (?1, ?2, ?2, ?3, ?4)",
        );
        let inserted = insert
            .bind(file_bytes as i64)
            .bind(now())
            .bind(FORMAT)
            .bind(format::write_description(description))
            .execute(&mut *transaction)
            .await?;
        transaction.commit().await?;
        Ok(inserted.last_insert_rowid())
    }

    async fn write_arrays(&self, number: i64, dataset: &Arc<dyn Dataset>) -> Result<()> {
        let mut writer = Writer {
            store: self,
            dataset: number,
            parts: Vec::new(),
            bytes: 0,
        };
        let starts = fetch(dataset, |dataset| dataset.run_starts()).await?;
        writer.add(RUN_STARTS, starts, format::write_rows).await?;
        for index in 0..dataset.description().columns.len() {
            let values = fetch(dataset, move |dataset| dataset.column(index)).await?;
            let array = FIRST_COLUMN + index as i64;
            writer.add(array, values, format::write_values).await?;
        }
        writer.commit().await
    }

    async fn name_dataset(&self, number: i64, id: &str) -> Result<Addition> {
        let mut transaction = self.begin().await?;
        let addition = match renew(&mut transaction, id).await? {
            Some(earlier) => Addition::Known(earlier),
            None => {
                let update = sqlx::query(
                    "UPDATE datasets SET id = ?1, created_at = ?2, used_at = ?2
                     WHERE number = ?3 RETURNING *",
                );
                let update = update.bind(id).bind(now()).bind(number);
                let row = update.fetch_one(&mut *transaction).await?;
                Addition::New(DatasetRecord::read(&row)?)
            }
        };
        transaction.commit().await?;
        Ok(addition)
    }
}

/// Reads on a thread that may block.
async fn fetch<T: Send + 'static>(
    dataset: &Arc<dyn Dataset>,
    read: impl FnOnce(&dyn Dataset) -> io::Result<T> + Send + 'static,
) -> Result<T> {
    let dataset = dataset.clone();
    let fetched = tokio::task::spawn_blocking(move || read(&*dataset)).await;
    fetched
        .unwrap_or_else(|panic| Err(panic.into()))
        .map_err(StoreError::Scratch)
}

impl Writer<'_> {
    async fn add<T>(
        &mut self,
        array: i64,
        numbers: Vec<T>,
        encode: fn(&[T]) -> Vec<u8>,
    ) -> Result<()> {
        let unit = self.store.disk.unit;
        for (index, numbers) in (0..).zip(numbers.chunks(unit as usize / NUMBER_BYTES)) {
            let bytes = encode(numbers);
            // However short a part is, it can change a page.
            self.bytes += PAGE_BYTES.max(bytes.len() as u64);
            self.parts.push(Part {
                array,
                index,
                bytes,
            });
            if self.bytes >= unit {
                self.commit().await?;
            }
        }
        Ok(())
    }

    async fn commit(&mut self) -> Result<()> {
        let mut transaction = self.store.begin().await?;
        // Others may have taken the room since the dataset was opened.
        let bytes = std::mem::take(&mut self.bytes);
        self.store
            .check_room_for_data(&mut transaction, bytes)
            .await?;
        for part in self.parts.drain(..) {
            sqlx::query("INSERT INTO dataset_parts VALUES (?, ?, ?, ?)")
                .bind(self.dataset)
                .bind(part.array)
                .bind(part.index)
                .bind(part.bytes)
                .execute(&mut *transaction)
                .await?;
        }
        Ok(transaction.commit().await?)
    }
}
