//! How far a server has got in the log of changes, and whether a replica has got as far as its primary.
//!
//! Each query gives a position as one text, which a token also carries to other processes:
//!
//! ```text
//! wal 7301942 2 50331808                      the cluster, the timeline, and the offset in the log
//! gtid <server's UUID> 3e11fa47-..:1-90:95    the server that answers, and the transactions that it has
//! domains 1 0-1-90,7-2-3                      the server that answers, and the last transaction of each domain
//! ```

use std::ops::RangeInclusive;

/// The queries for a server's position. Any text that is no position means that the server cannot tell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct PositionQueries {
    /// Gives a position that includes every commit so far, or NULL if the server is no longer the primary.
    pub(crate) written: &'static str,
    /// Gives the position up to which a replica's queries see the primary's commits.
    pub(crate) replayed: &'static str,
}

// Only the position of the next insert includes a commit under `synchronous_commit = off`. At the start of a page it
// points past the page's header, where no replay ever ends, so the header is taken off.
pub(super) const WAL: PositionQueries = PositionQueries {
    written: "SELECT CASE WHEN NOT pg_is_in_recovery() THEN (SELECT concat_ws(' ', 'wal', system_identifier, \
              ('x' || left(pg_walfile_name(lsn), 8))::bit(32)::int, bytes - CASE \
              WHEN bytes % bytes_per_wal_segment = 40 THEN 40 WHEN bytes % wal_block_size = 24 THEN 24 ELSE 0 END) \
              FROM pg_control_system(), pg_control_init(), pg_current_wal_insert_lsn() lsn, \
              pg_wal_lsn_diff(lsn, '0/0') bytes) END",
    replayed: "SELECT CASE WHEN pg_is_in_recovery() THEN concat_ws(' ', 'wal', system_identifier, \
               greatest(timeline_id, min_recovery_end_timeline), pg_last_wal_replay_lsn() - '0/0') END \
               FROM pg_control_system(), pg_control_checkpoint(), pg_control_recovery()",
};

pub(super) const GTID_SETS: PositionQueries = PositionQueries {
    written: "SELECT CASE WHEN @@read_only THEN NULL WHEN @@log_bin AND @@gtid_mode = 'ON' \
              THEN CONCAT_WS(' ', 'gtid', @@server_uuid, @@global.gtid_executed) ELSE '' END",
    replayed: "SELECT IF(@@gtid_mode = 'ON', CONCAT_WS(' ', 'gtid', @@server_uuid, @@global.gtid_executed), '')",
};

// `gtid_current_pos` would also count what someone has written on the replica itself.
pub(super) const GTID_DOMAINS: PositionQueries = PositionQueries {
    written: "SELECT CASE WHEN CAST(@@read_only AS CHAR) NOT IN ('0', 'OFF') THEN NULL WHEN @@log_bin \
              THEN CONCAT_WS(' ', 'domains', @@server_id, @@gtid_binlog_pos) ELSE '' END",
    replayed: "SELECT CONCAT_WS(' ', 'domains', @@server_id, @@gtid_slave_pos)",
};

/// A place in the log of changes.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Position {
    text: String,
    place: Place,
}

#[derive(Debug, PartialEq, Eq)]
enum Place {
    /// An offset in PostgreSQL's log. Each promotion of a standby starts a new timeline.
    Wal { cluster: String, timeline: u32, offset: u64 },
    /// The transactions that a MySQL or MariaDB server has.
    Transactions { server: String, runs: Vec<Run> },
}

/// Transactions of one source that are numbered without a gap.
#[derive(Debug, PartialEq, Eq)]
struct Run {
    source: String,
    numbers: RangeInclusive<u64>,
}

/// Whether a replica has a write.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Replay {
    Done,
    Pending,
    /// The two positions are not of one log, so they tell nothing.
    Unknown,
}

impl Position {
    /// Reads what one of the queries gave. The text may also come from a client.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (kind, rest) = text.split_once(' ')?;
        let (name, rest) = rest.split_once(' ')?;
        let place = match kind {
            "wal" => {
                let (timeline, offset) = rest.split_once(' ')?;
                Place::Wal { cluster: name.into(), timeline: timeline.parse().ok()?, offset: offset.parse().ok()? }
            }
            "gtid" => Place::Transactions { server: name.into(), runs: gtid_set(rest)? },
            "domains" => {
                Place::Transactions { server: name.into(), runs: rest.split(',').map(domain).collect::<Option<_>>()? }
            }
            _ => return None,
        };
        Some(Self { text: text.into(), place })
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    /// Whether a replica at this position has all that the primary had at `written`.
    pub(crate) fn replay_of(&self, written: &Self) -> Replay {
        match (&self.place, &written.place) {
            (
                Place::Wal { cluster, timeline, offset },
                Place::Wal { cluster: written_cluster, timeline: written_timeline, offset: written_offset },
            ) => {
                if cluster != written_cluster {
                    Replay::Unknown
                } else if offset < written_offset {
                    Replay::Pending
                } else if timeline < written_timeline {
                    // The standby may have got this far in the log of the former primary.
                    Replay::Unknown
                } else {
                    Replay::Done
                }
            }
            (Place::Transactions { server, runs }, Place::Transactions { server: primary, runs: written_runs }) => {
                if server == primary {
                    // The replica is another database of the same server, which something else keeps up to date.
                    Replay::Unknown
                } else if written_runs.iter().all(|written| runs.iter().any(|run| run.includes(written))) {
                    Replay::Done
                } else {
                    Replay::Pending
                }
            }
            (Place::Wal { .. }, Place::Transactions { .. }) | (Place::Transactions { .. }, Place::Wal { .. }) => {
                Replay::Unknown
            }
        }
    }
}

impl Run {
    fn includes(&self, other: &Self) -> bool {
        self.source == other.source
            && self.numbers.contains(other.numbers.start())
            && self.numbers.contains(other.numbers.end())
    }
}

/// Reads MySQL's `uuid:1-5:8:tag:1-2,uuid:1`. A tag starts a numbering of its own.
fn gtid_set(text: &str) -> Option<Vec<Run>> {
    let mut runs = Vec::new();
    for member in text.split(',') {
        let mut parts = member.trim().split(':');
        let uuid = parts.next()?;
        let mut tag = "";
        for part in parts {
            if part.starts_with(|first: char| first.is_ascii_digit()) {
                let (first, last) = part.split_once('-').unwrap_or((part, part));
                runs.push(Run { source: format!("{uuid}:{tag}"), numbers: first.parse().ok()?..=last.parse().ok()? });
            } else {
                tag = part;
            }
        }
    }
    Some(runs)
}

/// Reads MariaDB's `domain-server-number`. The numbers of a domain go on when another server takes over.
fn domain(text: &str) -> Option<Run> {
    let (domain, rest) = text.split_once('-')?;
    let (_, number) = rest.split_once('-')?;
    Some(Run { source: domain.into(), numbers: 0..=number.parse().ok()? })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn replay(replica: &str, primary: &str) -> Replay {
        Position::parse(replica).unwrap().replay_of(&Position::parse(primary).unwrap())
    }

    #[test]
    fn offsets_count_only_within_one_cluster_and_history() {
        assert_eq!(replay("wal 7 1 100", "wal 7 1 100"), Replay::Done);
        assert_eq!(replay("wal 7 1 99", "wal 7 1 100"), Replay::Pending);
        assert_eq!(replay("wal 7 2 100", "wal 7 1 100"), Replay::Done);
        assert_eq!(replay("wal 7 1 900", "wal 7 2 100"), Replay::Unknown);
        assert_eq!(replay("wal 8 1 900", "wal 7 1 100"), Replay::Unknown);
    }

    #[test]
    fn a_gap_in_a_gtid_set_is_a_missing_write() {
        assert_eq!(replay("gtid r a:1-9,\nb:1-3", "gtid p a:1-5:7,\nb:3"), Replay::Done);
        assert_eq!(replay("gtid r a:1-4:6-9", "gtid p a:1-9"), Replay::Pending);
        assert_eq!(replay("gtid r a:1-9", "gtid p a:1-9,b:1"), Replay::Pending);
        assert_eq!(replay("gtid r a:1-9", "gtid p a:1-9:import:1"), Replay::Pending);
        assert_eq!(replay("gtid r ", "gtid p a:1"), Replay::Pending);
        assert_eq!(replay("gtid p a:1-9", "gtid p a:1-9"), Replay::Unknown);
    }

    #[test]
    fn each_domain_has_to_be_replayed_whichever_server_wrote_it() {
        assert_eq!(replay("domains 2 0-3-11,7-1-2", "domains 1 0-1-10,7-1-2"), Replay::Done);
        assert_eq!(replay("domains 2 0-1-11,7-1-1", "domains 1 0-1-10,7-1-2"), Replay::Pending);
    }

    #[test]
    fn other_texts_are_no_positions() {
        for text in ["", "wal 7 1", "wal 7 1 -1", "domains 2 ", "gtid p a:1-x", "log 1 2"] {
            assert_eq!(Position::parse(text), None, "{text}");
        }
    }
}
