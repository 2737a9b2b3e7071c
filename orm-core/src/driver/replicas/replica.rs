//! One replica: whether it is up, and whether it has caught up.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::{Mark, Needs, Progress, ask};
use crate::dialect::{Position, Replay};
use crate::driver::cluster::{PROBE_INTERVAL, ping};
use crate::driver::connection::JobFailure;
use crate::driver::lease::Lease;
use crate::driver::pool::Pool;
use crate::error::{Error, ErrorKind};

/// How long a read waits for a replica to catch up. A program that writes all the time would otherwise find even a good
/// replica a moment behind at each read, and never use it.
const LONGEST_WAIT: Duration = Duration::from_millis(10);
const PAUSE: Duration = Duration::from_millis(1);
/// How long a replica that has not caught up is left alone, so that few reads wait for it in vain.
const PASSED_OVER_FOR: Duration = Duration::from_millis(100);
/// How long a replica is behind before that is logged.
const REPORTED_AFTER: Duration = Duration::from_secs(30);

pub(in crate::driver) struct Replica {
    pub(in crate::driver) pool: Pool,
    is_down: AtomicBool,
    lag: Mutex<Option<Lag>>,
}

/// What is known of a replica that lacked the data source's last write when it was last asked.
struct Lag {
    since: Instant,
    retry_at: Instant,
    is_reported: bool,
}

impl Replica {
    pub(in crate::driver) fn new(pool: Pool) -> Arc<Self> {
        Arc::new(Self { pool, is_down: AtomicBool::new(false), lag: Mutex::default() })
    }

    fn lag(&self) -> MutexGuard<'_, Option<Lag>> {
        self.lag.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether the replica has been behind a moment ago. Now and then one caller is told that it has not, and checks.
    pub(super) fn is_passed_over(&self) -> bool {
        let mut lag = self.lag();
        let Some(lag) = &mut *lag else { return false };
        let now = Instant::now();
        if now < lag.retry_at {
            return true;
        }
        lag.retry_at = now + PASSED_OVER_FOR;
        false
    }

    fn note_lag(&self) {
        let now = Instant::now();
        let mut lag = self.lag();
        let lag = lag.get_or_insert(Lag { since: now, retry_at: now + PASSED_OVER_FOR, is_reported: false });
        if now - lag.since >= REPORTED_AFTER && !lag.is_reported {
            lag.is_reported = true;
            tracing::warn!(target: "orm_core::pool", "a replica stays behind this program's writes; reads go elsewhere");
        }
    }

    /// Whether a read on this connection sees all that it needs to.
    pub(super) async fn has_replayed(
        self: &Arc<Self>,
        lease: &mut Lease,
        needs: &Needs,
        assumed_lag: Duration,
    ) -> bool {
        let replay = |lease: &mut Lease, mark: &Mark| match lease.progress() {
            Some(progress) => mark.replay(progress, assumed_lag),
            None => Replay::Pending,
        };
        let has_all = |lease: &mut Lease| needs.all().all(|mark| replay(lease, mark) == Replay::Done);
        let started = Instant::now();
        while !has_all(lease) {
            if let Err(failure) = ask_for_progress(lease).await {
                if failure.is_lost_connection() {
                    self.set_aside(&failure.error);
                }
                return false;
            }
            // A token comes from a client, so it must neither make a read wait nor keep other reads off the replica.
            match needs.common.as_ref().map(|mark| replay(lease, mark)) {
                None | Some(Replay::Done) => break,
                Some(Replay::Pending) if started.elapsed() < LONGEST_WAIT => sleep(PAUSE).await,
                Some(Replay::Pending | Replay::Unknown) => {
                    self.note_lag();
                    return false;
                }
            }
        }
        if needs.common.is_some() {
            *self.lag() = None;
        }
        has_all(lease)
    }

    pub(super) fn is_down(&self) -> bool {
        self.is_down.load(Relaxed)
    }

    /// Whether a failure to get a connection shows that the replica is down. A timeout only means that it is busy.
    pub(in crate::driver) fn is_down_after(&self, error: &Error) -> bool {
        error.kind() != ErrorKind::Timeout && !self.pool.is_closing()
    }

    /// Takes the replica out of use until it answers again. A task finds that out, so that no read waits for it.
    pub(in crate::driver) fn set_aside(self: &Arc<Self>, cause: &Error) {
        if self.is_down.swap(true, Relaxed) || self.pool.is_closing() {
            return;
        }
        tracing::warn!(target: "orm_core::pool", error = %cause, "a replica is down; reads go elsewhere");
        let weak = Arc::downgrade(self);
        tokio::spawn(async move {
            loop {
                sleep(PROBE_INTERVAL).await;
                let Some(replica) = weak.upgrade().filter(|replica| !replica.pool.is_closing()) else { return };
                if let Ok(mut lease) = replica.pool.acquire().await
                    && lease.run(&mut ping()).await.is_ok()
                {
                    tracing::info!(target: "orm_core::pool", "a replica is back");
                    replica.is_down.store(false, Relaxed);
                    return;
                }
            }
        });
    }
}

/// Asks a replica how far it has got, and keeps the answer with the connection.
async fn ask_for_progress(lease: &mut Lease) -> Result<(), JobFailure> {
    let asked_at = Instant::now();
    let mut position = None;
    let queries = lease.connection()?.dialect().capabilities.positions;
    if let Some(queries) = queries {
        match ask(lease, queries.replayed).await {
            Ok(text) => position = text.as_deref().and_then(Position::parse),
            Err(failure) if failure.error.is_outage() || failure.error.kind() == ErrorKind::Retryable => {
                return Err(failure);
            }
            // Some hosted servers, such as Aurora, refuse the functions.
            Err(failure) => {
                tracing::debug!(target: "orm_core::pool", error = %failure.error, "a replica tells no position");
            }
        }
    }
    Ok(lease.note_progress(Progress { asked_at, position })?)
}
