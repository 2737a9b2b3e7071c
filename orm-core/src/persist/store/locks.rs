//! Which lock a read of a write takes.

use super::Store;
use crate::dialect::query::{Lock, LockStrength, LockWait};
use crate::error::Result;
use crate::metadata::TableMeta;

/// Why a write reads rows, which decides how they are locked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// The rows are this write's own, or it does no harm if they are out of date.
    UnlockedRead,
    /// The write does not change the rows, but must see them as they are now.
    Refer,
    /// The write makes other rows refer to these, which must not be removed or go to another tenant until it has ended.
    Link,
    /// The write does not change the rows, and nobody else may change them until it has ended.
    Hold,
    /// The write updates the rows that exist, and inserts the others.
    Save,
    Update,
    Delete,
}

/// What decides a lock besides the purpose of the read.
#[derive(Debug, Clone, Copy, Default)]
struct Circumstances {
    has_one_writer: bool,
    reads_snapshot: bool,
}

impl Purpose {
    /// The purpose of a read of the rows that a write is about to link to.
    pub(crate) fn of_link_to(table: &TableMeta) -> Self {
        // The ORM never changes such rows, and the database may refuse to lock those of a view.
        if table.is_read_only { Self::Refer } else { Self::Link }
    }

    /// The lock for a read. If there is one, the write gets a transaction to keep it in.
    pub(super) async fn prepare_lock(self, store: &mut Store<'_>) -> Result<Option<Lock>> {
        let circumstances = Circumstances {
            has_one_writer: store.dialect.capabilities.has_one_writer,
            reads_snapshot: store.transaction.reads_snapshot(),
        };
        let Some(strength) = self.strength(circumstances) else { return Ok(None) };
        store.transaction.begin_to_read().await?;
        Ok(Some(Lock { strength: Some(strength), wait: LockWait::Wait }))
    }

    fn strength(self, circumstances: Circumstances) -> Option<LockStrength> {
        match self {
            Self::UnlockedRead => None,
            // Only a locking read looks past the transaction's snapshot.
            Self::Refer if circumstances.reads_snapshot => Some(LockStrength::Share),
            Self::Refer => None,
            // A stronger lock would make two transactions deadlock that each add a child and then update its parent.
            Self::Link => Some(LockStrength::KeyShare),
            // The write has changed rows by then, and so keeps all other writers out.
            Self::Hold if circumstances.has_one_writer => None,
            Self::Hold => Some(LockStrength::Share),
            // The key stays, so others may go on inserting rows that refer to these.
            Self::Save | Self::Update => Some(LockStrength::KeepingKey),
            Self::Delete => Some(LockStrength::Exclusive),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_that_are_changed_are_locked() {
        let usual = Circumstances::default();
        assert_eq!(Purpose::Save.strength(usual), Some(LockStrength::KeepingKey));
        assert_eq!(Purpose::Update.strength(usual), Some(LockStrength::KeepingKey));
        assert_eq!(Purpose::Delete.strength(usual), Some(LockStrength::Exclusive));
    }

    #[test]
    fn a_reference_is_locked_only_to_see_past_a_snapshot() {
        let snapshot = Circumstances { reads_snapshot: true, ..Circumstances::default() };
        assert_eq!(Purpose::Refer.strength(Circumstances::default()), None);
        assert_eq!(Purpose::Refer.strength(snapshot), Some(LockStrength::Share));
        assert_eq!(Purpose::UnlockedRead.strength(snapshot), None);
    }

    #[test]
    fn the_only_writer_holds_rows_without_a_lock() {
        assert_eq!(Purpose::Hold.strength(Circumstances::default()), Some(LockStrength::Share));
        assert_eq!(Purpose::Hold.strength(Circumstances { has_one_writer: true, ..Circumstances::default() }), None);
    }
}
