//! Recognizes the common reasons why a migration fails, and says what to do about them.

use orm_core::schema::Plan;
use orm_core::{EntityManager, Error};

use super::step::leaves_doubt;
use crate::error::advise;
use crate::files::{Direction, Name, TextFile};
use crate::script::Script;
use crate::snapshot;

/// How the databases say that a table, column, index, constraint or type is there already, or no more.
const EXISTS: [&str; 6] = [
    "already exists",
    "already gone",
    "duplicate column",
    "duplicate key name",
    "duplicate foreign key",
    "duplicate check",
];

pub(super) async fn add(
    cause: Error,
    manager: &EntityManager,
    (name, direction): (&Name, Direction),
    script: &Script,
    snapshot: Option<TextFile>,
) -> Error {
    let message = cause.to_string().lines().next().unwrap_or_default().to_ascii_lowercase();
    if message.contains("inside a transaction block") || message.contains("within a transaction") {
        return advise(cause, "To run the file outside a transaction, start it with the line `-- orm:no-transaction`.");
    }
    if ["lock=none is not supported", "algorithm=inplace is not supported"].iter().any(|text| message.contains(text)) {
        return advise(cause, "To let it block this table's writes, delete ALGORITHM and LOCK from the statement.");
    }
    if direction == Direction::Down || leaves_doubt(&cause) || orm_core::tooling::has_missed_lock(&cause) {
        return cause;
    }
    let fake = "records the pending migrations without running them, their drops and changes to data included";
    if script.file.text.contains(snapshot::GENERATED) && !script.only_drops() && is_reached(manager, snapshot).await {
        advise(
            cause,
            format_args!(
                "The database already has the tables and columns that the migrations lead to, as after a \
                 sync. `run --fake` {fake}."
            ),
        )
    } else if EXISTS.iter().any(|words| message.contains(words)) {
        let version = name.version;
        advise(cause, format_args!("If a sync has already made these changes, `run --fake --to {version}` {fake}."))
    } else {
        cause
    }
}

async fn is_reached(manager: &EntityManager, snapshot: Option<TextFile>) -> bool {
    let Some(Ok(schema)) = snapshot.as_ref().map(snapshot::parse) else { return false };
    Plan::for_database(manager, &schema).await.is_ok_and(|plan| plan.is_empty())
}
