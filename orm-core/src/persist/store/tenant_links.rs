//! Refuses a link to a row that the tenant cannot see.
//!
//! Tenant A saves a task with `project_id = 7`, and project 7 is tenant B's. The foreign key would accept that. So the
//! write first collects the keys that its rows refer to, and looks for them among A's rows, with one statement for each
//! table. Because the look comes before the write, a project that does not exist at all gets the same error, and A
//! learns nothing about B.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::{Grid, Lookup, Purpose, Store, StoredRow, lock_matching};
use crate::error::{Result, error};
use crate::metadata::{ColumnId, EntityMeta, Model, PerColumn, TableId, TableMeta, TenantLink};
use crate::persist::value_in;
use crate::statement::{GlobalFilters, TenantFilter};
use crate::statement::{RowUpdate, Update};
use crate::value::{KeyValues, Value};

/// Whether the links in the rows of a table have to be checked.
pub(crate) fn guards_links(model: &Model, global_filters: &GlobalFilters, table: TableId) -> bool {
    !model.tables[table].tenancy.links.is_empty() && *global_filters.tenant() != TenantFilter::All
}

/// When the links of the present try are checked.
#[derive(Default, PartialEq)]
pub(super) enum LinkChecks {
    /// Each insert and update checks its own.
    #[default]
    WithEachStatement,
    /// [`check_all_links`] has checked them at once.
    Done,
}

/// The keys of tenants' rows that a write refers to.
#[derive(Default)]
pub(crate) struct LinkTargets<'a> {
    /// For each table and its referenced columns, the keys, each with a link that has it.
    by_table: BTreeMap<(TableId, &'a [ColumnId]), HashMap<KeyValues, &'a TenantLink>>,
}

impl<'a> LinkTargets<'a> {
    /// Notes the links of a row. `value_of` gives what a column is set to. A link that lacks a value is passed over.
    pub(crate) fn add<'v>(
        &mut self,
        model: &'a Model,
        table: TableId,
        value_of: impl Fn(ColumnId) -> Option<&'v Value>,
    ) {
        for link in &model.tables[table].tenancy.links {
            let has_variant =
                link.cases.iter().all(|case| value_of(case.column).is_some_and(|value| case.holds(value)));
            if has_variant && let Some(key) = key_in(&link.columns, &value_of) {
                self.by_table.entry((link.target, &link.referenced)).or_default().entry(key).or_insert(link);
            }
        }
    }

    /// Takes out the keys of a row that is known to be the tenant's.
    pub(crate) fn forget<'v>(&mut self, table: TableId, value_of: impl Fn(ColumnId) -> Option<&'v Value>) {
        for ((target, columns), keys) in &mut self.by_table {
            if *target == table
                && let Some(key) = key_in(columns, &value_of)
            {
                keys.remove(&key);
            }
        }
    }

    /// Notes the links that an update changes in part, with the rest of their columns as they are stored.
    fn add_completed(
        &mut self,
        model: &'a Model,
        table: TableId,
        set: &[(ColumnId, Value)],
        stored: &StoredRow,
    ) -> Result<()> {
        let links = &model.tables[table].tenancy.links;
        let changed = links.iter().filter(|link| link.deciding().any(|column| value_in(set, column).is_some()));
        let mut completed = set.to_vec();
        for column in changed.flat_map(TenantLink::deciding) {
            if value_in(&completed, column).is_none() {
                completed.push((column, stored.value(column)?.clone()));
            }
        }
        self.add(model, table, |column| value_in(&completed, column));
        Ok(())
    }

    /// Fails unless the tenant has a row for each key.
    async fn check(self, store: &mut Store<'_>) -> Result<()> {
        for ((table, columns), links) in self.by_table {
            let (keys, links): (Vec<KeyValues>, Vec<&TenantLink>) = links.into_iter().unzip();
            let found = Lookup::new(table, columns, &keys, Purpose::Refer).matched_columns(store, columns).await?;
            let found: HashSet<usize> = found.into_iter().map(|(position, _)| position).collect();
            if let Some(missing) = (0..keys.len()).find(|position| !found.contains(position)) {
                let link = &links[missing].name;
                let target = &store.model.tables[table].owner;
                return Err(error!(ForeignKeyViolation, "{link} has the key of a {target} that does not exist"));
            }
        }
        Ok(())
    }
}

fn key_in<'v>(columns: &[ColumnId], value_of: &impl Fn(ColumnId) -> Option<&'v Value>) -> Option<KeyValues> {
    columns.iter().map(|&column| value_of(column).filter(|value| !value.is_null()).cloned()).collect()
}

/// Whether an update sets only some columns of a link, so that the stored row has a say in what it will refer to.
fn sets_part_of_link(table: &TableMeta, set: &[(ColumnId, Value)]) -> bool {
    table.tenancy.is_part_of_link(None, |column| value_in(set, column).is_some())
}

fn is_guarded(store: &Store<'_>, table: TableId) -> bool {
    guards_links(store.model, &store.manager.global_filters, table)
}

/// Checks the links of all rows of a write at once, so that its inserts and updates need not.
pub(crate) async fn check_all_links(store: &mut Store<'_>, targets: LinkTargets<'_>) -> Result<()> {
    targets.check(store).await?;
    store.link_checks = LinkChecks::Done;
    Ok(())
}

/// Checks the links of new rows, whose `values` come one row after the other.
pub(super) async fn check_new_links(
    store: &mut Store<'_>,
    table: TableId,
    columns: &[ColumnId],
    values: &[Value],
) -> Result<()> {
    if !is_guarded(store, table) || store.link_checks == LinkChecks::Done || columns.is_empty() {
        return Ok(());
    }
    let position_of = |column: ColumnId| columns.iter().position(|&other| other == column);
    let mut targets = LinkTargets::default();
    for row in values.chunks(columns.len()) {
        targets.add(store.model, table, |column| row.get(position_of(column)?));
    }
    // A row may refer to another of the same insert. If that key is another tenant's, the insert collides with it.
    for row in values.chunks(columns.len()) {
        targets.forget(table, |column| row.get(position_of(column)?));
    }
    Box::pin(targets.check(store)).await
}

/// Checks the links among the rows of an upsert, once the `stored` row of each row that was `sent` is known.
///
/// [`check_new_links`] takes each row that is sent for one that will be stored. Where the upsert has met a row with
/// another key instead, a link to the key that was sent has to be looked at after all.
pub(crate) async fn check_upserted_links(
    store: &mut Store<'_>,
    table: TableId,
    sent: &Grid,
    stored: &[PerColumn<Value>],
) -> Result<()> {
    if !is_guarded(store, table) {
        return Ok(());
    }
    let was_left_out = |&column: &ColumnId| {
        sent.rows().zip(stored).any(|(sent, stored)| sent[column].as_ref().is_some_and(|key| *key != stored[column]))
    };
    let own_links = store.model.tables[table].tenancy.links.iter().filter(|link| link.target == table);
    if !own_links.flat_map(|link| &link.referenced).any(was_left_out) {
        return Ok(());
    }
    let mut targets = LinkTargets::default();
    for (sent, stored) in sent.rows().zip(stored) {
        targets.add(store.model, table, |column| sent[column].as_ref().filter(|value| **value == stored[column]));
    }
    Box::pin(targets.check(store)).await
}

/// Checks the links that updates by key set.
pub(super) async fn check_updated_links(store: &mut Store<'_>, entity: &EntityMeta, rows: &[RowUpdate]) -> Result<()> {
    if !is_guarded(store, entity.id) {
        return Ok(());
    }
    let model = store.model;
    let mut targets = LinkTargets::default();
    if store.link_checks == LinkChecks::WithEachStatement {
        for row in rows {
            targets.add(model, entity.id, |column| value_in(&row.set, column));
        }
    }
    // `check_all_links` has passed over these, since it did not know their stored parts.
    let partial: Vec<&RowUpdate> =
        rows.iter().filter(|row| sets_part_of_link(&model.tables[entity.id], &row.set)).collect();
    let keys: Vec<KeyValues> = partial.iter().map(|row| row.matches[..entity.key.len()].into()).collect();
    let lookup = Lookup::new(entity.id, &entity.key, &keys, Purpose::Update);
    for (position, stored) in Box::pin(lookup.matched(store)).await? {
        targets.add_completed(model, entity.id, &partial[position].set, &stored)?;
    }
    Box::pin(targets.check(store)).await
}

/// Checks the links that an update by filter sets.
pub(super) async fn check_links_of_matching(store: &mut Store<'_>, entity: &EntityMeta, update: &Update) -> Result<()> {
    if !is_guarded(store, entity.id) {
        return Ok(());
    }
    let model = store.model;
    let constants = update.assignments.iter().filter_map(|(column, value)| Some((*column, value.as_value()?.clone())));
    let set: Vec<(ColumnId, Value)> = constants.collect();
    let mut targets = LinkTargets::default();
    targets.add(model, entity.id, |column| value_in(&set, column));
    if sets_part_of_link(&model.tables[entity.id], &set) {
        let columns: Vec<ColumnId> = entity.sources.keys().collect();
        let locked =
            lock_matching(store, entity.id, update.filters.clone(), update.visibility, Purpose::Update, &columns);
        for stored in Box::pin(locked).await? {
            targets.add_completed(model, entity.id, &set, &stored)?;
        }
    }
    Box::pin(targets.check(store)).await
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;
    use crate::entity::Ref;
    use crate::persist::store::fixtures::{Fixture, key};

    #[derive(crate::Entity, Default, Clone)]
    struct Task {
        #[orm(primary)]
        id: i64,
        #[orm(tenant)]
        team: i64,
        #[orm(many_to_one)]
        blocker: Ref<Option<Task>>,
    }

    fn keys(targets: &LinkTargets<'_>) -> Vec<KeyValues> {
        targets.by_table.values().flat_map(|keys| keys.keys().cloned()).collect()
    }

    #[test]
    fn each_key_is_looked_for_once_and_null_never() {
        let fixture = Fixture::of::<Task>(Backend::Sqlite);
        let mut targets = LinkTargets::default();
        for blocker in [Value::Int(7), Value::Null, Value::Int(7)] {
            let set = [(fixture.column("blocker"), blocker)];
            targets.add(&fixture.model, fixture.entity().id, |column| value_in(&set, column));
        }
        assert_eq!(keys(&targets), [key(7)]);
    }

    #[test]
    fn a_row_of_the_same_write_is_not_looked_for() {
        let fixture = Fixture::of::<Task>(Backend::Sqlite);
        let row = [(fixture.column("id"), Value::Int(7)), (fixture.column("blocker"), Value::Int(7))];
        let mut targets = LinkTargets::default();
        targets.add(&fixture.model, fixture.entity().id, |column| value_in(&row, column));
        targets.forget(fixture.entity().id, |column| value_in(&row, column));
        assert!(keys(&targets).is_empty());
    }
}
