//! Takes one migration in Rust up or down.

use orm_core::{EntityManager, Result, tooling};

use super::step::{MigrationStep, leaves_doubt};
use crate::error::{advise, at};
use crate::files::Direction;
use crate::migration::Migration;

impl MigrationStep<'_> {
    pub(super) async fn run_rust(&self, migration: &dyn Migration) -> Result<()> {
        let name = &self.record.name;
        if self.record.unfinished.is_some() && self.verdict(&format!("{name} was interrupted"))? {
            return self.conclude(self.manager).await;
        }
        let result = if migration.transactional() {
            let transaction = tooling::begin(self.manager).await?;
            let result = self.call(transaction.manager(), migration).await;
            transaction.end(result).await
        } else {
            self.call(self.manager, migration).await
        };
        let Err(cause) = result.map_err(|cause| at(name, cause)) else { return Ok(()) };
        if leaves_doubt(&cause) {
            return Err(cause);
        }
        if !migration.transactional() {
            self.record_as(self.manager, self.direction == Direction::Down).await?;
            return Err(cause);
        }
        let records = self.history.read(self.manager).await?;
        if records.iter().all(|record| record.name != *name || record.unfinished.is_none()) {
            return Err(cause);
        }
        let command = self.direction.command();
        Err(advise(
            cause,
            format_args!(
                "DDL commits on this database, so part of {name} may have taken effect. Undo that by hand, and start \
                 over with `{command} --interrupted retry`."
            ),
        ))
    }

    async fn call(&self, manager: &EntityManager, migration: &dyn Migration) -> Result<()> {
        // Inside a transaction this is only ever seen if DDL commits it, as MySQL's does.
        self.save_progress(manager, 0, String::new(), true).await?;
        let own = migration.entities().map(|entities| tooling::with_entities(manager, &entities)).transpose()?;
        let given = own.as_ref().unwrap_or(manager);
        match self.direction {
            Direction::Up => migration.up(given).await?,
            Direction::Down => migration.down(given).await?,
        }
        self.conclude(manager).await
    }
}
