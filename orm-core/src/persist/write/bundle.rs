//! Writes a graph that is all new in one trip: its batches come in, and become one bundle of inserts.
//!
//! For a new user with two posts, the posts' `author_id` cells become references to the first row of the first insert.

use crate::error::Result;
use crate::metadata::ColumnId;
use crate::persist::compare::{Cell, RowId, RowSet};
use crate::persist::plan::WriteBatch;
use crate::persist::store::{Store, bundle, needed_later};
use crate::statement::{BundledInsert, IdReference, InsertBundle};
use crate::value::Value;

/// Where a new row is in the bundle: its insert, and its place there.
type Places = Vec<Option<(usize, usize)>>;

impl Store<'_> {
    /// Tells whether it has run the steps. Otherwise nothing has changed.
    pub(super) async fn run_as_bundle(&mut self, steps: &[WriteBatch], rows: &mut RowSet) -> Result<bool> {
        let Some(mut bundle) = self.outline(steps, rows) else { return Ok(false) };
        self.move_values(steps, rows, &mut bundle, false);
        if !bundle::fits(&self.dialect.capabilities, &bundle) {
            self.move_values(steps, rows, &mut bundle, true);
            return Ok(false);
        }
        let counters: Vec<_> = bundle.0.iter().map(|insert| insert.counter).collect();
        for ((step, counter), ids) in steps.iter().zip(counters).zip(bundle::send(self, bundle).await?) {
            if let (WriteBatch::Insert(_, inserted), Some(column)) = (step, counter) {
                inserted
                    .iter()
                    .zip(ids)
                    .for_each(|(&row, id)| rows[row].cells[column] = Some(Cell::Value(Value::Int(id))));
            }
        }
        Ok(true)
    }

    /// The bundle with its references, and with copies of the values that are needed later.
    fn outline(&self, steps: &[WriteBatch], rows: &RowSet) -> Option<InsertBundle> {
        let is_insert = |step: &WriteBatch| matches!(step, WriteBatch::Insert(..) | WriteBatch::Link(..));
        if !bundle::allows(&self.dialect.capabilities, self.manager.shortcuts(), steps.len())
            || self.retry.expects_concurrent_inserts()
            || !steps.iter().all(is_insert)
        {
            return None;
        }
        let (mut inserts, mut places) = (Vec::<BundledInsert>::new(), vec![None; rows.list.len()]);
        for step in steps {
            let insert = match step {
                WriteBatch::Insert(table, ids) => {
                    let given =
                        |id: RowId| rows[id].cells.keys().filter(move |&column| rows[id].cell(column).is_some());
                    let mut insert = bundle::empty_insert(
                        self.model,
                        &self.facts,
                        self.dialect,
                        *table,
                        given(*ids.first()?).collect(),
                    )?;
                    let needed = needed_later(&self.model.entities[*table], &self.model.tables[*table]);
                    insert.values.reserve(ids.len() * insert.columns.len());
                    for &id in ids {
                        given(id).eq(insert.columns.iter().copied()).then_some(())?;
                        for (column, cell) in given(id).filter_map(|column| Some((column, rows[id].cell(column)?))) {
                            let is_moved = !needed[column] && cell.value().is_some();
                            push(&mut insert, if is_moved { &Cell::NULL } else { cell }, rows, (&inserts, &places))?;
                        }
                    }
                    ids.iter().enumerate().for_each(|(place, &id)| places[id] = Some((inserts.len(), place)));
                    BundledInsert { rows: ids.len(), ..insert }
                }
                WriteBatch::Link(table, links) => {
                    let mut insert = bundle::empty_insert(
                        self.model,
                        &self.facts,
                        self.dialect,
                        *table,
                        (0..links.first()?.len()).map(ColumnId::new).collect(),
                    )?;
                    links.iter().flatten().try_for_each(|cell| push(&mut insert, cell, rows, (&inserts, &places)))?;
                    BundledInsert { rows: links.len(), ..insert }
                }
                _ => return None,
            };
            inserts.push(insert);
        }
        Some(InsertBundle(inserts))
    }

    /// Moves the other values from the rows into the bundle, or back.
    fn move_values(&self, steps: &[WriteBatch], rows: &mut RowSet, bundle: &mut InsertBundle, is_back: bool) {
        for (step, insert) in steps.iter().zip(&mut bundle.0) {
            let WriteBatch::Insert(table, ids) = step else { continue };
            let needed = needed_later(&self.model.entities[*table], &self.model.tables[*table]);
            for (&id, values) in ids.iter().zip(insert.values.chunks_mut(insert.columns.len())) {
                for (&column, value) in insert.columns.iter().zip(values).filter(|(column, _)| !needed[**column]) {
                    match &mut rows[id].cells[column] {
                        cell @ None if is_back => *cell = Some(Cell::Value(std::mem::take(value))),
                        cell => cell
                            .take_if(|cell| cell.value().is_some())
                            .into_iter()
                            .for_each(|cell| *value = cell.into_value()),
                    }
                }
            }
        }
    }
}

/// Adds a cell to an insert. `None` if it waits for anything but the id of a row in an earlier insert.
fn push(
    insert: &mut BundledInsert,
    cell: &Cell,
    rows: &RowSet,
    (earlier, places): (&[BundledInsert], &Places),
) -> Option<()> {
    let value = match rows.origin(cell) {
        Cell::Value(value) => value.clone(),
        Cell::Of(id, column) => {
            let (source, row) = places[*id].filter(|(source, _)| earlier[*source].counter == Some(*column))?;
            insert.references.push(IdReference { place: insert.values.len(), insert: source, row });
            Value::Null
        }
    };
    insert.values.push(value);
    Some(())
}
