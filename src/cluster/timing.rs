//! Every wait in the cluster, as a multiple of one time-out.

use std::time::Duration;

/// So that a cancelled batch is dropped, and a new worker seen, soon under any time-out.
const LONGEST_HEARTBEAT: Duration = Duration::from_millis(500);
/// The nodes of a broker take 4 to 9 s to notice that their leader is gone, whatever our time-out.
const LONGEST_ELECTION: Duration = Duration::from_secs(12);

#[derive(Clone, Copy)]
pub struct Timing(pub Duration);

impl Timing {
    /// A worker that has been silent this long loses its batch to another.
    pub fn silence(self) -> Duration {
        self.0
    }

    /// Many fit in the silence, so a few that are lost cost a worker nothing.
    pub fn heartbeat(self) -> Duration {
        (self.0 / 12).min(LONGEST_HEARTBEAT)
    }

    /// A request that has no answer by then counts as failed, in time for the next heartbeat.
    pub fn request(self) -> Duration {
        self.0 / 2
    }

    /// A request for a batch expires and is made again, since a broker that restarts forgets it.
    pub fn pull(self) -> Duration {
        4 * self.heartbeat()
    }

    /// With no word for this long, a job shows as waiting for workers.
    pub fn unattended(self) -> Duration {
        4 * self.heartbeat()
    }

    /// Longer than the silence, so that the server resends only what the broker does not.
    pub fn resend(self) -> Duration {
        self.0 * 3 / 2
    }

    /// A worker that cannot start a batch in this time, which covers a reconnection, leaves it.
    pub fn give_up(self) -> Duration {
        2 * self.0
    }

    /// A queue that has not answered in this time, which covers an election, is replaced.
    pub fn stuck(self) -> Duration {
        (3 * self.0).max(LONGEST_ELECTION)
    }
}
