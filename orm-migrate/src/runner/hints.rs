//! Recognizes the common reasons why a migration fails, and adds to the error what to do about them.
//!
//! The commonest is that a sync has already made the migration's changes in a development database.

use orm_core::schema::Plan;
use orm_core::{EntityManager, Error, tooling};

use super::interrupted::leaves_outcome_unknown;
use super::journal::Journal;
use crate::dialect::MigrationDialect;
use crate::error::advise;
use crate::files::{Direction, Folder};
use crate::script::Script;
use crate::snapshot;

const WHAT_FAKE_DOES: &str =
    "records the pending migrations without running them, their drops and changes to data included";

/// Adds advice to the errors of one SQL migration.
pub(super) struct Advisor<'a> {
    pub(super) manager: &'a EntityManager,
    pub(super) dialect: &'a MigrationDialect,
    pub(super) folder: &'a Folder,
    pub(super) script: &'a Script,
    pub(super) journal: &'a Journal<'a>,
}

impl Advisor<'_> {
    /// For a migration that did not start, because the database has one of its changes already.
    pub(super) async fn on_broken_assumption(&self, refusal: Error) -> Error {
        let advice = self.advice_if_synced().await.unwrap_or_else(|| self.advice_if_partly_synced());
        advise(refusal, advice)
    }

    /// For a migration whose statement failed.
    pub(super) async fn on_failure(&self, cause: Error) -> Error {
        // The later lines quote the statement, which could have any of these words in it.
        let message = cause.to_string().lines().take(1).collect::<String>().to_ascii_lowercase();
        let says = |phrases: &[&str]| phrases.iter().any(|phrase| message.contains(phrase));
        let errors = &self.dialect.errors;
        if says(errors.needs_no_transaction) {
            return advise(
                cause,
                "To run the file outside a transaction, start it with the line `-- orm:no-transaction`.",
            );
        }
        if says(errors.needs_lock) {
            return advise(cause, "To let it block this table's writes, delete ALGORITHM and LOCK from the statement.");
        }
        if self.journal.direction == Direction::Down
            || leaves_outcome_unknown(&cause)
            || tooling::has_missed_lock(&cause)
        {
            return cause;
        }
        match self.advice_if_synced().await {
            Some(advice) => advise(cause, advice),
            None if says(errors.already_exists) => advise(cause, self.advice_if_partly_synced()),
            None => cause,
        }
    }

    /// The advice for a database that has every table and column of the snapshot. A failure to find that out only means
    /// no advice, since the migration's own error is the one to report.
    async fn advice_if_synced(&self) -> Option<String> {
        if !self.script.may_be_done_by_sync() {
            return None;
        }
        let file = self.folder.snapshot(self.dialect).ok()??;
        let plan = Plan::for_database(self.manager, &snapshot::parse(&file).ok()?).await.ok()?;
        plan.is_empty().then(|| {
            format!(
                "The database already has the tables and columns that the migrations lead to, as after a sync. \
                 `run --fake` {WHAT_FAKE_DOES}."
            )
        })
    }

    fn advice_if_partly_synced(&self) -> String {
        let version = self.journal.row.name.version;
        format!(
            "If a sync has already made these changes, `run --fake --to {version}` {WHAT_FAKE_DOES}. \
             Then sync once more, to remove what the last sync had to keep."
        )
    }
}
