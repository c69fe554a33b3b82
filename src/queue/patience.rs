//! A running job waits out a store that is busy.

use std::time::Duration;

use crate::stop::Stop;
use crate::store::StoreError;
use crate::trouble::Trouble;

/// Some failures of the store come at once, so without a rest a retry would spin.
pub const RETRY_REST: Duration = Duration::from_millis(500);

/// Tries again after what is temporary, until `stop`. The log says that it cannot do `what`.
pub async fn patiently<T, Operation: Future<Output = Result<T, StoreError>>>(
    what: &str,
    stop: &Stop,
    operation: impl Fn() -> Operation,
) -> Result<T, StoreError> {
    let mut trouble = Trouble::default();
    loop {
        match operation().await {
            Err(error) if error.is_temporary() && stop.check().is_ok() => {
                trouble.report(what, error);
                tokio::time::sleep(RETRY_REST).await;
            }
            outcome => return outcome,
        }
    }
}
