//! Checkpoints. A job resumes by running again from the start and finding its finished work here.

use serde::Serialize;
use sha2::{Digest, Sha256};

/// A digest of everything that a piece of work depends on. A checkpoint from other code or other inputs is
/// therefore never found, and costs only the time to compute it again.
pub type Key = [u8; 16];

pub trait Journal: Send + Sync {
    fn recall(&self, key: &Key) -> Option<Vec<u8>>;
    fn record(&self, key: Key, bytes: Vec<u8>);
}

pub fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("plain data always serialises")
}

pub fn key_of(value: &impl Serialize) -> Key {
    let digest = Sha256::digest(encode(value));
    std::array::from_fn(|at| digest[at])
}
