//! A write that a read has to see, and the token that carries it to another process.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use super::PrimaryLog;
use crate::dialect::{Position, Replay};

/// The longest position in a token. In Base64 it still leaves room in a cookie's 4,096 bytes.
const LONGEST_POSITION: usize = 2800;

/// A write that a read has to see.
#[derive(Clone)]
pub(in crate::driver) struct Mark {
    pub(super) written_at: Instant,
    /// A position of the primary that includes the write, if the primary has told one.
    pub(super) position: Option<Arc<Position>>,
}

/// What a replica has answered on one connection.
pub(in crate::driver) struct Progress {
    pub(super) asked_at: Instant,
    pub(super) position: Option<Position>,
}

impl Mark {
    /// Whether there is no point in asking a replica yet.
    pub(super) fn is_only_on_primary(&self, assumed_lag: Duration) -> bool {
        self.position.is_none() && self.written_at.elapsed() < assumed_lag
    }

    /// Whether a replica has the write. Where positions do not tell, it is taken to have it after `assumed_lag`.
    pub(super) fn replay(&self, progress: &Progress, assumed_lag: Duration) -> Replay {
        let replay = match (&progress.position, &self.position) {
            (Some(replayed), Some(written)) => replayed.replay_of(written),
            _ => Replay::Unknown,
        };
        let is_old = progress.asked_at.saturating_duration_since(self.written_at) >= assumed_lag;
        if replay == Replay::Unknown && is_old { Replay::Done } else { replay }
    }

    /// The time of the write in milliseconds since 1970, a dot, and the position in Base64.
    pub(super) fn to_token(&self) -> String {
        let written_at = since_1970().saturating_sub(self.written_at.elapsed());
        let position = self.position.as_deref().map_or("", Position::text);
        let position = if position.len() <= LONGEST_POSITION { position } else { "" };
        format!("{}.{}", written_at.as_millis(), URL_SAFE_NO_PAD.encode(position))
    }

    /// A token that cannot be read stands for a write that was made just now, and of which nothing else is known.
    pub(in crate::driver) fn from_token(token: &str, assumed_lag: Duration) -> Self {
        let now = Instant::now();
        let Some((milliseconds, position)) = read_token(token) else { return Self { written_at: now, position: None } };
        // An age beyond the assumed lag changes nothing, and an `Instant` cannot go back far on every system.
        let age = since_1970().saturating_sub(Duration::from_millis(milliseconds)).min(assumed_lag);
        Self { written_at: now.checked_sub(age).unwrap_or(now), position: position.map(Arc::new) }
    }
}

fn read_token(token: &str) -> Option<(u64, Option<Position>)> {
    let (milliseconds, position) = token.split_once('.')?;
    let text = String::from_utf8(URL_SAFE_NO_PAD.decode(position).ok()?).ok()?;
    let position = match text.len() {
        0 => None,
        1..=LONGEST_POSITION => Some(Position::parse(&text)?),
        _ => return None,
    };
    Some((milliseconds.parse().ok()?, position))
}

fn since_1970() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or(Duration::ZERO)
}

/// The latest of some writes, or nothing before the first.
#[derive(Default)]
pub(in crate::driver) struct LastWrite(Mutex<Option<Mark>>);

impl LastWrite {
    fn lock(&self) -> MutexGuard<'_, Option<Mark>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn note(&self) {
        // The clock is read under the lock, so that an earlier time never replaces a later one.
        let mut last = self.lock();
        *last = Some(Mark { written_at: Instant::now(), position: None });
    }

    /// The write with its position, for which the primary is asked the first time.
    pub(super) async fn mark(&self, log: &Arc<PrimaryLog>) -> Option<Mark> {
        let mut mark = self.lock().clone()?;
        if mark.position.is_none() {
            mark.position = log.position_after(mark.written_at).await;
            if let Some(last) = &mut *self.lock()
                && last.written_at == mark.written_at
                && last.position.is_none()
            {
                last.position.clone_from(&mark.position);
            }
        }
        Some(mark)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LAG: Duration = Duration::from_secs(5);

    fn mark(position: &str) -> Mark {
        Mark { written_at: Instant::now(), position: Position::parse(position).map(Arc::new) }
    }

    #[test]
    fn time_counts_only_where_positions_do_not_tell() {
        let mark = mark("wal 7 1 100");
        let replay = |position, seconds| {
            let asked_at = mark.written_at + Duration::from_secs(seconds);
            mark.replay(&Progress { asked_at, position: Position::parse(position) }, LAG)
        };
        assert_eq!(replay("wal 7 1 100", 0), Replay::Done);
        assert_eq!(replay("wal 7 1 99", 3600), Replay::Pending);
        assert_eq!(replay("", 4), Replay::Unknown);
        assert_eq!(replay("", 5), Replay::Done);
    }

    #[test]
    fn a_token_keeps_its_position_and_fits_a_cookie() {
        let written = mark("gtid p a:1-9,\nb:1");
        let token = written.to_token();
        assert!(token.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte)), "{token}");
        assert_eq!(Mark::from_token(&token, LAG).position, written.position);

        let long = mark(&format!("gtid p {}", ["a:1"; 1000].join(","))).to_token();
        assert!(Mark::from_token(&long, LAG).is_only_on_primary(LAG));
    }

    #[test]
    fn a_token_without_a_position_wears_off_unless_it_cannot_be_read() {
        assert!(!Mark::from_token("1000.", LAG).is_only_on_primary(LAG));
        for token in ["x", "1000.!", "1000.AAAA", "18446744073709551615.", "99999999999999999999999."] {
            assert!(Mark::from_token(token, LAG).is_only_on_primary(LAG), "{token}");
        }
    }
}
