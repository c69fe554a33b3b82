//! An upload on its way in. Its file has no name, so nothing is left of it however the request or
//! the process ends.

use std::fs::File;
use std::io::{self, Write};

use sha2::{Digest, Sha256};

use crate::http::app::blocking;
use crate::http::arrival::Arrival;
use crate::http::memory::SMALL_BYTES;
use crate::http::problem::Problem;
use crate::store::{Store, StoreError};

/// The disk is looked at again after this much, since a body need not declare its length and
/// others write too.
const BYTES_A_CHECK: u64 = 1 << 20;
/// Enough to see what kind of thing was sent.
const HEAD_BYTES: usize = 64;
/// No two files share this much of a digest, and a message can quote it whole.
const ID_BYTES: usize = 16;

pub struct Spool {
    pub file: File,
    digest: Sha256,
    pub bytes: u64,
    pub head: Vec<u8>,
    pub has_line_break: bool,
}

impl Spool {
    pub async fn receive(arrival: &mut Arrival, store: &Store) -> Result<Self, Problem> {
        store.check_room_to_spool(arrival.announced()).await?;
        let directory = store.scratch().to_owned();
        let mut spool = on_disk(move || tempfile::tempfile_in(directory).map(Self::new)).await?;
        let mut pending = Vec::new();
        let mut checked = 0;
        while let Some(chunk) = arrival.next().await? {
            pending.extend_from_slice(&chunk);
            if pending.len() >= SMALL_BYTES {
                let piece = std::mem::take(&mut pending);
                spool = on_disk(move || spool.with(&piece)).await?;
            }
            if spool.bytes >= checked + BYTES_A_CHECK {
                store.check_room_to_spool(arrival.announced()).await?;
                checked = spool.bytes;
            }
        }
        on_disk(move || spool.with(&pending)).await
    }

    pub fn id(&self) -> String {
        let digest = self.digest.clone().finalize();
        digest[..ID_BYTES]
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect()
    }

    fn new(file: File) -> Self {
        Self {
            file,
            digest: Sha256::new(),
            bytes: 0,
            head: Vec::new(),
            has_line_break: false,
        }
    }

    fn with(mut self, piece: &[u8]) -> io::Result<Self> {
        self.file.write_all(piece)?;
        self.digest.update(piece);
        self.bytes += piece.len() as u64;
        let missing = HEAD_BYTES - self.head.len();
        self.head.extend(piece.iter().take(missing));
        self.has_line_break =
            self.has_line_break || piece.contains(&b'\n') || piece.contains(&b'\r');
        Ok(self)
    }
}

async fn on_disk<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> Result<T, Problem> {
    Ok(blocking(work).await?.map_err(StoreError::Scratch)?)
}
