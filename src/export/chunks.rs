//! A file that is produced as it is asked for, so that a slow reader holds no thread and no copy.

use std::io;

/// Large enough that passing one between threads costs little.
const CHUNK_BYTES: usize = 32 << 10;

pub type Chunks = Box<dyn Iterator<Item = io::Result<Vec<u8>>> + Send>;

/// What `write` makes of each item in turn.
pub fn chunks<T>(
    mut items: impl Iterator<Item = T> + Send + 'static,
    mut write: impl FnMut(T, &mut Vec<u8>) -> io::Result<()> + Send + 'static,
) -> Chunks {
    Box::new(std::iter::from_fn(move || {
        let mut chunk = Vec::new();
        while chunk.len() < CHUNK_BYTES
            && let Some(item) = items.next()
        {
            if let Err(error) = write(item, &mut chunk) {
                return Some(Err(error));
            }
        }
        (!chunk.is_empty()).then_some(Ok(chunk))
    }))
}
