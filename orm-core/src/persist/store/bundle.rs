//! Sends the inserts of a new graph in one trip: a bundle comes in, and the generated ids of each insert go out.

use super::transaction::Store;
use crate::dialect::{Bundling, OnConflict};
use crate::driver::{CountedInsert, Row, RowSink, Statement};
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::metadata::ColumnId;
use crate::metadata::{Generated, Model, TableId};
use crate::statement::{BundledInsert, Insert, InsertBundle};
use crate::value::{Field, Value};

/// A graph with more batches is a long chain, for which one statement would take long to plan.
const MOST_INSERTS: usize = 32;

impl Store<'_> {
    /// Whether so many inserts can go together at all. Keys that others may insert too need an order and a way back.
    pub(crate) fn can_bundle(&self, inserts: usize) -> bool {
        self.dialect.capabilities.bundling != Bundling::None
            && (2..=MOST_INSERTS).contains(&inserts)
            && self.attempt.absent.is_empty()
            && !self.attempt.expects_rivals
            && self.attempt.expected.is_empty()
    }

    /// An insert without rows for these columns, unless the table needs statements of its own: it has code that runs
    /// between them, values to read back, or cycles to look for.
    pub(crate) fn bundled_insert(&self, id: TableId, columns: Vec<ColumnId>) -> Option<BundledInsert> {
        let (table, facts) = (&self.model.tables[id], &self.facts[id]);
        let counter = table.columns.position(|column| column.generated == Some(Generated::Increment));
        let is_complete = table.columns.keys().filter(|column| Some(*column) != counter).eq(columns.iter().copied());
        let has_form =
            self.dialect.capabilities.bundling == Bundling::FollowUps || self.dialect.inserts_arrays(table, &columns);
        let is_tree = self.model.entities.get(id).is_some_and(|entity| entity.trees().next().is_some());
        let is_plain = facts.exists && !is_tree && !facts.has_triggers && !facts.has_row_security;
        let (values, references, skips_existing) = (Vec::new(), Vec::new(), table.is_junction);
        (is_complete && has_form && is_plain && !columns.is_empty()).then_some(BundledInsert {
            table: id,
            columns,
            values,
            rows: 0,
            counter,
            references,
            skips_existing,
        })
    }

    /// Whether each insert fits into a statement, and all of them into one where they share it.
    pub(crate) fn fits_bundle(&self, bundle: &InsertBundle) -> bool {
        let can = &self.dialect.capabilities;
        let bytes: usize = bundle.0.iter().flat_map(|insert| &insert.values).map(Value::size).sum();
        let is_short = |insert: &BundledInsert| insert.values.len() < can.max_parameters;
        bytes <= can.max_bytes / 2 && (can.bundling == Bundling::OneStatement || bundle.0.iter().all(is_short))
    }

    /// Gives the ids of each insert, in the order of its rows.
    pub(crate) async fn insert_bundle(&mut self, bundle: InsertBundle) -> Result<Vec<Vec<i64>>> {
        for insert in &bundle.0 {
            self.check_new_links(insert.table, &insert.columns, &insert.values).await?;
            self.will_write(insert.table);
        }
        if self.dialect.capabilities.bundling == Bundling::FollowUps {
            let mut chain = InsertChain { manager: self.manager.clone(), inserts: bundle.0, ids: Vec::new() };
            let Some(first) = chain.follow_up()? else { return Ok(Vec::new()) };
            return Ok(self.session.fetch_chain(first, chain).await?.ids);
        }
        let outlines: Vec<_> = bundle.0.iter().map(|insert| (insert.table, insert.counter, insert.rows)).collect();
        let may_not_fit = |&(table, counter, _): &(TableId, Option<ColumnId>, usize)| {
            counter.is_some_and(|column| !self.facts[table].columns[column].counts_within_field)
        };
        if outlines.iter().any(may_not_fit) {
            self.begin().await?;
        }
        let mut arrays = self.session.rows(bundle.render(self.manager)?).await?.into_iter().flatten();
        let ids = |(table, counter, rows)| {
            let Some(column) = counter else { return Ok(Vec::new()) };
            let ids = Vec::<i64>::decode(arrays.next().unwrap_or_default())?;
            check_ids(self.model, (table, column), &ids, rows).map(|()| ids)
        };
        outlines.into_iter().map(ids).collect()
    }
}

fn check_ids(model: &Model, (table, column): (TableId, ColumnId), ids: &[i64], rows: usize) -> Result<()> {
    let table = &model.tables[table];
    if ids.len() != rows {
        return Err(error!(Schema, "table \"{}\" did not give a key for each new row", table.name));
    }
    ids.iter().try_for_each(|&id| table.admit_generated(column, &Value::Int(id)))
}

/// Makes each insert once the one before has given its ids. An error undoes them all.
struct InsertChain {
    manager: EntityManager,
    inserts: Vec<BundledInsert>,
    /// For each insert that has been sent.
    ids: Vec<Vec<i64>>,
}

impl RowSink for InsertChain {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        self.ids.last_mut().into_iter().for_each(|ids| ids.extend(row.int(0)));
        Ok(())
    }

    fn reset(&mut self) {
        self.ids.last_mut().into_iter().for_each(Vec::clear);
    }

    fn follow_up(&mut self) -> Result<Option<(Statement, Option<Box<CountedInsert>>)>> {
        if let Some((ids, BundledInsert { table, counter: Some(column), rows, .. })) =
            self.ids.iter_mut().zip(&self.inserts).next_back()
        {
            self.manager.dialect().order_ids(ids);
            check_ids(self.manager.model(), (*table, *column), ids, *rows)?;
        }
        let Some(next) = self.inserts.get_mut(self.ids.len()) else { return Ok(None) };
        let mut values = std::mem::take(&mut next.values);
        next.references.iter().for_each(|it| values[it.place] = Value::Int(self.ids[it.insert][it.row]));
        self.ids.push(Vec::with_capacity(next.rows));
        let on_conflict = next.skips_existing.then_some(OnConflict { key: &[], overwrite: &[], version: None });
        let (table, columns, rows, returning) = (next.table, &next.columns, next.rows, next.counter.as_slice());
        Insert { table, columns, values, rows, on_conflict, returning }.render(&self.manager).map(Some)
    }
}
