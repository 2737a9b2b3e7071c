//! Finds out what the database has made of a write: computed columns, what triggers have set, and values that a type has
//! rounded or padded.
//!
//! A save writes `1.239` to a `numeric(10, 2)` column. Before the write, [`ReadBacks::expect`] notes that the column may
//! hold something else. The UPDATE gets `RETURNING id, price`, and [`ReadBacks::collect`] then gives `1.24` for the struct.
//!
//! Where a statement cannot return the values, `collect` reads them. It does so too if there are triggers, because one
//! table's trigger may change another's rows, so that only a read after the last write is right.

use std::collections::BTreeMap;

use super::{Lookup, Purpose, Store, StoredRow};
use crate::dialect::GeneratedIds;
use crate::error::{Error, Result, error};
use crate::facts::TableFacts;
use crate::keys::{KeyEquality, KeyMap};
use crate::metadata::{ColumnId, EntityMeta, Model, TableId, TableMeta};
use crate::shortcuts::Shortcuts;
use crate::value::{KeyValues, Value};

/// Columns of one row, with the values that the database has stored in them.
pub(crate) type ReadBack = Vec<(ColumnId, Value)>;

/// The kind of statement that writes a row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RowChange {
    Insert,
    Update,
}

/// The columns that a write reads back, and the values that its statements have returned so far. All columns must be
/// expected before the first statement is sent.
#[derive(Debug, Default)]
pub(crate) struct ReadBacks {
    tables: BTreeMap<TableId, TableReadBacks>,
    /// Whether a table that the write changes has triggers.
    meets_triggers: bool,
}

#[derive(Debug)]
struct TableReadBacks {
    /// The primary key, and then the other columns.
    columns: Vec<ColumnId>,
    /// The rows that statements have returned, by primary key.
    returned: KeyMap<StoredRow>,
    /// Whether the write has inserted rows.
    has_new_rows: bool,
}

impl ReadBacks {
    /// Notes the columns of a row that may not hold what the row is about to be given. Tells whether there are any.
    pub(crate) fn expect<'v>(
        &mut self,
        facts: &TableFacts,
        entity: &EntityMeta,
        change: RowChange,
        values: impl Iterator<Item = (ColumnId, &'v Value)>,
    ) -> bool {
        if facts.has_triggers {
            self.expect_whole_row(entity);
            return true;
        }
        let mut columns = Vec::new();
        for (column, facts) in facts.columns.iter_enumerated() {
            if facts.is_read_only || (change == RowChange::Update && facts.follows_updates) {
                columns.push(column);
            }
        }
        for (column, value) in values {
            if facts.columns[column].may_alter(value) {
                columns.push(column);
            }
        }
        if columns.is_empty() {
            return false;
        }
        self.add_columns(entity, columns);
        true
    }

    /// Notes that a trigger, of this table or another, may change any column of an entity's rows.
    pub(crate) fn expect_whole_row(&mut self, entity: &EntityMeta) {
        self.meets_triggers = true;
        self.add_columns(entity, entity.sources.keys());
    }

    fn add_columns(&mut self, entity: &EntityMeta, columns: impl IntoIterator<Item = ColumnId>) {
        // A row that comes back under another spelling of its key is read afterwards, as the database matches it.
        let new =
            || TableReadBacks { columns: Vec::new(), returned: KeyMap::new(KeyEquality::Exact), has_new_rows: false };
        let expected = &mut self.tables.entry(entity.id).or_insert_with(new).columns;
        for column in entity.key.iter().copied().chain(columns) {
            if !expected.contains(&column) {
                expected.push(column);
            }
        }
    }

    /// Notes that the write inserts rows into this table.
    pub(super) fn note_insert(&mut self, table: TableId) {
        if let Some(expected) = self.tables.get_mut(&table) {
            expected.has_new_rows = true;
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    /// The columns that a statement on this table should return. There are none if they have to be read afterwards.
    pub(super) fn to_return(&self, store: &Store<'_>, table: TableId, change: RowChange) -> &[ColumnId] {
        let database = &store.dialect.capabilities;
        let has_returning = match change {
            RowChange::Insert => database.generated_ids == GeneratedIds::Returning,
            RowChange::Update => database.updates_return,
        };
        let can_return = has_returning && !self.meets_triggers && store.manager.shortcuts() == Shortcuts::On;
        match self.tables.get(&table) {
            Some(expected) if can_return => &expected.columns,
            _ => &[],
        }
    }

    /// Keeps a row that a statement has returned, with the columns of [`to_return`](Self::to_return).
    pub(super) fn note_returned(&mut self, model: &Model, table: TableId, values: Vec<Value>) {
        let Some(expected) = self.tables.get_mut(&table) else { return };
        let row =
            StoredRow::new(&model.tables[table], expected.columns.iter().copied().zip(values.into_iter().map(Ok)));
        // A row whose key cannot be read is left to `collect`, which looks for it by the key that was written.
        if let Some(key) = row.link(&model.entities[table].key) {
            expected.returned.insert(key, row);
        }
    }

    /// Gives the expected columns of the rows with these distinct keys, once for each table. The values are checked to
    /// fit their fields while the write can still be undone.
    ///
    /// A row that a trigger has deleted, or that this user may not read, gets an empty list. If a new row is not
    /// found, a trigger may as well have changed its key. That is an error, since the struct would get a wrong id.
    pub(crate) async fn collect(
        &mut self,
        store: &mut Store<'_>,
        entity: &EntityMeta,
        keys: &[KeyValues],
    ) -> Result<Vec<ReadBack>> {
        let table = &store.model.tables[entity.id];
        let Some(TableReadBacks { columns, returned, has_new_rows }) = self.tables.remove(&entity.id) else {
            return Err(error!(Internal, "no column of \"{}\" was to be read back", table.name));
        };
        let mut rows: Vec<Option<&StoredRow>> = keys.iter().map(|key| returned.find(key)).collect();

        let unreturned: Vec<usize> = (0..keys.len()).filter(|&position| rows[position].is_none()).collect();
        let unreturned_keys: Vec<KeyValues> = unreturned.iter().map(|&position| keys[position].clone()).collect();
        let lookup =
            Lookup { expects_all: true, ..Lookup::new(entity.id, &entity.key, &unreturned_keys, Purpose::Refer) };
        let read = lookup.matched_columns(store, &columns).await?;
        for (position, row) in &read {
            rows[unreturned[*position]] = Some(row);
        }

        let facts = &store.facts[entity.id];
        let must_find_all = has_new_rows && facts.has_triggers && !facts.has_row_security && !facts.routes_inserts;
        let read_back = |(row, key): (Option<&StoredRow>, &KeyValues)| match row {
            Some(row) => checked_values(table, entity, row, &columns),
            None if must_find_all => Err(key_was_changed(table)),
            None => refuse_rounded_key(table, facts, entity, key).map(|()| ReadBack::new()),
        };
        rows.into_iter().zip(keys).map(read_back).collect()
    }
}

/// Some columns of a stored row, provided that the entity's fields can hold their values.
fn checked_values(table: &TableMeta, entity: &EntityMeta, row: &StoredRow, columns: &[ColumnId]) -> Result<ReadBack> {
    let mut read_back = ReadBack::with_capacity(columns.len());
    for &column in columns {
        let value = row.value(column)?;
        // A field of a variant that the row does not hold is NULL, even if the field's type refuses that.
        let is_absent = value.is_null() && table.occupants(column).next().is_some();
        if entity.fields.contains(&column) && !is_absent {
            (table.columns[column].check)(value.clone()).map_err(|error| table.locate(column, error))?;
        }
        read_back.push((column, value.clone()));
    }
    Ok(read_back)
}

fn key_was_changed(table: &TableMeta) -> Error {
    let advice = "have the trigger keep a key that it is given, and give the key in the struct";
    error!(Schema, "a trigger has deleted a new row of table \"{}\" or changed its key; {advice}", table.name)
        .with_table(&table.name)
}

/// Fails if a written row cannot be found because its key was stored as another value. Its struct would never find it.
fn refuse_rounded_key(table: &TableMeta, facts: &TableFacts, entity: &EntityMeta, key: &[Value]) -> Result<()> {
    match entity.key.iter().zip(key).find(|(column, value)| facts.columns[**column].may_alter(value)) {
        Some((&column, _)) => Err(table.locate(column, error!(InvalidValue, "the column would round this key"))),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;
    use crate::persist::store::fixtures::{Author, Fixture, key};

    /// The fields that are read back after a row is written.
    fn expected(fixture: &Fixture, change: RowChange) -> Vec<&str> {
        let mut read_backs = ReadBacks::default();
        let has_any = read_backs.expect(&fixture.facts, fixture.entity(), change, std::iter::empty());
        assert_eq!(has_any, !read_backs.is_empty());
        read_backs.tables.values().flat_map(|table| fixture.fields(&table.columns)).collect()
    }

    #[test]
    fn a_table_that_stores_what_it_is_given_is_not_read_back() {
        assert!(expected(&Fixture::of::<Author>(Backend::Postgres), RowChange::Update).is_empty());
    }

    #[test]
    fn a_computed_column_is_read_back_with_the_key() {
        let mut fixture = Fixture::of::<Author>(Backend::Postgres);
        let name = fixture.column("name");
        fixture.facts.columns[name].is_read_only = true;
        assert_eq!(expected(&fixture, RowChange::Insert), ["id", "name"]);
    }

    #[test]
    fn a_column_that_follows_updates_is_read_back_only_after_one() {
        let mut fixture = Fixture::of::<Author>(Backend::MySql);
        let name = fixture.column("name");
        fixture.facts.columns[name].follows_updates = true;
        assert!(expected(&fixture, RowChange::Insert).is_empty());
        assert_eq!(expected(&fixture, RowChange::Update), ["id", "name"]);
    }

    #[test]
    fn a_trigger_may_change_any_column() {
        let mut fixture = Fixture::of::<Author>(Backend::Sqlite);
        fixture.facts.has_triggers = true;
        assert_eq!(expected(&fixture, RowChange::Insert), ["id", "email", "name", "mentor"]);
    }

    #[test]
    fn a_returned_row_is_kept_under_its_key() {
        let fixture = Fixture::of::<Author>(Backend::Postgres);
        let table = fixture.entity().id;
        let name = fixture.column("name");
        let mut read_backs = ReadBacks::default();
        read_backs.add_columns(fixture.entity(), [name]);
        read_backs.note_returned(&fixture.model, table, vec![Value::Int(7), Value::Text("ann".into())]);
        assert_eq!(
            read_backs.tables[&table].returned.find(&key(7)).unwrap().get(name),
            Some(&Value::Text("ann".into()))
        );
    }
}
