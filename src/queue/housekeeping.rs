//! Deletes the checkpoints of jobs that have ended, and the jobs that are past their retention.

use std::sync::Arc;
use std::time::Duration;

use super::context::Context;
use crate::store::StoreError;

/// The rest after a sweep that found nothing or failed. Old data is in no hurry.
const REST: Duration = Duration::from_secs(2);

pub async fn keep_house(context: Arc<Context>) {
    loop {
        match delete_some(&context).await {
            Ok(1..) => continue,
            Ok(0) => {}
            Err(error) => tracing::error!(%error, "cannot delete old data"),
        }
        tokio::time::sleep(REST).await;
    }
}

/// Returns how many rows went. Jobs expire even if the sweep of checkpoints fails.
async fn delete_some(context: &Context) -> Result<u64, StoreError> {
    let swept = context.store.sweep_checkpoints().await;
    let expired = match context.settings.retention {
        Some(age) => context.store.expire(age).await,
        None => Ok(0),
    };
    Ok(swept? + expired?)
}
