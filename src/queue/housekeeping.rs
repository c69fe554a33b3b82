//! Deletes what ended jobs leave behind and the jobs that are past their retention, and keeps the
//! disk's reserve.

use std::sync::Arc;
use std::time::Duration;

use super::context::Context;
use crate::store::StoreError;
use crate::trouble::Trouble;

/// The rest after a sweep that found nothing or failed. Old data is in no hurry.
const REST: Duration = Duration::from_secs(2);

pub async fn keep_house(context: Arc<Context>) {
    let mut trouble = Trouble::default();
    while let Err(error) = context.store.find_leftovers().await {
        trouble.report("look for old data", error);
        tokio::time::sleep(REST).await;
    }
    loop {
        if trouble.check("delete old data", delete_some(&context).await) != Some(true) {
            context.store.restore_reserve();
            tokio::time::sleep(REST).await;
        }
    }
}

/// Returns whether there may be more. Jobs expire even if the sweep fails.
async fn delete_some(context: &Context) -> Result<bool, StoreError> {
    let swept = context.store.sweep().await;
    let expired = match context.settings.retention {
        Some(age) => context.store.expire(age).await,
        None => Ok(false),
    };
    Ok(swept? | expired?)
}
