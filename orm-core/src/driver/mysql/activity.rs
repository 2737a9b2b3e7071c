//! Asks MySQL or MariaDB who it is and what its sessions are doing, for `liveness`.

use std::time::Duration;

use sqlx::mysql::MySqlConnection;
use sqlx::{Connection, Executor, Row};

use super::set_up::Variables;
use crate::driver::liveness::{Activity, Report, ServerIdentity};

/// Any user may see the sessions of its own account.
const ACTIVITIES: &str = "SELECT id, time FROM information_schema.processlist \
    WHERE command <> 'Sleep' AND id <> CONNECTION_ID() AND user = SUBSTRING_INDEX(USER(), '@', 1)";

pub(super) fn identity(variables: &Variables) -> ServerIdentity {
    let name = ["hostname", "port", "server_id"].map(|name| variables.get(name).unwrap_or_default()).join(" ");
    let has_peers =
        variables.is_on("wsrep_on") || variables.get("group_replication_single_primary_mode") == Some("OFF");
    // Replicas are often left writable, or are read-only in a way of their own. A primary with replicas has a log.
    let is_primary = !variables.is_read_only() && variables.is_on("log_bin");
    ServerIdentity { name, is_sole_writer: is_primary && !has_peers }
}

pub(super) async fn report(mut connection: MySqlConnection) -> sqlx::Result<Report> {
    let server = identity(&Variables::read_unlimited(&mut connection).await?);
    let mut activities = Vec::new();
    for row in connection.fetch_all(ACTIVITIES).await? {
        let seconds = row.try_get_unchecked::<i64, _>(1)?;
        let running = Some(Duration::from_secs(seconds.try_into().unwrap_or(0)));
        activities.push(Activity { session: row.try_get_unchecked(0)?, running });
    }
    _ = connection.close().await;
    Ok(Report::Sessions(server, activities))
}
