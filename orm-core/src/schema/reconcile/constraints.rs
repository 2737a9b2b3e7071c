//! The checks, foreign keys and indexes to end up with, in a table that exists.
//!
//! Each declared one *claims* a present one that does the same, whoever made that, and is only added if there is none.
//! What stays unclaimed is a leftover.

use super::{Leftovers, Reconciler, TablePair};
use crate::catalog::{Check, ForeignKey, Index, Rule, Table, is_deferrable_key_name, is_orm_name};

impl Reconciler<'_> {
    fn keeps_leftover(&self, name: &str) -> bool {
        self.leftovers == Leftovers::Keep && !is_orm_name(name)
    }

    pub(super) fn checks(&self, TablePair { old, new }: TablePair<'_>) -> Vec<Check> {
        let dialect = self.ddl.dialect();
        let mut unclaimed: Vec<_> = old.checks.iter().collect();
        let mut checks = Vec::new();
        for check in &new.checks {
            let namesake = |present: &&Check| present.name == check.name;
            let present = if !is_orm_name(&check.name) {
                // The entity gives the name, so no check of another name will do.
                old.checks.iter().filter(namesake).find(|old| !old.is_idle && dialect.same_sql(&old.sql, &check.sql))
            } else if old.checks.iter().any(|present| namesake(&present)) {
                // The name ends in a hash of the condition, and so shows that the condition is the same.
                None
            } else {
                claim(&mut unclaimed, |present| self.stands_in_for(old, present, check))
            };
            checks.push(present.unwrap_or(check).clone());
        }
        let is_replaced = |old: &Check| !old.name.is_empty() && checks.iter().any(|check| check.name == old.name);
        unclaimed.retain(|old| self.keeps_leftover(&old.name) && !is_replaced(old));
        checks.extend(unclaimed.into_iter().cloned());
        checks
    }

    /// Whether a check of another name does what a declared one does.
    fn stands_in_for(&self, table: &Table, present: &Check, declared: &Check) -> bool {
        let loose = |sql: &str| self.ddl.dialect().loose_condition(sql);
        // A pulled entity declares one of the ORM's own checks as the database has rewritten it. After a rename of the
        // table, though, the check gets the table's new name.
        let is_pulled = present.sql == declared.sql && !self.renames.has_table(&table.name);
        let is_hand_made = !is_orm_name(&present.name) && loose(&present.sql) == loose(&declared.sql);
        !present.is_idle && (is_pulled || is_hand_made)
    }

    pub(super) fn foreign_keys(&self, TablePair { old, new }: TablePair<'_>) -> Vec<ForeignKey> {
        let mut unclaimed: Vec<_> = old.foreign_keys.iter().collect();
        let mut keys = Vec::new();
        let mut unmatched = Vec::new();
        for key in &new.foreign_keys {
            let Some(present) = claim(&mut unclaimed, |present| key_serves(present, key)) else {
                unmatched.push(key);
                continue;
            };
            let is_renamed = (key.is_named || is_orm_name(&present.name)) && !self.ddl.capabilities().ignores_key_names;
            let name = if is_renamed { &key.name } else { &present.name };
            keys.push(ForeignKey { name: name.clone(), ..present.clone() });
        }
        for key in unmatched {
            // A key with other rules is replaced, whoever made it. Options that a person gave it carry over.
            let options = match claim(&mut unclaimed, |present| present.has_same_link(key) || present.name == key.name)
            {
                Some(replaced) if replaced.is_enforced() && !decides_deferral(key, replaced) => &replaced.options,
                _ => &key.options,
            };
            keys.push(ForeignKey { options: options.clone(), ..key.clone() });
        }
        keys.extend(unclaimed.into_iter().filter(|old| self.keeps_leftover(&old.name)).cloned());
        keys
    }

    /// Adds the indexes to a table that has its final columns and foreign keys.
    pub(super) fn add_indexes(&self, TablePair { old, new }: TablePair<'_>, table: &mut Table) {
        let keys_need_indexes = self.ddl.capabilities().keys_need_indexes;
        let mut unclaimed: Vec<_> = old.indexes.iter().collect();
        if keys_need_indexes {
            unclaimed.retain(|index| !is_of_replaced_key(index, old, table));
        }
        for index in new.indexes.iter().filter(|index| !index.is_implied) {
            table.indexes.push(self.claim_index(&mut unclaimed, new, index).unwrap_or_else(|| index.clone()));
        }
        // The second release gave a one-to-one its unique index on all rows even beside a `live` one. An unchanged entity
        // plans no change, so that index stays until the `live` one is added or renamed.
        for columns in &new.entity.waived_uniques {
            if keeps_partial_uniques_on(columns, old, table) {
                let on_all_rows = table.new_unique(columns.clone());
                table.indexes.extend(self.claim_index(&mut unclaimed, new, &on_all_rows));
            }
        }
        let keys = ForeignKey::longest_first(&table.foreign_keys);
        for key in &keys {
            if !table.is_indexed_by(&key.columns) {
                let implied = table.new_index(key.columns.clone());
                table.indexes.extend(self.claim_index(&mut unclaimed, new, &implied));
            }
        }

        // MySQL numbers rows only in a column that starts an index, so that index stays even if nobody declares it.
        let counter = table.columns.iter().find(|column| column.increment).map(|column| [column.name.clone()]);
        let unindexed_counter = counter.filter(|name| keys_need_indexes && !table.is_indexed_by(name));
        let is_needed = |old: &Index| unindexed_counter.as_ref().is_some_and(|name| old.columns.starts_with(name));
        let is_replaced =
            |old: &Index| !old.name.is_empty() && table.indexes.iter().any(|index| index.name == old.name);
        unclaimed.retain(|old| (self.keeps_leftover(&old.name) || is_needed(old)) && !is_replaced(old));
        table.indexes.extend(unclaimed.into_iter().cloned());

        for key in keys {
            // Whoever made a foreign key without an index chose to, so that is left alone.
            let gets_index = is_orm_name(&key.name) || keys_need_indexes;
            if gets_index && !table.is_indexed_by(&key.columns) {
                table.indexes.push(table.new_index(key.columns));
            }
        }
    }

    /// Takes the present index that best serves as one of the `wanted` table's, and gives it the name that it will have.
    fn claim_index(&self, unclaimed: &mut Vec<&Index>, wanted: &Table, index: &Index) -> Option<Index> {
        let is_named_by_another = |old: &Index| {
            old.name != index.name && wanted.indexes.iter().any(|other| other.is_named && other.name == old.name)
        };
        let candidates =
            unclaimed.iter().enumerate().filter(|(_, old)| self.index_serves(old, index) && !is_named_by_another(old));
        // A namesake comes first, and then one of the ORM's own, which would otherwise be dropped.
        let (at, _) = candidates.min_by_key(|(_, old)| (old.name != index.name, !is_orm_name(&old.name)))?;
        let old = unclaimed.remove(at);
        let name = if is_orm_name(&old.name) || index.is_named { &index.name } else { &old.name };
        Some(Index { name: name.clone(), ..old.clone() })
    }

    fn index_serves(&self, old: &Index, new: &Index) -> bool {
        match (&old.form, &new.form) {
            // A hand-made index with these columns will do for a plain one, whatever its order or its collation. The
            // name of one of the ORM's own tells what that was declared as.
            (Some(_), None) => {
                old.is_equivalent(new) && !new.is_named && (!is_orm_name(&old.name) || old.name == new.name)
            }
            // The name ends in a hash of the declared form.
            (Some(_), Some(_)) if is_orm_name(&old.name) && old.name == new.name => true,
            _ => self.ddl.dialect().same_index(old, new),
        }
    }
}

/// Takes the first match out of a list.
fn claim<'a, T>(unclaimed: &mut Vec<&'a T>, is_match: impl Fn(&T) -> bool) -> Option<&'a T> {
    let at = unclaimed.iter().position(|item| is_match(item))?;
    Some(unclaimed.remove(at))
}

/// Whether each partial unique index that `table` has on these columns is there already, under the same name.
fn keeps_partial_uniques_on(columns: &[String], old: &Table, table: &Table) -> bool {
    let is_on_columns = |index: &&Index| columns.iter().all(|column| index.columns.contains(column));
    let mut uniques = table.indexes.iter().filter(|index| index.unique && index.special).filter(is_on_columns);
    uniques.all(|index| old.indexes.iter().any(|present| present.name == index.name))
}

fn key_serves(present: &ForeignKey, wanted: &ForeignKey) -> bool {
    // No entity can declare `SET DEFAULT`, so an entity that declares no rule leaves that one in place.
    let agrees = |old: Rule, new: Rule| old == new || (old == Rule::SetDefault && new == Rule::NoAction);
    present.has_same_link(wanted)
        && present.is_enforced()
        && agrees(present.on_delete, wanted.on_delete)
        && agrees(present.on_update, wanted.on_update)
        && (present.is_deferred() == wanted.is_deferred() || !decides_deferral(wanted, present))
}

/// Whether the entity has a say in when a key is checked. Otherwise a key that a person has deferred stays deferred.
fn decides_deferral(wanted: &ForeignKey, present: &ForeignKey) -> bool {
    wanted.is_deferred() || wanted.is_named || is_deferrable_key_name(&present.name)
}

/// Whether MySQL made an index by itself, for a foreign key that gives way to one of another name. Such an index goes
/// with its key, or MySQL would rename it after the next one.
fn is_of_replaced_key(index: &Index, old: &Table, table: &Table) -> bool {
    old.foreign_keys.iter().any(|key| {
        let has_its_name = index.name == key.name || Some(&index.name) == key.columns.first();
        let is_replaced = table.foreign_keys.iter().any(|new| new.has_same_link(key) && new.name != key.name);
        !index.unique && index.columns == key.columns && has_its_name && is_replaced
    })
}
