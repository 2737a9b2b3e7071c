//! Turns a struct into the cells of its row. `save`, `insert` and `upsert` all build their rows here.
//!
//! A *cell* is the value that a write gives to one column. A column that the struct leaves alone has no cell. Take a
//! post that is stored as `id = 7, title = "Hi", author_id = 1`, and whose struct has the title `"Hello"`:
//!
//! | The struct is | `id` | `title` | `author_id` |
//! | --- | --- | --- | --- |
//! | new, with `Ref::to(1)` | none: it is generated | `"Hello"` | 1 |
//! | loaded, and compared with the stored row | 7 | `"Hello"` | none: the `Ref` is as it was read |
//! | loaded, and pushed on the list of user 2 | 7 | `"Hello"` | 2 |
//!
//! [`RowBuilder::build`] takes the plain fields first, then the embedded enums and `Option`s (`variants`), then the
//! foreign keys (`foreign_keys`), and last the tenant.

mod baseline;
mod cell;
mod foreign_keys;
#[cfg(test)]
mod tests;
mod variants;

use smallvec::SmallVec;

pub(crate) use baseline::{Baseline, once_stored, remembered, source_in};
pub(crate) use cell::{Cell, Cells, RowId, known, to_cells};
pub(crate) use foreign_keys::{Claim, RefInput, RefTarget};
pub(crate) use variants::other_variant;

use super::maintained::{Clock, initial, is_ours_to_fill};
use super::store::Grid;
use crate::entity::{LoadState, Record};
use crate::error::{Result, error};
use crate::facts::{Facts, TableFacts};
use crate::metadata::{ColumnId, EntityMeta, Generated, Model, PerColumn, RelationId, RelationMeta, Role, TableMeta};
use crate::statement::GlobalFilters;
use crate::value::{KeyValues, Value};

/// Builds rows for the structs of one entity.
pub(crate) struct RowBuilder<'a> {
    model: &'a Model,
    entity: &'a EntityMeta,
    table: &'a TableMeta,
    facts: &'a TableFacts,
    /// The tenant column and the value that new rows get there, on a tenant's manager.
    tenant: Option<(ColumnId, Value)>,
}

/// A struct, and all that its cells depend on besides its own fields.
pub(crate) struct RowInput<'a> {
    pub(crate) record: &'a dyn Record,
    pub(crate) baseline: Baseline<'a>,
    pub(crate) stored: StoredState<'a>,
    /// The key that a save has worked out for the struct. Without it, the key is taken from the struct's fields.
    pub(crate) key: Option<RowKey<'a>>,
    /// Each `Ref` of the entity, in the order of their declaration.
    pub(crate) refs: &'a [RefInput<'a>],
}

/// What is known of the row that a struct stands for.
#[derive(Clone, Copy)]
pub(crate) enum StoredState<'a> {
    /// There is no such row, so the struct is inserted.
    Absent,
    /// The row has been read, and holds these values.
    Read(&'a PerColumn<Option<Value>>),
    /// The row is taken to exist. The values, if there are any, come from a snapshot and may be out of date.
    Assumed(&'a PerColumn<Option<Value>>),
}

impl<'a> StoredState<'a> {
    fn is_absent(self) -> bool {
        matches!(self, Self::Absent)
    }

    fn is_read(self) -> bool {
        matches!(self, Self::Read(_))
    }

    fn value(self, column: ColumnId) -> Option<&'a Value> {
        match self {
            Self::Absent => None,
            Self::Read(values) | Self::Assumed(values) => values.get(column)?.as_ref(),
        }
    }

    /// Whether a column is known to hold this cell's value already. Only a row that has been read can show that.
    pub(crate) fn holds(self, column: ColumnId, cell: &Cell) -> bool {
        self.is_read() && cell.value().is_some_and(|value| self.value(column) == Some(value))
    }
}

/// The primary key of a row of a save.
#[derive(Clone, Copy)]
pub(crate) struct RowKey<'a> {
    pub(crate) row: RowId,
    /// One cell for each column of `EntityMeta::key`.
    pub(crate) cells: &'a [Cell],
}

/// What a struct asks of its row.
#[derive(Default)]
pub(crate) struct BuiltRow {
    pub(crate) cells: PerColumn<Option<Cell>>,
    /// The columns that tell the row's variants, where the cells are only right as long as those stay as they were read.
    pub(crate) relied_on: Vec<ColumnId>,
}

impl<'a> RowBuilder<'a> {
    /// Fails if the entity belongs to tenants and `filters` does not say which one is meant.
    pub(crate) fn new(
        model: &'a Model,
        facts: &'a Facts,
        filters: &GlobalFilters,
        entity: &'a EntityMeta,
    ) -> Result<Self> {
        let table = &model.tables[entity.id];
        Ok(Self { model, entity, table, facts: &facts[entity.id], tenant: filters.tenant_of(table)? })
    }

    /// Replaces the content of `row` by what the struct asks for.
    pub(crate) fn build(&self, input: &RowInput<'_>, row: &mut BuiltRow) -> Result<()> {
        row.cells.clear();
        row.cells.resize_with(self.table.columns.len(), || None);
        row.relied_on.clear();

        self.add_plain_fields(input, &mut row.cells)?;
        let switched = variants::add_choices(self, input, row)?;
        foreign_keys::add_foreign_keys(self, input, &switched, &mut row.cells)?;
        variants::clear_unused_columns(self, input, &switched, &mut row.cells);
        if let Some((column, tenant)) = &self.tenant
            && leaves_tenant_open(row.cells[*column].as_ref())
        {
            // A stored row keeps the tenant that it has.
            row.cells[*column] = input.stored.is_absent().then(|| Cell::Value(tenant.clone()));
        }
        Ok(())
    }

    /// Adds the cells of the column fields and of the key. With a snapshot, only the fields that differ from it get one.
    fn add_plain_fields(&self, input: &RowInput<'_>, cells: &mut PerColumn<Option<Cell>>) -> Result<()> {
        let snapshot = input.baseline.snapshot();
        for (field, &column) in self.entity.fields.iter_enumerated() {
            if self.facts.columns[column].is_read_only {
                continue;
            }
            let meta = &self.table.columns[column];
            let value = input.record.field(field).map_err(|error| self.table.locate(column, error))?;
            let is_written = match snapshot {
                Some(before) if before.field(field) == Some(&value) => false,
                // The snapshot shows that even a blank value was put there on purpose.
                Some(_) if meta.generated == Some(Generated::Default) => true,
                _ if is_ours_to_fill(meta, &value) => {
                    self.entity.key.contains(&column) && input.record.has_blank_stored_key()
                }
                _ => true,
            };
            cells[column] = is_written.then_some(Cell::Value(value));
        }
        // A blank tenant must not contradict a `Ref` that shares its column.
        if let Some((column, _)) = self.tenant {
            cells[column].take_if(|cell| leaves_tenant_open(Some(cell)));
        }
        if let Some(key) = input.key {
            for (&column, cell) in self.entity.key.iter().zip(key.cells) {
                let is_generated = *cell == Cell::Of(key.row, column);
                cells[column] = if is_generated { None } else { Some(cell.clone()) };
            }
        }
        Ok(())
    }

    /// The new rows for some structs, complete and checked, without regard to their cascades.
    ///
    /// The required columns in `may_lack` are left NULL where a struct has no value, for the caller to fill in.
    pub(crate) fn new_rows<'r>(
        &self,
        records: impl ExactSizeIterator<Item = &'r dyn Record>,
        may_lack: &[ColumnId],
    ) -> Result<Grid> {
        let mut grid = Grid::new(self.table.columns.len(), records.len());
        let mut clock = Clock::default();
        let mut row = BuiltRow::default();
        let mut refs = SmallVec::<[RefInput<'_>; 2]>::new();
        for record in records {
            refs.clear();
            for (id, relation) in refs_of(self.entity) {
                refs.push(RefInput { id, own: self.saved_target(record, id, relation)?, claim: Claim::None });
            }
            let input =
                RowInput { record, baseline: Baseline::New, stored: StoredState::Absent, key: None, refs: &refs };
            self.build(&input, &mut row)?;
            variants::require_values_of_variants(self, record, &row.cells)?;
            complete_insert(self.table, self.facts, &mut row.cells, &mut clock);

            let values = grid.add_row();
            for (column, cell) in row.cells.iter_mut_enumerated() {
                let Some(cell) = cell.take() else { continue };
                let value = cell.into_known()?;
                if !(value.is_null() && may_lack.contains(&column)) {
                    self.table.admit(column, &value)?;
                }
                values[column] = Some(value);
            }
        }
        Ok(grid)
    }

    /// The target of a `Ref` in a write without cascades, where an entity in the `Ref` must have been saved before.
    fn saved_target(&self, record: &dyn Record, id: RelationId, relation: &RelationMeta) -> Result<RefTarget> {
        if let Some(held) = record.relation(id).and_then(|field| field.item(0)) {
            let target = &self.model.entities[relation.target];
            if !has_saved_key(self.model, target, held) {
                let name = target.def.name;
                return Err(error!(InvalidValue, "{relation} holds a {name} that is not saved; only `save` cascades"));
            }
        }
        ref_target(self.model, record, id, relation)
    }

    /// The primary key of the struct's row, unless a part of it is still to be generated.
    fn known_key(&self, input: &RowInput<'_>) -> Option<KeyValues> {
        match input.key {
            Some(key) => known(key.cells),
            None => self.model.values(self.entity, input.record, &self.entity.key).ok(),
        }
    }
}

/// The relations of an entity that have a foreign key in its own table.
pub(crate) fn refs_of(entity: &EntityMeta) -> impl Iterator<Item = (RelationId, &RelationMeta)> {
    entity.relations.iter_enumerated().filter(|(_, relation)| relation.kind.holds_key())
}

/// The foreign key in a `Ref`, taken from the values that it holds at present.
pub(crate) fn ref_target(
    model: &Model,
    record: &dyn Record,
    id: RelationId,
    relation: &RelationMeta,
) -> Result<RefTarget> {
    let Some(field) = record.relation(id) else { return Ok(RefTarget::Unset) };
    let key = match field.item(0) {
        Some(held) => Some(model.values(&model.entities[relation.target], held, &relation.remote)?),
        None => field.link().map_err(|error| error.context(relation))?,
    };
    Ok(match key {
        Some(key) => RefTarget::To(to_cells(key)),
        None if field.load_state() == LoadState::Unloaded => RefTarget::Unset,
        None => RefTarget::Null,
    })
}

/// Whether a struct has a whole primary key, of which no part is left to be generated.
fn has_saved_key(model: &Model, entity: &EntityMeta, record: &dyn Record) -> bool {
    let columns = &model.tables[entity.id].columns;
    let is_to_be_generated = |column: ColumnId, value: &Value| {
        columns[column].generated.is_some()
            && is_ours_to_fill(&columns[column], value)
            && !record.has_blank_stored_key()
    };
    entity.key.iter().all(|&column| match model.value(entity, record, column) {
        Ok(value) => !value.is_null() && !is_to_be_generated(column, &value),
        Err(_) => false,
    })
}

/// Whether a struct with this cell in its tenant column leaves the choice of the tenant to the manager.
pub(crate) fn leaves_tenant_open(cell: Option<&Cell>) -> bool {
    cell.is_none_or(|cell| cell.value().is_some_and(Value::is_blank))
}

/// Gives each column of a new row that has no cell its initial value. Afterwards only the columns that the database
/// fills in are without one.
pub(crate) fn complete_insert(
    table: &TableMeta,
    facts: &TableFacts,
    cells: &mut PerColumn<Option<Cell>>,
    clock: &mut Clock,
) {
    for (column, cell) in cells.iter_mut_enumerated() {
        if facts.columns[column].is_read_only {
            *cell = None;
        } else if cell.is_none() {
            *cell = initial(&table.columns[column], clock).map(Cell::Value);
        }
    }
}

/// Adds `updated_at` to the cells of an update, and takes out those of read-only columns.
pub(crate) fn complete_update(
    table: &TableMeta,
    facts: &TableFacts,
    cells: &mut PerColumn<Option<Cell>>,
    clock: &mut Clock,
) {
    for (column, cell) in cells.iter_mut_enumerated() {
        let meta = &table.columns[column];
        if facts.columns[column].is_read_only {
            *cell = None;
        } else if meta.role == Some(Role::UpdatedAt) {
            *cell = Some(Cell::Value(clock.now(&meta.ty)));
        }
    }
}
