//! The connection to Redis, which is opened when it is needed and given up when Redis fails or is slow.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use redis::aio::MultiplexedConnection;
use redis::{Client, InfoDict, RedisResult, cmd};

/// How long a command may take before Redis counts as down.
const TIMEOUT: Duration = Duration::from_millis(500);
/// How long Redis is left alone after it failed.
pub(super) const REST: Duration = Duration::from_secs(1);

pub(super) struct RedisClient {
    client: Client,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    link: Option<Link>,
    failed_at: Option<Instant>,
    timed_out_at: Option<Instant>,
}

/// An open connection.
#[derive(Clone)]
pub(super) struct Link {
    pub(super) connection: MultiplexedConnection,
    /// Names the history of the server's data. It changes when the server restarts or a replica takes its place, which
    /// are the times at which commands that it had confirmed can be lost.
    pub(super) history: Arc<str>,
}

/// Whether commands are still sent shortly after a failure.
#[derive(Clone, Copy)]
pub(super) enum Urgency {
    /// They are not, since the database can answer instead.
    Optional,
    /// They are, since other processes get old rows without them. Only a Redis that keeps callers waiting is left alone.
    Needed,
}

impl RedisClient {
    pub(super) fn new(client: Client) -> Self {
        Self { client, state: Mutex::default() }
    }

    /// Sends commands, and gives their result, or `None` if Redis is down, is slow or refuses.
    pub(super) async fn send<T, F: Future<Output = RedisResult<T>>>(
        &self,
        urgency: Urgency,
        commands: impl Fn(Link) -> F,
    ) -> Option<T> {
        let held = {
            let state = self.state();
            let resting_since = match urgency {
                Urgency::Optional => state.failed_at,
                Urgency::Needed => state.timed_out_at,
            };
            if resting_since.is_some_and(|moment| moment.elapsed() < REST) {
                return None;
            }
            state.link.clone()
        };
        let attempt = async {
            // Redis may have closed a connection that was idle.
            if let Some(link) = held
                && let Ok(reply) = commands(link).await
            {
                return Ok(reply);
            }
            let link = self.connect().await?;
            self.state().link = Some(link.clone());
            commands(link).await
        };
        let outcome = tokio::time::timeout(TIMEOUT, attempt).await;
        let now = Instant::now();
        let cause = match outcome {
            Ok(Ok(reply)) => return Some(reply),
            // Only the kind is logged, because the message may quote a key or the URL.
            Ok(Err(error)) if !error.is_timeout() => format!("{:?}", error.kind()),
            Ok(Err(_)) | Err(_) => {
                self.state().timed_out_at = Some(now);
                "no answer".to_owned()
            }
        };
        let mut state = self.state();
        state.link = None;
        if state.failed_at.is_none_or(|moment| now - moment >= REST) {
            state.failed_at = Some(now);
            tracing::warn!(cause, "the Redis cache is unavailable, so queries go to the database");
        }
        None
    }

    async fn connect(&self) -> RedisResult<Link> {
        let mut connection = self.client.get_multiplexed_async_connection().await?;
        let info: Option<InfoDict> = cmd("INFO").query_async(&mut connection).await.ok();
        // A server may keep `INFO` from its users. Then each connection is a history of its own, which shares no
        // entries with other processes, and still hears of their writes.
        let history = info.and_then(|info| info.get::<String>("master_replid"));
        let history = history.unwrap_or_else(|| uuid::Uuid::now_v7().simple().to_string());
        Ok(Link { connection, history: history.into() })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
