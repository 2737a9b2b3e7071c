//! Turns structs into new rows.

use typed_index_collections::TiSlice;

use super::compare::disagreement;
use super::maintained::{Clock, initial, is_ours_to_fill};
use super::store::Grid;
use crate::entity::{LoadState, Record, RowStamp};
use crate::error::{Result, error};
use crate::facts::{Facts, TableFacts};
use crate::metadata::{ColumnId, EntityMeta, Model, PerColumn, RelationId};
use crate::statement::GlobalFilters;
use crate::value::Value;

pub(crate) struct RowBuilder<'a> {
    model: &'a Model,
    facts: &'a TableFacts,
    entity: &'a EntityMeta,
    tenant: Option<(ColumnId, Value)>,
}

impl<'a> RowBuilder<'a> {
    pub(crate) fn new(
        model: &'a Model,
        facts: &'a Facts,
        global_filters: &GlobalFilters,
        entity: &'a EntityMeta,
    ) -> Result<Self> {
        Ok(Self {
            model,
            facts: &facts[entity.id],
            entity,
            tenant: global_filters.tenant_of(&model.tables[entity.id])?,
        })
    }

    /// The required columns in `may_lack` are left NULL where a record has no value.
    pub(crate) fn new_rows<'r>(
        &self,
        records: impl ExactSizeIterator<Item = &'r dyn Record>,
        may_lack: &[ColumnId],
    ) -> Result<Grid> {
        let Self { model, facts, entity, .. } = *self;
        let table = &model.tables[entity.id];
        let (mut grid, mut clock) = (Grid::new(table.columns.len(), records.len()), Clock::default());
        let has_links = entity.relations.iter().any(|relation| relation.kind.holds_key());
        let tenant = &self.tenant;
        for record in records {
            let row = grid.add_row();
            for (slot, &column) in entity.fields.iter_enumerated() {
                let value = record.field(slot).map_err(|error| table.locate(column, error))?;
                // Of the variants that share a column, all but one give NULL.
                if !is_ours_to_fill(&table.columns[column], &value) && (row[column].is_none() || !value.is_null()) {
                    row[column] = Some(value);
                }
            }
            if has_links {
                add_links(model, entity, record, row)?;
            }
            if let Some((column, tenant)) = tenant.as_ref().filter(|it| row[it.0].as_ref().is_none_or(Value::is_blank))
            {
                row[*column] = Some(tenant.clone());
            }
            if !table.choices.is_empty() {
                let shape: PerColumn<_> = row.keys().map(|column| model.shape_value(entity, record, column)).collect();
                table.admit_variants(
                    |column| shape.get(column),
                    |column| row[column].as_ref().is_none_or(Value::is_null),
                )?;
            }
            for (position, (column, cell)) in table.columns.keys().zip(table.columns.iter().zip(row)) {
                if facts.columns[position].is_read_only {
                    *cell = None;
                } else if cell.is_none() {
                    *cell = initial(column, &mut clock);
                }
                if let Some(value) = cell.as_ref().filter(|value| !value.is_null() || !may_lack.contains(&position)) {
                    table.admit(position, value)?;
                }
            }
        }
        Ok(grid)
    }
}

fn add_links(
    model: &Model,
    entity: &EntityMeta,
    record: &dyn Record,
    row: &mut TiSlice<ColumnId, Option<Value>>,
) -> Result<()> {
    for (index, relation) in entity.relations.iter_enumerated().filter(|(_, relation)| relation.kind.holds_key()) {
        let Some(field) = record.relation(index).filter(|field| field.load_state() != LoadState::Unloaded) else {
            continue;
        };
        let target = &model.entities[relation.target];
        let key = match field.item(0) {
            Some(held) if super::verbs::stored_key(model, target, held).is_err() => {
                let name = target.def.name;
                return Err(error!(InvalidValue, "{relation} holds a {name} that is not saved; only `save` cascades"));
            }
            Some(held) => Some(model.values(target, held, &relation.remote)?),
            None => field.link().map_err(|error| error.context(relation))?,
        };
        let (columns, key) = match key {
            Some(key) => (&relation.local, key),
            None => (&relation.clears, relation.clears.iter().map(|_| Value::Null).collect()),
        };
        for (&column, value) in columns.iter().zip(key) {
            row[column].take_if(|_| relation.is_conditional);
            // Beside a `Ref` that is as it was read, a plain field that differs is the one that was edited.
            if row[column].as_ref().is_some_and(|other| *other != value) && is_as_read(model, entity, record, index)? {
                continue;
            } else if row[column].as_ref().is_some_and(|other| *other != value && !other.is_blank()) {
                return Err(disagreement(&model.tables[entity.id], column, relation));
            }
            row[column] = Some(value);
        }
    }
    Ok(())
}

/// Whether a `Ref` was read for this very row, and has not been set since.
fn is_as_read(model: &Model, entity: &EntityMeta, record: &dyn Record, index: RelationId) -> Result<bool> {
    let stamp = RowStamp::new(entity.def, &model.values(entity, record, &entity.key)?).link(index);
    let field = record.relation(index).filter(|field| field.link_stamp() == stamp && field.before_edits().is_none());
    Ok(field.is_some_and(|field| field.stored_link().is_some()))
}
