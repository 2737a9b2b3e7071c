//! Deletes rows by their keys, and steps in where the database cannot follow its own foreign keys.
//!
//! SQLite and InnoDB go through a DELETE row by row. They may refuse a parent whose child goes in the same statement, and
//! they give up on a long cascade: InnoDB after 15 levels. Either leaves the transaction usable. So the plain statement is
//! tried first, and if that fails, the rows and all that their cascades lead to are read, and deleted children first.

use std::collections::{BTreeSet, VecDeque};

use foldhash::HashSet;

use super::delete_order::DeleteOrder;
use super::reach::{Reached, joined_columns};
use crate::dialect::Capabilities;
use crate::error::{ErrorKind, Result};
use crate::metadata::{Action, EntityMeta, ForeignKeyMeta, Model, TableId};
use crate::persist::store::{Lookup, Matched, Purpose, Store, delete_rows, send_matching};
use crate::statement::{Delete, ExprNode, RowAccess, Visibility};
use crate::value::KeyValues;

/// What the foreign keys to a table may do to a DELETE on one database.
#[derive(Debug, Default, PartialEq)]
pub(super) struct DeleteRules {
    /// The database may refuse rows that could be deleted in another order.
    minds_order: bool,
    /// A cascade may be longer than the database can follow.
    may_be_too_deep: bool,
    /// A rule may delete or change rows of the table before the statement comes to them. The statement then neither
    /// counts nor returns those, and leaves the ones that no longer match.
    pub(super) overtakes_statement: bool,
}

impl DeleteRules {
    pub(super) fn of(model: &Model, database: &Capabilities, table: TableId) -> Self {
        let mut rules = Self::default();
        if !database.checks_keys_by_row {
            return rules;
        }
        rules.minds_order = refers_to_itself(model, table);
        let mut level = BTreeSet::from([table]);
        // A cascade that passes more tables than there are runs in a circle, and so has no end.
        for depth in 1..=model.tables.len() {
            let mut next = BTreeSet::new();
            for (child, key) in foreign_keys(model).filter(|(_, key)| level.contains(&key.target)) {
                rules.overtakes_statement |=
                    child == table && matches!(key.on_delete, Action::Cascade | Action::SetNull);
                if key.on_delete == Action::Cascade {
                    next.insert(child);
                }
            }
            if next.is_empty() {
                // A `set_null` at the end takes one more level.
                rules.may_be_too_deep = database.max_cascade_depth.is_some_and(|limit| depth + 1 >= limit);
                return rules;
            }
            if next == level {
                break;
            }
            level = next;
        }
        rules.may_be_too_deep = database.max_cascade_depth.is_some();
        rules
    }

    fn may_refuse_needlessly(&self) -> bool {
        self.minds_order || self.may_be_too_deep
    }

    /// Sends a DELETE. It gives `None` if the database has refused it, and [`delete_children_first`] may yet succeed.
    pub(super) async fn try_delete(
        &self,
        store: &mut Store<'_>,
        delete: Delete,
        access: RowAccess,
        returning: &[ExprNode],
    ) -> Result<Option<Matched>> {
        let table = delete.table;
        let mut statement = delete.render(&store.manager.with_access(access), returning)?;
        statement.may_violate_keys = self.may_refuse_needlessly();
        match send_matching(store, table, statement, returning).await {
            Err(error) if error.kind() == ErrorKind::ForeignKeyViolation && self.may_refuse_needlessly() => Ok(None),
            outcome => outcome.map(Some),
        }
    }
}

fn refers_to_itself(model: &Model, table: TableId) -> bool {
    model.tables[table].foreign_keys.iter().any(|key| key.target == table)
}

/// All foreign keys, each with the table that has it.
fn foreign_keys(model: &Model) -> impl Iterator<Item = (TableId, &ForeignKeyMeta)> {
    model.tables.iter_enumerated().flat_map(|(id, table)| table.foreign_keys.iter().map(move |key| (id, key)))
}

/// Deletes the rows with these primary keys, however they refer to each other. A key without a row is no error.
pub(super) async fn delete_by_keys(store: &mut Store<'_>, entity: &EntityMeta, keys: &[KeyValues]) -> Result<()> {
    let rules = DeleteRules::of(store.model, &store.dialect.capabilities, entity.id);
    let keys_per_statement = store.dialect.max_keys(entity.key.len());
    if keys.len() > keys_per_statement {
        // On no database can a parent go in an earlier statement than its child.
        if refers_to_itself(store.model, entity.id) {
            return Box::pin(delete_children_first(store, entity, keys)).await;
        }
        store.transaction.begin().await?;
    }
    for keys in keys.chunks(keys_per_statement) {
        let filters = vec![ExprNode::is_among(ExprNode::columns(store.model, entity.id, &entity.key), keys)];
        let delete = Delete { table: entity.id, filters, visibility: Visibility::WithDeleted };
        if rules.try_delete(store, delete, RowAccess::Unscoped, &[]).await?.is_none() {
            Box::pin(delete_children_first(store, entity, keys)).await?;
        }
    }
    Ok(())
}

/// Reads the rows with these primary keys, and deletes each before the rows that it refers to.
pub(super) async fn delete_children_first(
    store: &mut Store<'_>,
    entity: &EntityMeta,
    keys: &[KeyValues],
) -> Result<()> {
    store.transaction.begin_to_read_and_write().await?;
    let reached = lock_with_cascades(store, entity, keys).await?;
    for (table, keys) in DeleteOrder::of(store.model, &reached)?.break_cycles(store).await? {
        delete_rows(store, table, &store.model.entities[table].key, &keys).await?;
    }
    Ok(())
}

/// Locks the rows with these primary keys, and those that `on_delete = cascade` leads to where the database may not get
/// to its end.
async fn lock_with_cascades(store: &mut Store<'_>, root: &EntityMeta, keys: &[KeyValues]) -> Result<Reached> {
    let model = store.model;
    let follows_cascades = DeleteRules::of(model, &store.dialect.capabilities, root.id).may_be_too_deep;
    let mut reached = Reached::new();
    // Cascades can run in a circle, and two can lead to one row.
    let mut seen = HashSet::default();
    let mut waiting = VecDeque::from([(root, &root.key, keys.to_vec())]);
    while let Some((entity, by, keys)) = waiting.pop_front() {
        let columns = joined_columns(model, entity);
        let mut rows = Vec::new();
        for row in Lookup::new(entity.id, by, &keys, Purpose::Delete).columns(store, &columns).await? {
            if seen.insert((entity.id, row.key(&entity.key)?)) {
                rows.push(row);
            }
        }
        if follows_cascades && !rows.is_empty() {
            for (child, key) in foreign_keys(model) {
                // No cascade goes on from a junction, and the ORM cannot write a read-only table.
                let is_followed = key.target == entity.id && key.on_delete == Action::Cascade;
                if is_followed && !model.tables[child].is_junction && !model.tables[child].is_read_only {
                    let parents = rows.iter().filter_map(|row| row.link(&key.referenced)).collect();
                    waiting.push_back((&model.entities[child], &key.columns, parents));
                }
            }
        }
        reached.entry(entity.id).or_default().extend(rows);
    }
    Ok(reached)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;
    use crate::entity::{Entity, Ref};
    use crate::persist::store::fixtures::{Author, Fixture, Topic};

    #[derive(crate::Entity, Default, Clone)]
    struct Reply {
        #[orm(primary)]
        id: i64,
        #[orm(many_to_one, on_delete = cascade)]
        parent: Ref<Option<Reply>>,
    }

    fn rules<E: Entity>(backend: Backend) -> DeleteRules {
        let fixture = Fixture::of::<E>(backend);
        DeleteRules::of(&fixture.model, &fixture.dialect.capabilities, fixture.entity().id)
    }

    #[test]
    fn a_cascade_to_the_same_table_has_no_end() {
        let all = DeleteRules { minds_order: true, may_be_too_deep: true, overtakes_statement: true };
        assert_eq!(rules::<Reply>(Backend::MySql), all);
        assert_eq!(rules::<Reply>(Backend::Postgres), DeleteRules::default());
    }

    #[test]
    fn a_key_without_a_rule_only_needs_an_order() {
        assert_eq!(rules::<Author>(Backend::MySql), DeleteRules { minds_order: true, ..DeleteRules::default() });
        assert_eq!(rules::<Topic>(Backend::MySql), DeleteRules::default());
    }
}
