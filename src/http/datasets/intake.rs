//! From a request to a stored dataset: spool the body, read it, and store its columns.

use std::sync::Arc;

use axum::extract::Request;
use tokio::sync::OwnedSemaphorePermit;

use super::mistakes::{self, Declared};
use super::spool::Spool;
use crate::dataset::{self, ReadError, ReadFile};
use crate::http::app::{App, blocking, to_the_end};
use crate::http::arrival::{Arrival, SizeLimit};
use crate::http::problem::Problem;
use crate::spec::Fault;
use crate::store::{Addition, StoreError};

pub async fn take_in(app: App, request: Request) -> Result<Addition, Problem> {
    let declared = Declared::in_headers(request.headers());
    let limit = SizeLimit {
        bytes: app.queue.settings().limits.max_dataset_bytes,
        flag: "max-dataset-bytes",
    };
    let mut arrival = Arrival::begin(request, limit, app.limits.client_timeout).await?;
    let (spool, place) = match receive(&app, &mut arrival).await {
        Ok(received) => received,
        Err(refusal) => return Err(arrival.refuse(refusal).await),
    };
    if let Some(mistake) = mistakes::before_reading(&spool, declared) {
        return Err(invalid(mistake));
    }
    // A client whose proxy gives up on a long read then finds the dataset when it tries again.
    to_the_end(async move {
        let _place = place;
        add(&app, spool, declared).await
    })
    .await?
}

async fn receive(
    app: &App,
    arrival: &mut Arrival,
) -> Result<(Spool, OwnedSemaphorePermit), Problem> {
    let place = app.uploads.place().await?;
    Ok((Spool::receive(arrival, app.queue.store()).await?, place))
}

async fn add(app: &App, spool: Spool, declared: Declared) -> Result<Addition, Problem> {
    let store = app.queue.store();
    let id = spool.id();
    if let Some(record) = store.renew_dataset(&id).await? {
        // Closing a large temporary file takes a while.
        blocking(move || drop(spool)).await?;
        return Ok(Addition::Known(record));
    }
    let _turn = app.uploads.turn_to_read().await?;
    let bytes = spool.bytes;
    let file = read(app.clone(), spool, declared).await?;
    let addition = store.add_dataset(&id, bytes, Arc::new(file)).await?;
    if let Addition::New(record) = &addition {
        let rows = record.description.rows;
        tracing::info!(dataset = %id, bytes, rows, "dataset stored");
    }
    Ok(addition)
}

/// The spool's room is free again before the columns are stored.
async fn read(app: App, spool: Spool, declared: Declared) -> Result<ReadFile, Problem> {
    blocking(move || {
        let most_bytes = app.queue.settings().limits.max_dataset_bytes;
        let outcome = dataset::read(&spool.file, app.queue.store().scratch(), most_bytes);
        outcome.map_err(|error| match error {
            ReadError::Io(error) => StoreError::Scratch(error).into(),
            ReadError::TooLarge { .. } => {
                Problem::too_large(format!("{error} (max-dataset-bytes)"))
            }
            fault => invalid(mistakes::explain(fault.to_string(), &spool, declared)),
        })
    })
    .await?
}

fn invalid(detail: String) -> Problem {
    Problem::invalid("invalid_dataset", vec![Fault::new("", detail)])
}
