//! The read replicas: which of them may serve a read.
//!
//! A program reads its own writes. A write only notes when it ended. The next read does the rest:
//!
//! | Step | Asks | Remembered by |
//! | --- | --- | --- |
//! | How far was the log after that write? | the primary (`primary_log`) | the `LastWrite`, until the next write |
//! | Has this replica replayed that much? | the connection that is to serve the read | that connection |
//!
//! So nothing is asked while nothing is written. Each connection answers for itself, because one address may lead to
//! several replicas, and a replica that has restarted may be further back than it was.

mod mark;
mod primary_log;
mod replica;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

pub(super) use self::mark::{LastWrite, Mark, Progress};
pub(super) use self::primary_log::PrimaryLog;
pub(super) use self::replica::Replica;
use super::connection::JobFailure;
use super::job::Job;
use super::lease::Lease;
use super::{Statement, enclosing};
use crate::error::Result;
use crate::value::Value;

pub(super) struct Replicas {
    pub(super) members: Vec<Arc<Replica>>,
    /// Counts the reads, so that the replicas take turns.
    turn: AtomicUsize,
    pub(super) primary_log: Arc<PrimaryLog>,
    /// The last write of the whole data source.
    last_write: LastWrite,
    /// How long a write is taken to need to reach a replica that cannot tell.
    pub(super) assumed_lag: Duration,
}

/// The writes that the reads of a session have to see. By default they are all writes of the data source.
#[derive(Clone, Default)]
pub(super) struct Reader {
    /// If this is set, it stands in for the last write of the data source.
    pub(super) own_last_write: Option<Arc<LastWrite>>,
    /// The writes of other processes.
    pub(super) tokens: Vec<Mark>,
}

/// The writes that one read has to see.
struct Needs {
    /// The last write of the data source. Most reads need it, so a replica that lacks it is passed over for a while.
    common: Option<Mark>,
    /// What only this reader needs.
    private: Vec<Mark>,
}

impl Needs {
    fn all(&self) -> impl Iterator<Item = &Mark> {
        self.common.iter().chain(&self.private)
    }
}

/// Which replicas a read may go to.
#[derive(Clone, Copy)]
pub(super) enum Candidates {
    All,
    /// The replica at this position of `Replicas::members`.
    Only(usize),
}

impl Replicas {
    pub(super) fn new(members: Vec<Arc<Replica>>, primary_log: PrimaryLog, assumed_lag: Duration) -> Self {
        let primary_log = Arc::new(primary_log);
        Self { members, turn: AtomicUsize::new(0), primary_log, last_write: LastWrite::default(), assumed_lag }
    }

    /// Notes that a write has ended, which later reads have to see.
    pub(super) fn note_write(&self, reader: Option<&Reader>) {
        self.last_write.note();
        if let Some(own) = reader.and_then(|reader| reader.own_last_write.as_ref()) {
            own.note();
        }
    }

    /// A replica's position in `members`, and a connection to it that has the reader's writes. `None` leaves the read to
    /// the primary.
    pub(super) async fn acquire(
        &self,
        candidates: Candidates,
        reader: Option<&Reader>,
    ) -> Result<Option<(usize, Lease)>> {
        let indexes = self.in_order_of_turn(candidates);
        if indexes.is_empty() {
            return Ok(None);
        }
        let needs = self.needs(reader).await;
        if needs.all().any(|mark| mark.is_only_on_primary(self.assumed_lag)) {
            return Ok(None);
        }
        for index in indexes {
            let replica = &self.members[index];
            if needs.common.is_some() && replica.is_passed_over() {
                continue;
            }
            let mut lease = match enclosing::acquire(&replica.pool).await {
                Ok(lease) => lease,
                Err(error) if replica.is_down_after(&error) => {
                    replica.set_aside(&error);
                    continue;
                }
                Err(error) => return Err(error),
            };
            if replica.has_replayed(&mut lease, &needs, self.assumed_lag).await {
                return Ok(Some((index, lease)));
            }
        }
        Ok(None)
    }

    /// The candidates that are not down, starting with the one whose turn it is.
    fn in_order_of_turn(&self, candidates: Candidates) -> Vec<usize> {
        let indexes = match candidates {
            Candidates::All => 0..self.members.len(),
            Candidates::Only(index) => index..index + 1,
        };
        let mut healthy: Vec<usize> = indexes.filter(|&index| !self.members[index].is_down()).collect();
        if healthy.len() > 1 {
            let first = self.turn.fetch_add(1, Relaxed) % healthy.len();
            healthy.rotate_left(first);
        }
        healthy
    }

    async fn needs(&self, reader: Option<&Reader>) -> Needs {
        let mut private = reader.map(|reader| reader.tokens.clone()).unwrap_or_default();
        match reader.and_then(|reader| reader.own_last_write.as_ref()) {
            Some(own) => {
                private.extend(own.mark(&self.primary_log).await);
                Needs { common: None, private }
            }
            None => Needs { common: self.last_write.mark(&self.primary_log).await, private },
        }
    }

    /// A token for all that has been committed so far.
    pub(super) async fn token(&self) -> String {
        let now = Instant::now();
        Mark { written_at: now, position: self.primary_log.position_after(now).await }.to_token()
    }
}

/// Runs one of the `PositionQueries`, and gives its text, or `None` for NULL.
async fn ask(lease: &mut Lease, query: &'static str) -> Result<Option<String>, JobFailure> {
    let mut job = Job::new(Statement::read(query, Vec::new()), Some(Box::new(Vec::<Vec<Value>>::new())));
    lease.run(&mut job).await?;
    let rows: Vec<Vec<Value>> = job.into_sink()?;
    Ok(match rows.into_iter().flatten().next() {
        Some(Value::Text(text)) => Some(text),
        _ => None,
    })
}
