//! Each server's SQL for sharing its tables with a running service.

use std::time::Duration;

/// How to keep from queueing behind a lock, and how to learn what a statement is busy with.
#[derive(Debug)]
pub(crate) struct Traffic {
    /// The statement that limits each wait for a table's lock.
    pub(crate) limit_wait: fn(Duration) -> String,
    /// Answers with the number of the connection.
    pub(crate) own_id: &'static str,
    /// Takes that number, and answers with whether it waits for a lock (1 or 0) and with its progress.
    pub(crate) activity: &'static str,
    /// The same where `activity` has no progress, and the server has been set up to track it.
    pub(crate) stage: Option<&'static str>,
    /// Each takes that number and the SQL that waits, and describes the connections in its way. The first that has an
    /// answer counts.
    pub(crate) holders: &'static [&'static str],
}

pub(super) const POSTGRES: Traffic = Traffic {
    limit_wait: |wait| format!("SET lock_timeout = {}", wait.as_millis().clamp(1, i32::MAX as u128)),
    own_id: "SELECT pg_backend_pid()",
    activity: "SELECT (cardinality(pg_blocking_pids($1::int)) > 0)::int, (SELECT phase || coalesce(', ' || \
        coalesce(100 * blocks_done / nullif(blocks_total, 0), 100 * tuples_done / nullif(tuples_total, 0)) || '%', '') \
        FROM pg_stat_progress_create_index WHERE pid = $1::int)",
    stage: None,
    holders: &["SELECT concat('process ', pid, ' (', concat_ws(', ', usename, nullif(application_name, ''), state, \
        'open for ' || round(extract(epoch FROM clock_timestamp() - xact_start)) || 's'), ')') FROM pg_stat_activity \
        WHERE pid <> $1::int AND datname = current_database() AND (pid = ANY (pg_blocking_pids($1::int)) OR pid IN \
        (SELECT l.pid FROM pg_locks l JOIN pg_class c ON c.oid = l.relation \
         WHERE l.granted AND strpos($2, c.relname) > 0)) ORDER BY xact_start LIMIT 1"],
};

/// Without the performance schema nothing tells who holds a table, and the oldest transaction is the best guess.
const MYSQL_HOLDERS: &[&str] = &[
    "SELECT CONCAT('connection ', t.PROCESSLIST_ID, ' (', t.PROCESSLIST_USER, ', ', LOWER(t.PROCESSLIST_COMMAND), \
     ' for ', t.PROCESSLIST_TIME, 's)') FROM performance_schema.metadata_locks l JOIN performance_schema.threads t \
     ON t.THREAD_ID = l.OWNER_THREAD_ID WHERE t.PROCESSLIST_ID <> ? AND l.LOCK_STATUS = 'GRANTED' \
     AND l.OBJECT_TYPE = 'TABLE' AND l.OBJECT_SCHEMA = DATABASE() \
     AND LOCATE(CAST(l.OBJECT_NAME AS BINARY), CAST(? AS BINARY)) > 0 ORDER BY t.PROCESSLIST_TIME DESC LIMIT 1",
    "SELECT CONCAT('probably connection ', p.ID, ' (', p.USER, ', open for ', \
     GREATEST(p.TIME, 0), 's or more)') FROM information_schema.INNODB_TRX x \
     JOIN information_schema.PROCESSLIST p ON p.ID = x.trx_mysql_thread_id \
     WHERE p.ID <> ? AND ? <> '' AND p.DB = DATABASE() ORDER BY x.trx_started LIMIT 1",
];

pub(super) const MYSQL: Traffic = Traffic {
    // It counts whole seconds.
    limit_wait: |wait| format!("SET lock_wait_timeout = {}", wait.as_millis().div_ceil(1000).clamp(1, 31_536_000)),
    own_id: "SELECT CONNECTION_ID()",
    activity: "SELECT STATE LIKE 'Waiting for%lock', STATE FROM information_schema.PROCESSLIST WHERE ID = ?",
    stage: Some(
        "SELECT CONCAT(SUBSTRING_INDEX(s.EVENT_NAME, '/', -1), ', ', 100 * s.WORK_COMPLETED DIV s.WORK_ESTIMATED, '%') \
         FROM performance_schema.events_stages_current s JOIN performance_schema.threads t USING (THREAD_ID) \
         WHERE t.PROCESSLIST_ID = ? AND s.WORK_ESTIMATED > 0",
    ),
    holders: MYSQL_HOLDERS,
};

pub(super) const MARIADB: Traffic = Traffic {
    activity: "SELECT STATE LIKE 'Waiting for%lock', CONCAT(STATE, IF(PROGRESS > 0, CONCAT(', ', ROUND(PROGRESS), '%'), '')) \
               FROM information_schema.PROCESSLIST WHERE ID = ?",
    stage: None,
    ..MYSQL
};
