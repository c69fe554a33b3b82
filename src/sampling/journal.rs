//! Checkpoints. A job resumes by running again from the start and finding its finished work here.

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

/// A digest of everything that a piece of work depends on. A checkpoint from other code or other
/// inputs is therefore never found, and costs only the time to compute it again.
pub type Key = [u8; 16];

/// Part of every checkpoint's key. Unlike a version number, it cannot be left as it was when a
/// checkpoint comes to mean something else.
pub const SOURCE_DIGEST: &str = env!("SOURCE_DIGEST");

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

/// A checkpoint that cannot be read counts as missing.
pub fn recall<T: DeserializeOwned>(journal: Option<&dyn Journal>, key: &Key) -> Option<T> {
    postcard::from_bytes(&journal?.recall(key)?).ok()
}
