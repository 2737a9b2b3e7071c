//! Asks the primary how far its log has got. Reads that need to know at the same time share one query.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::time::timeout;

use super::ask;
use crate::dialect::{Position, PositionQueries};
use crate::driver::pool::Pool;

/// How long a primary that has given no position is not asked again.
const SILENCE: Duration = Duration::from_secs(1);

pub(in crate::driver) struct PrimaryLog {
    /// `None` for a database that has no positions.
    queries: Option<&'static PositionQueries>,
    /// The pool of one connection that is asked first, if there are replicas.
    own_pool: Option<Pool>,
    /// The pool that the primary's statements use.
    shared_pool: Pool,
    /// How long a read waits for the answer.
    longest_wait: Duration,
    latest: Mutex<Option<Answer>>,
    /// Is held while the primary is being asked.
    asking: tokio::sync::Mutex<()>,
}

struct Answer {
    asked_at: Instant,
    position: Option<Arc<Position>>,
    /// When to ask again, if there is no position.
    retry_at: Instant,
}

impl PrimaryLog {
    pub(in crate::driver) fn new(
        queries: Option<&'static PositionQueries>,
        own_pool: Option<Pool>,
        shared_pool: Pool,
        longest_wait: Duration,
    ) -> Self {
        Self {
            queries,
            own_pool,
            shared_pool,
            longest_wait,
            latest: Mutex::default(),
            asking: tokio::sync::Mutex::default(),
        }
    }

    /// The pools to try in turn.
    pub(in crate::driver) fn pools(&self) -> impl Iterator<Item = &Pool> {
        self.own_pool.iter().chain([&self.shared_pool])
    }

    fn latest(&self) -> MutexGuard<'_, Option<Answer>> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A position that includes all that was committed before `moment`. `None` if the primary cannot tell, or is away.
    pub(super) async fn position_after(self: &Arc<Self>, moment: Instant) -> Option<Arc<Position>> {
        let queries = self.queries?;
        let now = Instant::now();
        let mut longest_wait = self.longest_wait;
        if let Some(answer) = &mut *self.latest() {
            match &answer.position {
                Some(position) if answer.asked_at > moment => return Some(Arc::clone(position)),
                Some(_) => {}
                None if now < answer.retry_at => return None,
                // Only this read waits for a primary that may still be away, and not for long.
                None => {
                    answer.retry_at = now + SILENCE;
                    longest_wait = longest_wait.min(SILENCE);
                }
            }
        }
        // A task asks, so that a read which nothing polls any more does not hold up the others.
        let log = Arc::clone(self);
        let asking = tokio::spawn(async move { log.ask_in_turn(queries, moment).await });
        // A primary that has gone silent takes a minute to be given up, and the replicas could serve meanwhile. The task
        // goes on, because it may be on its way to another host.
        let Ok(position) = timeout(longest_wait, asking).await else {
            self.note_silence_since(now);
            return None;
        };
        position.ok()?
    }

    /// Spares later reads the wait, unless a question that was asked after `moment` has been answered.
    fn note_silence_since(&self, moment: Instant) {
        let mut latest = self.latest();
        if latest.as_ref().is_none_or(|answer| answer.asked_at < moment) {
            let now = Instant::now();
            *latest = Some(Answer { asked_at: now, position: None, retry_at: now + SILENCE });
        }
    }

    async fn ask_in_turn(&self, queries: &PositionQueries, moment: Instant) -> Option<Arc<Position>> {
        let lined_up_at = Instant::now();
        let _turn = self.asking.lock().await;
        if let Some(answer) = &*self.latest() {
            let needed_after = if answer.position.is_some() { moment } else { lined_up_at };
            if answer.asked_at > needed_after {
                return answer.position.clone();
            }
        }
        let asked_at = Instant::now();
        let position = self.ask(queries).await.map(Arc::new);
        *self.latest() = Some(Answer { asked_at, position: position.clone(), retry_at: Instant::now() + SILENCE });
        position
    }

    async fn ask(&self, queries: &PositionQueries) -> Option<Position> {
        for pool in self.pools() {
            // The shared pool may hold all the connections that the server allows, so none would come free for the other.
            let acquired =
                if pool.is(&self.shared_pool) { pool.acquire().await } else { pool.acquire_unless_refused().await };
            let Ok(mut lease) = acquired else { continue };
            match ask(&mut lease, queries.written).await {
                Ok(Some(text)) => return Position::parse(&text),
                // The connection has outlived a failover, and the next one has to look for the new primary.
                Ok(None) => lease.is_tainted = true,
                Err(failure) if failure.error.is_outage() => {}
                Err(failure) => {
                    tracing::debug!(target: "orm_core::pool", error = %failure.error, "the primary tells no position");
                    return None;
                }
            }
        }
        None
    }
}
