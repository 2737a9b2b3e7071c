//! Keeps one migration's row in the history true while the migration runs.
//!
//! Each method takes the manager to write with, so that the row can commit together with the statements that it records.

use orm_core::{EntityManager, Result};

use super::history::{History, HistoryRow, Progress};
use crate::files::Direction;

pub(super) struct Journal<'a> {
    pub(super) history: &'a History,
    pub(super) direction: Direction,
    /// The row of the migration once it is applied, with any progress that an earlier run has left.
    pub(super) row: HistoryRow,
    /// If this is a part of a squash that replaces several migrations, their rows. They take the place of `row` at the end.
    pub(super) replaced: &'a [HistoryRow],
}

impl Journal<'_> {
    /// Records that the migration has gone all the way in its direction.
    pub(super) async fn record_finished(&self, manager: &EntityManager) -> Result<()> {
        match self.direction {
            Direction::Up => self.record_applied(manager).await,
            Direction::Down => self.history.delete(manager, &self.row.name).await,
        }
    }

    /// Records that the migration stands where it stood before it started.
    pub(super) async fn record_not_started(&self, manager: &EntityManager) -> Result<()> {
        match self.direction {
            Direction::Up => self.history.delete(manager, &self.row.name).await,
            Direction::Down => self.record_applied(manager).await,
        }
    }

    pub(super) async fn record_progress(&self, manager: &EntityManager, progress: Progress) -> Result<()> {
        self.history.save(manager, &HistoryRow { unfinished: Some(progress), ..self.row.clone() }).await
    }

    /// Whether the history has the migration as unfinished at this moment.
    pub(super) async fn is_unfinished(&self, manager: &EntityManager) -> Result<bool> {
        let rows = self.history.read(manager).await?;
        Ok(rows.iter().any(|row| row.name == self.row.name && row.unfinished.is_some()))
    }

    async fn record_applied(&self, manager: &EntityManager) -> Result<()> {
        // The last one overwrites the record of progress, so a crash in between leaves the part unfinished.
        let rows = if self.replaced.is_empty() { std::slice::from_ref(&self.row) } else { self.replaced };
        for row in rows {
            self.history.save(manager, &HistoryRow { unfinished: None, ..row.clone() }).await?;
        }
        Ok(())
    }
}
