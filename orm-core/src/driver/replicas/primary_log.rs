//! Asks the primary how far its log has got. Reads that need to know at the same time share one query.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::ask;
use crate::dialect::{Position, PositionQueries};
use crate::driver::pool::Pool;

/// How long a primary that has given no position is not asked again.
const SILENCE: Duration = Duration::from_secs(1);

pub(in crate::driver) struct PrimaryLog {
    /// `None` for a database that has no positions.
    queries: Option<&'static PositionQueries>,
    /// The pools to try in turn.
    pub(in crate::driver) pools: Vec<Pool>,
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
    pub(in crate::driver) fn new(queries: Option<&'static PositionQueries>, pools: Vec<Pool>) -> Self {
        Self { queries, pools, latest: Mutex::default(), asking: tokio::sync::Mutex::default() }
    }

    fn latest(&self) -> MutexGuard<'_, Option<Answer>> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A position that includes all that was committed before `moment`. `None` if the primary cannot tell, or is away.
    pub(super) async fn position_after(self: &Arc<Self>, moment: Instant) -> Option<Arc<Position>> {
        let queries = self.queries?;
        if let Some(answer) = &mut *self.latest() {
            let now = Instant::now();
            match &answer.position {
                Some(position) if answer.asked_at > moment => return Some(Arc::clone(position)),
                Some(_) => {}
                None if now < answer.retry_at => return None,
                // Only this read waits for a primary that may still be away.
                None => answer.retry_at = now + SILENCE,
            }
        }
        // A task asks, so that a read which nothing polls any more does not hold up the others.
        let log = Arc::clone(self);
        tokio::spawn(async move { log.ask_in_turn(queries, moment).await }).await.ok()?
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
        for pool in &self.pools {
            let Ok(mut lease) = pool.acquire().await else { continue };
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
