//! Finds out what the database has made of a write: computed columns, what triggers have set, and values that a type has
//! rounded or padded. A write says which columns it expects to differ, and afterwards gets their stored values.
//!
//! Where it can, the writing statement returns them itself. With triggers they are read once all is written, as one
//! table's trigger may change another's rows.

use foldhash::HashMap;

use super::{Lookup, Purpose, Store};
use crate::dialect::GeneratedIds;
use crate::error::{Result, error};
use crate::metadata::ColumnId;
use crate::metadata::{EntityMeta, TableId};
use crate::persist::pick;
use crate::value::{KeyValues, Value};

/// Columns and their stored values.
pub(crate) type Echo = Vec<(ColumnId, Value)>;

/// What is to be read back from one table.
#[derive(Default)]
pub(super) struct Expected {
    /// The key, and then the other columns.
    columns: Vec<ColumnId>,
    /// What statements have returned, by key, with values in the order of `columns`.
    returned: HashMap<KeyValues, Vec<Value>>,
}

impl Store<'_> {
    /// Notes the columns that may not hold what a row is about to be given. Tells whether there are any.
    pub(crate) fn expect_echo<'v>(
        &mut self,
        entity: &EntityMeta,
        is_update: bool,
        values: impl Iterator<Item = (ColumnId, &'v Value)>,
    ) -> bool {
        let facts = &self.facts[entity.id];
        let own = facts.columns.iter_enumerated();
        let own = own
            .filter(|(_, column)| facts.has_triggers || column.is_read_only || (is_update && column.follows_updates));
        let altered = values.filter(|(column, value)| facts.columns[*column].may_alter(value));
        let columns: Vec<ColumnId> = own.map(|(column, _)| column).chain(altered.map(|(column, _)| column)).collect();
        self.attempt.meets_triggers |= facts.has_triggers;
        self.expect_columns(entity, columns)
    }

    /// Notes that all of a row has to be read, because a trigger of another table may have changed it.
    pub(crate) fn expect_whole_echo(&mut self, entity: &EntityMeta) {
        self.attempt.meets_triggers = true;
        self.expect_columns(entity, entity.sources.keys().collect());
    }

    fn expect_columns(&mut self, entity: &EntityMeta, columns: Vec<ColumnId>) -> bool {
        if !columns.is_empty() {
            let expected = &mut self.attempt.expected.entry(entity.id).or_default().columns;
            for &column in entity.key.iter().chain(&columns) {
                expected.extend((!expected.contains(&column)).then_some(column));
            }
        }
        !columns.is_empty()
    }

    /// The columns that a write of this table should return.
    pub(super) fn to_return(&self, table: TableId, is_update: bool) -> Vec<ColumnId> {
        let can = &self.dialect.capabilities;
        let returns = if is_update { can.updates_return } else { can.generated_ids == GeneratedIds::Returning };
        let expected = self.attempt.expected.get(&table).filter(|_| returns && !self.attempt.meets_triggers);
        expected.map(|expected| expected.columns.clone()).unwrap_or_default()
    }

    /// Keeps a row that a write has returned, with the columns of [`to_return`](Self::to_return).
    pub(super) fn note_returned(&mut self, table: TableId, values: Vec<Value>) {
        let (meta, key) = (&self.model.tables[table], &self.model.entities[table].key);
        let Some(expected) = self.attempt.expected.get_mut(&table) else { return };
        let part = |column: &ColumnId| {
            let value = values.get(expected.columns.iter().position(|other| other == column)?)?;
            value.clone().coerce(&meta.columns[*column].ty).ok()
        };
        if let Some(key) = key.iter().map(part).collect() {
            expected.returned.insert(key, values);
        }
    }

    /// The expected columns of the rows with these keys, checked to fit their fields while the write can still be undone.
    /// A row that a trigger has deleted, or that this user may not read, has none.
    pub(crate) async fn echoes(&mut self, entity: &EntityMeta, keys: &[KeyValues]) -> Result<Vec<Echo>> {
        let table = &self.model.tables[entity.id];
        let Expected { columns, mut returned } = self.attempt.expected.remove(&entity.id).unwrap_or_default();
        let missing: Vec<_> = keys.iter().filter(|key| !returned.contains_key(*key)).cloned().collect();
        let lookup = Lookup::new(entity.id, &entity.key, &missing, Purpose::Refer);
        for (place, row) in self.read_matched(Lookup { is_strict: true, ..lookup }, &columns, true).await? {
            returned.insert(missing[place].clone(), pick(&row, &columns).into_vec());
        }
        let mut echoes = Vec::with_capacity(keys.len());
        for key in keys {
            let is_altered =
                |&(&column, value): &(&ColumnId, &Value)| self.facts[entity.id].columns[column].may_alter(value);
            let values = match (returned.get(key), entity.key.iter().zip(key).find(is_altered)) {
                (None, Some((&column, _))) => {
                    return Err(table.locate(column, error!(InvalidValue, "the column would round this key")));
                }
                (values, _) => values.into_iter().flatten(),
            };
            let checked = |(&column, value): (&ColumnId, &Value)| {
                let meta = &table.columns[column];
                let value = value.clone().coerce(&meta.ty).map_err(|error| table.locate(column, error))?;
                let is_absent = value.is_null() && table.occupants(column).next().is_some();
                let is_field = entity.fields.contains(&column) && !is_absent;
                is_field
                    .then(|| (meta.check)(value.clone()))
                    .transpose()
                    .map_err(|error| table.locate(column, error))?;
                Ok((column, value))
            };
            echoes.push(columns.iter().zip(values).map(checked).collect::<Result<_>>()?);
        }
        Ok(echoes)
    }
}
