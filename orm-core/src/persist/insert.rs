//! Inserts rows in batches, and finds out what the database generated for them.

use foldhash::HashMap;

use super::pick;
use super::read::Lookup;
use super::writer::Writer;
use crate::dialect::{GeneratedIds, OnConflict, Sql};
use crate::driver::{CountedInsert, Row, RowSink, Statement};
use crate::error::{Result, error};
use crate::metadata::{ColumnMeta, EntityMeta, Generated, Role, TableId, TableMeta};
use crate::value::{ColumnType, Value};

/// One reading of the time for a whole write.
#[derive(Default)]
pub(super) struct Clock(Option<Value>);

impl Clock {
    pub(super) fn now(&mut self, ty: &ColumnType) -> Value {
        let now = self.0.get_or_insert_with(|| crate::value::now(&ColumnType::Timestamp));
        now.clone().coerce(ty).unwrap_or_default()
    }
}

/// Whether a field leaves its value to the ORM or the database.
pub(super) fn is_ours_to_fill(column: &ColumnMeta, value: &Value) -> bool {
    let is_maintained = column.generated.is_some() || column.role.is_some_and(|role| role != Role::DeletedAt);
    is_maintained && if column.nullable { value.is_null() } else { value.is_blank() }
}

/// What a new row gets for a column that no field gives a value; `None` if the database makes it.
pub(super) fn initial(column: &ColumnMeta, clock: &mut Clock) -> Option<Value> {
    Some(match (column.generated, column.role) {
        (Some(Generated::Uuid), _) => Value::Uuid(uuid::Uuid::now_v7()),
        (Some(_), _) => return None,
        (_, Some(Role::CreatedAt | Role::UpdatedAt)) => clock.now(&column.ty),
        (_, Some(Role::Version)) => Value::Int(1),
        _ => Value::Null,
    })
}

/// Whether a value of this column is needed after its row is inserted: by other rows, or to go back into a struct.
pub(super) fn needed_later(entity: &EntityMeta, table: &TableMeta) -> Vec<bool> {
    let mut needed: Vec<bool> = table.columns.iter().map(ColumnMeta::is_maintained).collect();
    let joined = entity.relations.iter().flat_map(|relation| &relation.local);
    let unique = table.indexes.iter().filter(|index| index.unique).flat_map(|index| &index.columns);
    entity.key.iter().chain(joined).chain(unique).for_each(|&column| needed[column] = true);
    needed
}

/// Rows that give values for the same columns.
pub(super) struct NewRows {
    pub(super) columns: Vec<usize>,
    pub(super) values: Vec<Value>,
    pub(super) count: usize,
}

/// Rows by column, with `None` for what the database is to make.
pub(super) struct Grid {
    width: usize,
    cells: Vec<Option<Value>>,
}

impl Grid {
    pub(super) fn new(width: usize, rows: usize) -> Self {
        Self { width, cells: Vec::with_capacity(width * rows) }
    }

    pub(super) fn push(&mut self, cell: Option<Value>) {
        self.cells.push(cell);
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = &[Option<Value>]> {
        self.cells.chunks(self.width)
    }

    pub(super) fn rows_mut(&mut self) -> impl Iterator<Item = &mut [Option<Value>]> {
        self.cells.chunks_mut(self.width)
    }

    fn row(&mut self, index: usize) -> &mut [Option<Value>] {
        &mut self.cells[index * self.width..][..self.width]
    }

    /// The rows, grouped by the columns that they give. Those with ids of their own come first, so that no generated
    /// id takes theirs.
    pub(super) fn groups(&self, table: &TableMeta) -> Vec<(Vec<usize>, Vec<usize>)> {
        let mut groups: Vec<(Vec<usize>, Vec<usize>)> = Vec::new();
        for (index, row) in self.rows().enumerate() {
            let given = (0..self.width).filter(|&column| row[column].is_some());
            match groups.iter_mut().find(|(columns, _)| given.clone().eq(columns.iter().copied())) {
                Some((_, rows)) => rows.push(index),
                None => groups.push((given.collect(), vec![index])),
            }
        }
        groups.sort_by_key(|(columns, _)| !table.primary_key.iter().all(|column| columns.contains(column)));
        groups
    }

    /// Moves the values out, except those that are `kept`.
    pub(super) fn take(&mut self, columns: Vec<usize>, rows: &[usize], kept: &[bool]) -> NewRows {
        let mut values = Vec::with_capacity(columns.len() * rows.len());
        for &index in rows {
            let row = self.row(index);
            let value = |&column: &usize| if kept[column] { row[column].clone() } else { row[column].take() };
            values.extend(columns.iter().map(value).map(Option::unwrap_or_default));
        }
        NewRows { columns, values, count: rows.len() }
    }
}

impl Writer<'_> {
    /// Inserts rows and fills in what was generated. Afterwards they hold just the values that are `needed_later`.
    pub(super) async fn insert(&mut self, entity: &EntityMeta, grid: &mut Grid) -> Result<()> {
        let table = &self.model.tables[entity.id];
        let (groups, kept) = (grid.groups(table), needed_later(entity, table));
        let has_defaults = table.columns.iter().any(|column| column.generated == Some(Generated::Default));
        // A counter can outrun a field that is narrower than its column, and that row must not stay.
        let may_run_out = table
            .columns
            .iter()
            .any(|column| column.generated == Some(Generated::Increment) && !column.ty.holds(i32::MAX.into()));
        if groups.len() > 1 || has_defaults || may_run_out {
            self.begin().await?;
        }
        for (columns, rows) in groups {
            let missing: Vec<usize> = (0..grid.width).filter(|column| !columns.contains(column)).collect();
            let (key, rest): (Vec<usize>, Vec<usize>) = missing.iter().partition(|column| entity.key.contains(column));
            let generated = self.insert_batches(entity.id, grid.take(columns, &rows, &kept), None).await?;
            let places = rows.iter().flat_map(|&row| key.iter().map(move |&column| (row, column)));
            for ((row, column), value) in places.zip(generated) {
                let value = value.coerce(&table.columns[column].ty).map_err(|error| table.locate(column, error))?;
                table.admit(column, &value)?;
                grid.row(row)[column] = Some(value);
            }
            if !rest.is_empty() {
                self.read_defaults(entity, grid, &rows, &rest).await?;
            }
        }
        Ok(())
    }

    async fn read_defaults(
        &mut self,
        entity: &EntityMeta,
        grid: &mut Grid,
        rows: &[usize],
        columns: &[usize],
    ) -> Result<()> {
        let key =
            |&row: &usize| entity.key.iter().map(|&column| grid.row(row)[column].clone().unwrap_or_default()).collect();
        let keys: Vec<_> = rows.iter().map(key).collect();
        let lookup = Lookup { table: entity.id, by: &entity.key, keys: &keys, lock: false };
        let stored = self.read(lookup, &[&entity.key, columns].concat()).await?;
        let stored: HashMap<_, _> = stored.iter().map(|row| (pick(row, &entity.key), row)).collect();
        for (&row, stored) in rows.iter().zip(&keys).filter_map(|(row, key)| Some((row, stored.get(key)?))) {
            columns.iter().for_each(|&column| grid.row(row)[column] = Some(stored[column].clone()));
        }
        Ok(())
    }

    /// Gives the generated parts of each row's key, one row after the other; with `conflict`, nothing.
    pub(super) async fn insert_batches(
        &mut self,
        id: TableId,
        rows: NewRows,
        conflict: Option<OnConflict<'_>>,
    ) -> Result<Vec<Value>> {
        let (table, NewRows { columns, values, mut count }) = (&self.model.tables[id], rows);
        self.skip_given_ids(table, &columns, &values).await?;
        let missing =
            table.primary_key.iter().copied().filter(|column| conflict.is_none() && !columns.contains(column));
        let missing: Vec<usize> = missing.collect();
        let counts_up =
            matches!(missing[..], [column] if table.columns[column].generated == Some(Generated::Increment));
        let returns = self.dialect.capabilities.generated_ids == GeneratedIds::Returning;
        if let Some(&column) = missing.first().filter(|_| !counts_up && !returns) {
            return Err(
                table.locate(column, error!(InvalidValue, "this database cannot tell a key that a default made"))
            );
        }
        // Only a counter says which of several new rows is which.
        let one_by_one =
            !missing.is_empty() && (!counts_up || self.dialect.capabilities.generated_ids == GeneratedIds::OneByOne);

        let (mut values, mut generated) = (values.into_iter(), Vec::with_capacity(count * missing.len()));
        while count > 0 {
            let batch =
                if one_by_one { 1 } else { self.dialect.insert_batch(table, &columns, values.as_slice(), count) };
            if batch < count {
                self.begin().await?;
            }
            count -= batch;
            let mut sql = Sql::new(self.dialect);
            sql.insert(table, &columns, values.by_ref(), batch);
            if let Some(conflict) = conflict {
                sql.on_conflict(table, conflict);
            }
            let expected = generated.len() + batch * missing.len();
            if missing.is_empty() {
                self.execute(id, sql).await?;
            } else if returns {
                let counted = (batch > 1).then(|| {
                    let (table, column) = (table.name.clone(), table.columns[missing[0]].name.clone());
                    Box::new(CountedInsert { table, column, rows: batch, values_end: sql.text.len() })
                });
                sql.push(" RETURNING ").columns(None, table, &missing);
                let statement = self.statement(id, sql);
                let sink = Flat(Vec::with_capacity(batch));
                let Flat(returned) = self.session.fetch_inserted(statement, counted, sink).await?;
                generated.extend(if batch > 1 { self.in_row_order(returned)? } else { returned });
            } else {
                let (first, step) = self.execute(id, sql).await?.ids.unzip();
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

    fn in_row_order(&self, ids: Vec<Value>) -> Result<Vec<Value>> {
        let mut ids = ids.into_iter().map(<i64 as crate::value::Field>::decode).collect::<Result<Vec<_>>>()?;
        self.dialect.order_ids(&mut ids);
        Ok(ids.into_iter().map(Value::Int).collect())
    }

    async fn skip_given_ids(&self, table: &TableMeta, columns: &[usize], values: &[Value]) -> Result<()> {
        let counts_up = |&column: &usize| table.columns[column].generated == Some(Generated::Increment);
        let Some(position) = columns.iter().position(counts_up) else { return Ok(()) };
        let ids = values.iter().skip(position).step_by(columns.len());
        let highest = ids.filter_map(|id| if let Value::Int(id) = id { Some(*id) } else { None }).max();
        if let Some((sql, params)) = highest.and_then(|id| Sql::skip_id(self.dialect, table, columns[position], id)) {
            self.session.rows(Statement::write(sql, params)).await?;
        }
        Ok(())
    }
}

/// All values of a result, one row after the other.
struct Flat(Vec<Value>);

impl RowSink for Flat {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        (0..row.width()).try_for_each(|index| row.get(index).map(|value| self.0.push(value)))
    }

    fn reset(&mut self) {
        self.0.clear();
    }
}
