//! How a write asks for rows: keys and a purpose come in, and SELECTs with the locks for that purpose go out.

use crate::metadata::ColumnId;
use crate::statement::RowAccess;
use std::borrow::Cow;

use super::transaction::Store;
use crate::dialect::query::{Lock, LockStrength, LockWait};
use crate::driver::Statement;
use crate::error::Result;
use crate::metadata::{Generated, TableId};
use crate::statement::{ExprNode, RowSource, Select, SortTerm, Visibility, key_order};
use crate::value::{KeyValues, Value};

/// Why rows are read, which decides how they are locked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// They are this write's own, or it does no harm if they are out of date.
    Glance,
    /// They are not changed, but must be as they are now.
    Refer,
    /// They are not changed, and nobody else may change them until this write has ended.
    Hold,
    /// They are updated if they exist, and otherwise inserted.
    Save,
    Update,
    Delete,
}

/// The rows of a table whose `by` columns have one of some keys.
#[derive(Clone, Copy)]
pub(crate) struct Lookup<'a> {
    pub(crate) table: TableId,
    pub(crate) by: &'a [ColumnId],
    pub(crate) keys: &'a [KeyValues],
    pub(crate) purpose: Purpose,
    pub(crate) visibility: Visibility,
    pub(crate) access: RowAccess,
    /// Whether the lock must also keep others from linking rows to these, as their lists are about to be assigned.
    pub(crate) bars_children: bool,
    /// What else the rows must meet.
    pub(crate) conditions: &'a [ExprNode],
    /// Whether a value that cannot be read is an error. Otherwise it differs from all others, so that a save mends it.
    pub(crate) is_strict: bool,
}

impl<'a> Lookup<'a> {
    pub(crate) fn new(table: TableId, by: &'a [ColumnId], keys: &'a [KeyValues], purpose: Purpose) -> Self {
        Self {
            table,
            by,
            keys,
            purpose,
            visibility: Visibility::WithDeleted,
            access: RowAccess::Unscoped,
            bars_children: false,
            conditions: &[],
            is_strict: false,
        }
    }
}

impl Store<'_> {
    pub(super) async fn selects(&mut self, lookup: Lookup<'_>, columns: &[ColumnId]) -> Result<Vec<Statement>> {
        let Lookup { table, by, visibility, .. } = lookup;
        if lookup.keys.is_empty() {
            return Ok(Vec::new());
        }
        let lock = self.lock_for(lookup.purpose, lookup.bars_children).await?;
        let mut keys = Cow::Borrowed(lookup.keys);
        let mut only_filter = None;
        if self.avoids_gap_locks(lookup) {
            self.attempt.read_snapshot = true;
            match lookup.keys {
                [key] => only_filter = Some(ExprNode::has_existing_key(self.model, table, by, key)),
                _ => {
                    let mut found = Vec::new();
                    for statement in Box::pin(self.selects(Lookup { purpose: Purpose::Glance, ..lookup }, by)).await? {
                        found.extend(self.session.rows(statement).await?);
                    }
                    let columns = &self.model.tables[table].columns;
                    let key = |row: Vec<Value>| {
                        row.into_iter().zip(by).map(|(part, &column)| part.coerce(&columns[column].ty)).collect()
                    };
                    keys = found.into_iter().map(key).collect::<Result<_>>()?;
                }
            }
        }
        let mut order = Vec::new();
        if lock.is_some() && keys.len() > 1 {
            keys.to_mut().sort_unstable_by(|a, b| key_order(a, b));
            if self.dialect.capabilities.locks_in_result_order {
                let key = ExprNode::columns(self.model, table, &self.model.tables[table].primary_key);
                order.extend(key.into_iter().map(|part| SortTerm::new(part, false)));
            }
        }
        let manager = self.manager.with_access(lookup.access);
        let select = |keys| {
            let among = || ExprNode::is_among(ExprNode::columns(self.model, table, by), keys);
            let select = Select {
                columns: ExprNode::columns(self.model, table, columns),
                filters: [only_filter.take().unwrap_or_else(among)]
                    .into_iter()
                    .chain(lookup.conditions.iter().cloned())
                    .collect(),
                visibility,
                order: order.clone(),
                lock,
                ..Select::new(RowSource::Table(table))
            };
            Ok(select.render(&manager)?.statement)
        };
        keys.chunks(self.dialect.max_keys(by.len())).map(select).collect()
    }

    pub(super) async fn lock_for(&mut self, purpose: Purpose, bars_children: bool) -> Result<Option<Lock>> {
        let strength = match purpose {
            Purpose::Hold if self.dialect.capabilities.has_one_writer => return Ok(None),
            Purpose::Hold => LockStrength::Share,
            Purpose::Refer if self.reads_snapshot() => LockStrength::Share,
            Purpose::Glance | Purpose::Refer => return Ok(None),
            Purpose::Save if self.attempt.is_optimistic => return Ok(None),
            Purpose::Save | Purpose::Update if !bars_children => LockStrength::KeepingKey,
            Purpose::Save | Purpose::Update | Purpose::Delete => LockStrength::Exclusive,
        };
        self.begin_to_read().await?;
        Ok(Some(Lock { strength: Some(strength), wait: LockWait::Wait }))
    }

    /// Under REPEATABLE READ, InnoDB answers a locking read of an absent key by locking the gap around it. Two
    /// transactions that save different new keys would then deadlock at their inserts. So a key that the application
    /// chose, and that is likely to be new, is locked only if the transaction's snapshot has it. `retry` covers a row
    /// that was added since.
    fn avoids_gap_locks(&self, lookup: Lookup<'_>) -> bool {
        let columns = &self.model.tables[lookup.table].columns;
        lookup.purpose == Purpose::Save
            && !self.attempt.is_careful
            && self.reads_snapshot()
            && lookup.by.iter().all(|&column| columns[column].generated != Some(Generated::Increment))
    }
}
