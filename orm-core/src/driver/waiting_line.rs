//! The calls that wait because the server lets in no more connections, although the pool has room for them.
//!
//! deadpool's own queue forms only when the pool is full. Without this one, each call would try a login of its own, and a
//! task that gives a connection back and asks again at once would starve the others.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind};

/// How long after a refusal no further login is tried. Some servers lock an account after many wrong passwords.
const PAUSE_AT_LIMIT: Duration = Duration::from_millis(250);
const PAUSE_AFTER_WRONG_LOGIN: Duration = Duration::from_secs(1);

/// How often the first in line looks for a connection. Being told would slow every return of one to the pool.
const POLL_INTERVAL: Duration = Duration::from_millis(1);

#[derive(Default)]
pub(super) struct WaitingLine {
    /// The first in line holds this. tokio's lock serves in the order of arrival.
    front: tokio::sync::Mutex<()>,
    length: AtomicUsize,
    /// Why the last login failed, until one succeeds.
    refusal: Mutex<Option<Refusal>>,
}

struct Refusal {
    kind: ErrorKind,
    message: String,
    is_turned_away: bool,
    holds_until: Instant,
}

impl Refusal {
    fn error(&self) -> Error {
        Error::new(self.kind, self.message.clone()).with_turned_away(self.is_turned_away)
    }
}

impl WaitingLine {
    pub(super) fn len(&self) -> usize {
        self.length.load(Relaxed)
    }

    /// Waits for those who came earlier, and then repeats `attempt` until it gives something.
    pub(super) async fn wait_for<T, F: Future<Output = Option<T>>>(&self, attempt: impl Fn() -> F) -> T {
        self.length.fetch_add(1, Relaxed);
        let _place = Place(&self.length);
        let _front = self.front.lock().await;
        loop {
            if let Some(outcome) = attempt().await {
                return outcome;
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    fn refusal(&self) -> MutexGuard<'_, Option<Refusal>> {
        self.refusal.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn note_refusal(&self, error: &Error) {
        let is_turned_away = error.is_turned_away();
        let holds_until = Instant::now() + if is_turned_away { PAUSE_AT_LIMIT } else { PAUSE_AFTER_WRONG_LOGIN };
        *self.refusal() = Some(Refusal { kind: error.kind(), message: error.to_string(), is_turned_away, holds_until });
    }

    pub(super) fn note_admission(&self) {
        *self.refusal() = None;
    }

    pub(super) fn last_refusal(&self) -> Option<Error> {
        self.refusal().as_ref().map(Refusal::error)
    }

    /// The last refusal, if it is too soon for another login.
    pub(super) fn fresh_refusal(&self) -> Option<Error> {
        let refusal = self.refusal();
        let refusal = refusal.as_ref()?;
        (Instant::now() < refusal.holds_until).then(|| refusal.error())
    }
}

/// Takes a call out of the count when it leaves the line, also if it is dropped.
struct Place<'a>(&'a AtomicUsize);

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}
