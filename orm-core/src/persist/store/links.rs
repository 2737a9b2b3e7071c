//! Refuses a link to a row that the tenant cannot see: the values that are about to be written come in, and the keys that
//! they refer to are looked for, with one statement for each table.
//!
//! A foreign key would accept another tenant's row. As the look comes before the write, a missing row gets the same error.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::{Lookup, Purpose, Store};
use crate::error::{Result, error};
use crate::metadata::{ColumnId, PerColumn};
use crate::metadata::{EntityMeta, Model, TableId, TenantLink};
use crate::persist::value_in;
use crate::statement::RowUpdate;
use crate::statement::TenantFilter;
use crate::value::{KeyValues, Value};
use typed_index_collections::TiSlice;

/// The keys that a write refers to, by their table and columns, each with the link that has it.
#[derive(Default)]
pub(crate) struct Referred<'a>(BTreeMap<(TableId, &'a [ColumnId]), foldhash::HashMap<KeyValues, &'a TenantLink>>);

impl<'a> Referred<'a> {
    /// Notes the links of a row. `value_of` gives what a column is set to. A link that lacks a value is passed over.
    pub(crate) fn add<'v>(
        &mut self,
        model: &'a Model,
        table: TableId,
        value_of: impl Fn(ColumnId) -> Option<&'v Value>,
    ) {
        for link in &model.tables[table].tenancy.links {
            let is_there = link.cases.iter().all(|case| value_of(case.column).is_some_and(|value| case.holds(value)));
            if let Some(key) = key_in(&link.columns, &value_of).filter(|_| is_there) {
                self.0.entry((link.target, &link.referenced)).or_default().entry(key).or_insert(link);
            }
        }
    }

    /// Takes out the keys of a row that is known to be the tenant's.
    pub(crate) fn forget<'v>(&mut self, table: TableId, value_of: impl Fn(ColumnId) -> Option<&'v Value>) {
        for ((_, columns), keys) in self.0.iter_mut().filter(|((target, _), _)| *target == table) {
            key_in(columns, &value_of).map(|key| keys.remove(&key));
        }
    }
}

fn key_in<'v>(columns: &[ColumnId], value_of: &impl Fn(ColumnId) -> Option<&'v Value>) -> Option<KeyValues> {
    columns.iter().map(|&column| value_of(column).filter(|value| !value.is_null()).cloned()).collect()
}

impl<'a> Store<'a> {
    /// Whether links from this table have to be looked at.
    pub(crate) fn guards_links(&self, table: TableId) -> bool {
        !self.model.tables[table].tenancy.links.is_empty() && *self.manager.global_filters.tenant() != TenantFilter::All
    }

    /// Checks the links of all rows of a save, so that its inserts and updates need not.
    pub(crate) async fn check_all_links(&mut self, referred: Referred<'_>) -> Result<()> {
        self.check_links(referred).await?;
        self.attempt.has_checked_links = true;
        Ok(())
    }

    pub(super) async fn check_links(&mut self, referred: Referred<'_>) -> Result<()> {
        for ((table, columns), links) in referred.0 {
            let keys = Vec::from_iter(links.keys().cloned());
            let found = self.read_matched(Lookup::new(table, columns, &keys, Purpose::Refer), columns, false).await?;
            let found: HashSet<usize> = found.into_iter().map(|(place, _)| place).collect();
            if let Some(missing) = (0..keys.len()).find(|place| !found.contains(place)) {
                let (link, name) = (&links[&keys[missing]].name, &self.model.tables[table].owner);
                return Err(error!(ForeignKeyViolation, "{link} has the key of a {name} that does not exist"));
            }
        }
        Ok(())
    }

    /// `values` has new rows, one after the other.
    pub(super) async fn check_new_links(
        &mut self,
        table: TableId,
        columns: &[ColumnId],
        values: &[Value],
    ) -> Result<()> {
        if !self.guards_links(table) || self.attempt.has_checked_links || columns.is_empty() {
            return Ok(());
        }
        let (mut referred, place) = (Referred::default(), |column| columns.iter().position(|&other| other == column));
        values.chunks(columns.len()).for_each(|row| referred.add(self.model, table, |it| row.get(place(it)?)));
        // A row may refer to another of the same insert. If that key is another tenant's, the insert collides with it.
        values.chunks(columns.len()).for_each(|row| referred.forget(table, |column| row.get(place(column)?)));
        Box::pin(self.check_links(referred)).await
    }

    /// `check_new_links` takes each row that is sent for one that will be stored. Where an upsert has met a row with
    /// another key instead, a link to the key that was sent has to be looked at after all.
    pub(crate) async fn check_upserted_links(
        &mut self,
        table: TableId,
        sent: &[&TiSlice<ColumnId, Option<Value>>],
        stored: &[PerColumn<Value>],
    ) -> Result<()> {
        let links = self.model.tables[table].tenancy.links.iter().filter(|link| link.target == table);
        let was_left_out = |&column: &ColumnId| {
            sent.iter()
                .zip(stored)
                .any(|(sent, stored)| sent[column].as_ref().is_some_and(|key| *key != stored[column]))
        };
        if !self.guards_links(table) || !links.flat_map(|link| &link.referenced).any(was_left_out) {
            return Ok(());
        }
        let mut referred = Referred::default();
        for (sent, stored) in sent.iter().zip(stored) {
            referred.add(self.model, table, |column| sent[column].as_ref().filter(|value| **value == stored[column]));
        }
        Box::pin(self.check_links(referred)).await
    }

    pub(super) async fn check_updated_links(&mut self, entity: &EntityMeta, rows: &[RowUpdate]) -> Result<()> {
        if !self.guards_links(entity.id) {
            return Ok(());
        }
        let (model, mut referred) = (self.model, Referred::default());
        for row in rows.iter().filter(|_| !self.attempt.has_checked_links) {
            referred.add(model, entity.id, |column| value_in(&row.set, column));
        }
        let partial: Vec<_> = rows.iter().filter(|row| self.sets_part_of_link(entity.id, &row.set)).collect();
        let keys: Vec<KeyValues> = partial.iter().map(|row| row.matches[..entity.key.len()].into()).collect();
        let lookup = Lookup::new(entity.id, &entity.key, &keys, Purpose::Update);
        for (place, stored) in Box::pin(self.read_whole_matched(lookup, false)).await? {
            self.add_completed(&mut referred, entity.id, &partial[place].set, &stored);
        }
        Box::pin(self.check_links(referred)).await
    }

    /// Whether what a link will refer to depends on the stored row.
    pub(super) fn sets_part_of_link(&self, table: TableId, set: &[(ColumnId, Value)]) -> bool {
        self.model.tables[table].tenancy.is_part_of_link(None, |column| value_in(set, column).is_some())
    }

    /// Notes the links that an update changes, with the rest of their columns as stored.
    pub(super) fn add_completed(
        &self,
        referred: &mut Referred<'a>,
        id: TableId,
        set: &[(ColumnId, Value)],
        row: &TiSlice<ColumnId, Value>,
    ) {
        let links = &self.model.tables[id].tenancy.links;
        let changed = links.iter().filter(|link| link.deciding().any(|column| value_in(set, column).is_some()));
        let columns: Vec<ColumnId> = changed.flat_map(TenantLink::deciding).collect();
        let value_of =
            |column: ColumnId| value_in(set, column).or(row.get(column)).filter(|_| columns.contains(&column));
        referred.add(self.model, id, value_of);
    }
}
