//! Inserts rows in batches, and finds out what the database generated for them.

use foldhash::HashMap;

use super::cycles::has_parent;
use super::grid::{Grid, NewRows};
use super::lookup::{Lookup, Purpose};
use super::transaction::Store;
use crate::dialect::{GeneratedIds, OnConflict};
use crate::driver::Statement;
use crate::driver::{Row, RowSink};
use crate::error::{Result, error};
use crate::metadata::{ColumnId, PerColumn};
use crate::metadata::{ColumnMeta, EntityMeta, Generated, TableId, TableMeta};
use crate::persist::pick;
use crate::statement::{Insert, advance_counter, key_order};
use crate::value::{KeyValues, Plain, Value};

/// Whether a value of this column is needed after its row is inserted: by other rows, or to go back into a struct.
pub(crate) fn needed_later(entity: &EntityMeta, table: &TableMeta) -> PerColumn<bool> {
    let mut needed: PerColumn<bool> = table.columns.iter().map(ColumnMeta::is_maintained).collect();
    let joined = entity.relations.iter().flat_map(|relation| &relation.local);
    let unique = table.indexes.iter().filter(|index| index.unique).flat_map(|index| &index.columns);
    entity
        .key
        .iter()
        .chain(joined)
        .chain(unique)
        .chain(&table.tenancy.column)
        .for_each(|&column| needed[column] = true);
    needed
}

impl Store<'_> {
    /// Inserts rows and fills in what was generated. Afterwards they hold just the values that are `needed_later`.
    pub(crate) async fn insert(&mut self, entity: &EntityMeta, grid: &mut Grid) -> Result<()> {
        let table = &self.model.tables[entity.id];
        if let Some(next_id) = &self.facts[entity.id].next_id {
            Box::pin(self.draw_ids(entity, next_id, grid)).await?;
        }
        let (groups, kept) = (grid.groups(table), needed_later(entity, table));
        let has_defaults = table.columns.iter().any(|column| column.generated == Some(Generated::Default));
        // A counter can outrun a field that is narrower than its column, and that row must not stay.
        let reach = if self.dialect.capabilities.has_one_integer_width { i64::MAX } else { i32::MAX.into() };
        let may_run_out = groups.iter().any(|(given, _)| {
            let counted = table.primary_key.iter().filter(|column| !given.contains(column));
            counted
                .map(|&column| &table.columns[column])
                .any(|key| key.generated == Some(Generated::Increment) && !key.ty.holds(reach))
        });
        let may_close_cycle =
            entity.trees().any(|tree| grid.rows().any(|row| has_parent(tree, |column| row[column].as_ref())));
        if groups.len() > 1 || has_defaults || may_run_out || may_close_cycle {
            self.begin().await?;
        }
        for (columns, rows) in groups {
            let missing: Vec<ColumnId> = table
                .columns
                .keys()
                .filter(|column| !columns.contains(column) && !self.facts[entity.id].columns[*column].is_read_only)
                .collect();
            let (key, rest): (Vec<ColumnId>, Vec<ColumnId>) =
                missing.iter().partition(|column| entity.key.contains(column));
            let generated = self.insert_batches(entity.id, grid.take(columns, &rows, &kept), None).await?;
            let admitted = fill_in_keys(table, grid, (&rows, &key), &generated);
            if let Err(error) = admitted {
                return Box::pin(self.take_back(entity, generated)).await.and(Err(error));
            }
            if !rest.is_empty() {
                self.read_defaults(entity, grid, &rows, &rest).await?;
            }
        }
        if may_close_cycle { self.check_new_nodes(entity, grid) } else { Ok(()) }
    }

    /// Gives ids to the rows that have none, for a table whose inserts cannot return them.
    async fn draw_ids(&self, entity: &EntityMeta, next_id: &str, grid: &mut Grid) -> Result<()> {
        let rows: Vec<_> =
            grid.rows().enumerate().filter(|(_, row)| row[entity.key[0]].is_none()).map(|(index, _)| index).collect();
        let count = Value::Int(i64::try_from(rows.len()).unwrap_or_default());
        let ids = self.session.rows(Statement::write(self.dialect.draw_defaults(next_id), vec![count])).await?;
        fill_in_keys(&self.model.tables[entity.id], grid, (&rows, &entity.key), &ids.concat())
    }

    /// Undoes an insert whose ids do not fit their field, although the field's type gave no reason to expect that.
    async fn take_back(&mut self, entity: &EntityMeta, ids: Vec<Value>) -> Result<()> {
        if self.session.in_transaction() {
            return self.begin().await;
        }
        self.delete(entity.id, &entity.key, &ids.into_iter().map(|id| [id].into()).collect::<Vec<_>>()).await
    }

    async fn read_defaults(
        &mut self,
        entity: &EntityMeta,
        grid: &mut Grid,
        rows: &[usize],
        columns: &[ColumnId],
    ) -> Result<()> {
        let key =
            |&row: &usize| entity.key.iter().map(|&column| grid.row(row)[column].clone().unwrap_or_default()).collect();
        let keys: Vec<_> = rows.iter().map(key).collect();
        let lookup = Lookup::new(entity.id, &entity.key, &keys, Purpose::Glance);
        let stored = self.read(lookup, &[&entity.key, columns].concat()).await?;
        let stored: HashMap<_, _> = stored.iter().map(|row| (pick(row, &entity.key), row)).collect();
        for (&row, stored) in rows.iter().zip(&keys).filter_map(|(row, key)| Some((row, stored.get(key)?))) {
            for &column in columns {
                self.model.tables[entity.id].admit_generated(column, &stored[column])?;
                grid.row(row)[column] = Some(stored[column].clone());
            }
        }
        Ok(())
    }

    /// Gives the generated parts of each row's key, one row after the other; with `conflict`, nothing.
    pub(crate) async fn insert_batches(
        &mut self,
        id: TableId,
        rows: NewRows,
        conflict: Option<OnConflict<'_>>,
    ) -> Result<Vec<Value>> {
        let (table, NewRows { columns, values, mut count }) = (&self.model.tables[id], rows);
        self.check_new_links(id, &columns, &values).await?;
        self.skip_given_ids(id, &columns, &values).await?;
        let missing =
            table.primary_key.iter().copied().filter(|column| conflict.is_none() && !columns.contains(column));
        let missing: Vec<ColumnId> = missing.collect();
        let counts_up =
            matches!(missing[..], [column] if table.columns[column].generated == Some(Generated::Increment));
        let echoed = if conflict.is_none() { self.to_return(id, false) } else { Vec::new() };
        // Returning each id costs MariaDB more time than telling the first.
        let is_counted = self.dialect.capabilities.tells_first_id
            && echoed.is_empty()
            && !self.facts[id].has_triggers
            && matches!(missing[..], [column] if self.facts[id].columns[column].is_auto_increment);
        let returns = self.dialect.capabilities.generated_ids == GeneratedIds::Returning && !is_counted;
        if let Some(&column) = missing.first().filter(|_| !counts_up && !returns) {
            return Err(
                table.locate(column, error!(InvalidValue, "this database cannot tell a key that a default made"))
            );
        }
        // Only a counter says which of several new rows is which.
        let one_by_one =
            !missing.is_empty() && (!counts_up || self.dialect.capabilities.generated_ids == GeneratedIds::OneByOne);

        let (mut values, mut generated) = (values.into_iter(), Vec::new());
        let total = count;
        let returning = if returns { [&missing[..], &echoed].concat() } else { Vec::new() };
        while count > 0 {
            let batch =
                if one_by_one { 1 } else { self.dialect.insert_batch(table, &columns, values.as_slice(), count) };
            if batch < count {
                self.begin().await?;
            }
            count -= batch;
            let insert = Insert {
                table: id,
                columns: &columns,
                values: if batch == total {
                    std::mem::take(&mut values).collect()
                } else {
                    values.by_ref().take(batch * columns.len()).collect()
                },
                rows: batch,
                on_conflict: conflict,
                returning: &returning,
            };
            let ((statement, counted), expected) =
                (insert.render(self.manager)?, generated.len() + batch * missing.len());
            if missing.is_empty() && echoed.is_empty() {
                self.execute(id, statement).await?;
            } else if returns {
                self.will_write(id);
                let sink = Flat(Vec::with_capacity(batch));
                let Flat(mut returned) = self.session.fetch_inserted(statement, counted, sink).await?;
                if !echoed.is_empty() {
                    for row in std::mem::take(&mut returned).chunks(returning.len()) {
                        returned.extend_from_slice(&row[..missing.len()]);
                        self.note_returned(id, row[missing.len()..].to_vec());
                    }
                }
                let ids = if batch > 1 { self.in_row_order(returned)? } else { returned };
                if batch == total { generated = ids } else { generated.extend(ids) }
            } else {
                let (first, step) = self.execute(id, statement).await?.ids.unzip();
                generated.extend(std::iter::successors(first, |id| id.checked_add(step?)).take(batch).map(Value::Int));
            }
            if generated.len() != expected {
                let (name, advice) =
                    (&table.name, "check that the key is generated there, and that no trigger skips rows");
                return Err(error!(Schema, "table \"{name}\" did not give a key for each new row; {advice}"));
            }
        }
        Ok(generated)
    }

    /// Inserts the junction rows that are not there yet.
    pub(crate) async fn link(&mut self, table: TableId, mut rows: Vec<KeyValues>) -> Result<()> {
        rows.sort_unstable_by(|a, b| key_order(a, b));
        let columns = self.model.tables[table].columns.keys().collect();
        let rows = NewRows { columns, count: rows.len(), values: rows.into_iter().flatten().collect() };
        self.insert_batches(table, rows, Some(OnConflict { key: &[], overwrite: &[], version: None })).await.map(drop)
    }

    fn in_row_order(&self, ids: Vec<Value>) -> Result<Vec<Value>> {
        if ids.is_sorted_by(|a, b| matches!((a, b), (Value::Int(a), Value::Int(b)) if a < b)) {
            return Ok(ids);
        }
        let mut ids = ids.into_iter().map(<i64 as crate::value::Field>::decode).collect::<Result<Vec<_>>>()?;
        self.dialect.order_ids(&mut ids);
        Ok(ids.into_iter().map(Value::Int).collect())
    }

    /// Keeps the counter of a generated key from later drawing an id that one of these rows brings along.
    async fn skip_given_ids(&self, table: TableId, columns: &[ColumnId], values: &[Value]) -> Result<()> {
        let counts_up =
            |&column: &ColumnId| self.model.tables[table].columns[column].generated == Some(Generated::Increment);
        let Some(position) = columns.iter().position(counts_up) else { return Ok(()) };
        let ids = values.iter().skip(position).step_by(columns.len());
        let highest = ids.filter_map(|id| if let Value::Int(id) = id { Some(*id) } else { None }).max();
        if let Some(statement) = highest.and_then(|id| advance_counter(self.manager, table, columns[position], id)) {
            self.session.rows(statement).await?;
        }
        Ok(())
    }
}

/// Puts generated keys, one row after the other, into those columns of those rows.
fn fill_in_keys(
    table: &TableMeta,
    grid: &mut Grid,
    (rows, key): (&[usize], &[ColumnId]),
    values: &[Value],
) -> Result<()> {
    for (&row, values) in rows.iter().zip(values.chunks(key.len().max(1))) {
        for (&column, value) in key.iter().zip(values) {
            let value = value.clone().coerce(&table.columns[column].ty).map_err(|error| table.locate(column, error))?;
            table.admit_generated(column, &value)?;
            grid.row(row)[column] = Some(value);
        }
    }
    Ok(())
}

/// All values of a result, one row after the other.
struct Flat(Vec<Value>);

impl RowSink for Flat {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        for index in 0..row.width() {
            match row.plain(index) {
                Plain::Int(number) => self.0.push(Value::Int(number)),
                _ => self.0.push(row.get(index)?),
            }
        }
        Ok(())
    }

    fn reset(&mut self) {
        self.0.clear();
    }
}
