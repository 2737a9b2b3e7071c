//! Asks PostgreSQL who it is and what its sessions are doing, for `liveness`.

use std::time::Duration;

use sqlx::postgres::{PgConnection, PgRow};
use sqlx::{Connection, Executor, Row};

use super::set_up::rows_if_allowed;
use super::translate;
use crate::driver::connection::JobFailure;
use crate::driver::liveness::{Activity, Report, ServerIdentity, ServerSession};

const SESSION: &str = "SELECT extract(epoch FROM pg_postmaster_start_time())::text, NOT pg_is_in_recovery(), \
    pg_backend_pid()::int8";

/// A state that is hidden from this role, or is not tracked, counts as running.
const ACTIVITIES: &str = "SELECT pid::int8, CASE WHEN coalesce(state, '') NOT LIKE 'idle%' \
    THEN coalesce(extract(epoch FROM clock_timestamp() - query_start), 0)::float8 END FROM pg_stat_activity \
    WHERE usename = session_user AND datname = current_database() AND pid <> pg_backend_pid() \
    AND state IS DISTINCT FROM 'idle'";

/// A new connection as its server knows it, if the server tells.
pub(super) async fn session(connection: &mut PgConnection) -> Result<Option<ServerSession>, JobFailure> {
    let rows = rows_if_allowed(connection, SESSION.to_owned()).await?;
    rows.first().map(read_session).transpose().map_err(translate)
}

fn read_session(row: &PgRow) -> sqlx::Result<ServerSession> {
    let server = ServerIdentity { name: row.try_get(0)?, is_sole_writer: row.try_get(1)? };
    Ok(ServerSession { server, id: Some(row.try_get::<i64, _>(2)?.unsigned_abs()) })
}

pub(super) async fn report(mut connection: PgConnection) -> sqlx::Result<Report> {
    // Both go in one exchange, so that a pooler sends them to one server.
    let rows = connection.fetch_all(sqlx::AssertSqlSafe(format!("{SESSION}; {ACTIVITIES}"))).await?;
    _ = connection.close().await;
    let Some((own, others)) = rows.split_first() else { return Ok(Report::Unknown) };
    let mut activities = Vec::new();
    for row in others {
        let seconds: Option<f64> = row.try_get(1)?;
        let running = seconds.map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or_default());
        activities.push(Activity { session: row.try_get::<i64, _>(0)?.unsigned_abs(), running });
    }
    Ok(Report::Sessions(read_session(own)?.server, activities))
}
