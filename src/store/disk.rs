//! The disk under the data directory, and a reserve on it for when another program fills it.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

pub const DATABASE: &str = "fiberscope.db";
const RESERVE: &str = "reserve";

/// What is set aside, eight units, is then at most a sixth of a small disk.
const UNITS_A_DISK: u64 = 48;
/// Holds the pages that one small transaction touches.
const SMALLEST_UNIT: u64 = 128 << 10;
/// Takes milliseconds to write, so a submission or cancellation never waits long for the writer.
const LARGEST_UNIT: u64 = 4 << 20;
/// The write-ahead log is folded into the database at one unit, and a transaction adds up to two.
const LOG_UNITS: u64 = 4;
/// Enough for a whole log, should the log have been empty when the disk filled.
const RESERVE_UNITS: u64 = LOG_UNITS;
/// For the schema and the rows of jobs.
const OVERHEAD_UNITS: u64 = 1;

pub struct Disk {
    pub directory: PathBuf,
    /// The bytes that one transaction should write.
    pub unit: u64,
}

impl Disk {
    /// Gives the reserve back, since the database needs some room to open.
    pub fn open(directory: &Path) -> io::Result<Self> {
        let _ = std::fs::remove_file(directory.join(RESERVE));
        let (total, _) = total_and_free(directory)?;
        Ok(Self {
            directory: directory.to_owned(),
            unit: (total / UNITS_A_DISK).clamp(SMALLEST_UNIT, LARGEST_UNIT),
        })
    }

    /// The largest result that fits with nothing else on the disk.
    pub fn capacity(&self) -> io::Result<u64> {
        let (total, _) = total_and_free(&self.directory)?;
        Ok(total.saturating_sub((LOG_UNITS + RESERVE_UNITS + OVERHEAD_UNITS) * self.unit))
    }

    /// What the database can hold now, with room left for its log.
    pub fn room_for_database(&self) -> io::Result<u64> {
        let (_, free) = total_and_free(&self.directory)?;
        let reachable = free.saturating_add(self.length_of(DATABASE));
        Ok(reachable.saturating_sub(self.log_may_add()))
    }

    /// What other files can hold now. They cannot use the free pages of the database.
    pub fn room_for_files(&self) -> io::Result<u64> {
        let (_, free) = total_and_free(&self.directory)?;
        Ok(free.saturating_sub(self.log_may_add()))
    }

    fn log_may_add(&self) -> u64 {
        let log = self.length_of(&format!("{DATABASE}-wal"));
        (LOG_UNITS * self.unit).saturating_sub(log)
    }

    /// Frees one unit of the reserve, and returns whether there was any.
    pub fn draw_on_reserve(&self) -> bool {
        let length = self.length_of(RESERVE);
        let shrink = |file: File| file.set_len(length.saturating_sub(self.unit));
        length > 0 && self.reserve().and_then(shrink).is_ok()
    }

    /// Does nothing while the disk is short of room.
    pub fn restore_reserve(&self) -> io::Result<()> {
        let wanted = RESERVE_UNITS * self.unit;
        let missing = wanted.saturating_sub(self.length_of(RESERVE));
        if missing > 0 && total_and_free(&self.directory)?.1 >= missing + LOG_UNITS * self.unit {
            fs4::FileExt::allocate(&self.reserve()?, wanted)?;
        }
        Ok(())
    }

    fn reserve(&self) -> io::Result<File> {
        File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .open(self.directory.join(RESERVE))
    }

    fn length_of(&self, name: &str) -> u64 {
        std::fs::metadata(self.directory.join(name)).map_or(0, |file| file.len())
    }
}

/// A file system that does not tell its size is taken to have room until a write fails.
fn total_and_free(directory: &Path) -> io::Result<(u64, u64)> {
    let space = fs4::statvfs(directory)?;
    Ok(match space.total_space() {
        0 => (u64::MAX, u64::MAX),
        total => (total, space.available_space()),
    })
}
