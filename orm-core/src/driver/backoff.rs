//! How often, and how soon, the loser of a deadlock tries again.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

/// The most retries of a write outside of the application's transactions. The pauses add up to about six seconds.
pub(crate) const MAX_RETRIES: u32 = 20;

/// A random pause, so that concurrent writers do not meet again. Its limit doubles from 4 ms to about a second.
pub(crate) fn backoff(attempt: u32) -> Duration {
    let limit_in_microseconds = 4000 << attempt.min(8);
    // Each `RandomState` has new random keys, which is all the randomness that this needs.
    Duration::from_micros(RandomState::new().hash_one(attempt) % limit_in_microseconds)
}
