//! Lowers an INSERT, and the ON CONFLICT of an upsert.

use sea_query::{BinOper, Expr, Func, InsertStatement, Query, ReturningClause, SelectStatement};

use super::{Context, Lowering, Rendered, build, column, custom, write_checks};
use crate::dialect::OnConflict;
use crate::dialect::query::{Counter, SeaBuilder};
use crate::driver::{Access, Statement};
use crate::error::{Result, error};
use crate::metadata::{ColumnId, Generated, TableId, TableMeta};
use crate::statement::Purpose;
use crate::statement::tree::Insert;
use crate::value::{ColumnType, Value};

impl Insert<'_> {
    pub(crate) fn render<'a>(mut self, context: impl Into<Context<'a>>) -> Result<Statement> {
        let context = &context.into();
        let tenant = prepare_rows(context, self.table, self.columns, &mut self.values)?;
        let mut params = std::mem::take(&mut self.values);
        if takes_arrays(context, self.table, self.columns, self.rows) {
            params = by_column(params, self.columns.len()).into_iter().map(Value::Array).collect();
            // The SQL is the same for any number of rows, so one kept statement serves them all.
            self.rows = 2;
        }
        let lookup = context.look_up(Purpose::Insert, |shape| shape.insert(&self, tenant));
        let statement = lookup.or_render(|| self.lower(context, tenant, params.len()))?.statement;
        Ok(Statement { params, ..statement })
    }

    /// The statement without its `param_count` values. It is lowered with NULLs in their places, so that its SQL cannot
    /// depend on them.
    fn lower(&self, context: &Context<'_>, tenant: Option<ColumnId>, param_count: usize) -> Result<Rendered> {
        let table = &context.model.tables[self.table];
        let mut lowering = Lowering::new(context);
        let nulls = vec![Value::Null; self.rows * self.columns.len()];
        let mut statement = with_rows(&mut lowering, self.table, self.columns, nulls, self.rows)?;
        if let Some(conflict) = self.on_conflict {
            statement.on_conflict(on_conflict(&mut lowering, table, conflict, tenant)?);
        }
        if !self.returning.is_empty() {
            let columns = self.returning.iter().map(|&returned| {
                column::without_float_error(context, table, returned, Expr::col(build::column_name(table, returned)))
            });
            statement.returning(ReturningClause::Exprs(columns.collect()));
        }
        let mut finished = lowering.finish(&statement, Access::Write)?;
        let rendered = &mut finished.statement;
        if std::mem::take(&mut rendered.params).len() != param_count {
            return Err(error!(Internal, "an INSERT binds other values than those of its rows"));
        }
        let is_decimal = |&returned: &ColumnId| table.columns[returned].ty == ColumnType::Decimal;
        if context.dialect.capabilities.lacks_decimals && self.returning.iter().any(is_decimal) {
            rendered.scales = self.returning.iter().map(|&returned| table.columns[returned].scale).collect();
        }

        // sea-query's builder for MySQL drops RETURNING without a word, although MariaDB has it.
        if context.dialect.statements.builder == SeaBuilder::MySql && !self.returning.is_empty() {
            let names = self.returning.iter().map(|&column| context.dialect.quote(&table.columns[column].name));
            rendered.sql = format!("{} RETURNING {}", rendered.sql, names.collect::<Vec<_>>().join(", ")).into();
        }
        // `GENERATED ALWAYS` would refuse an id that is given by hand.
        if context.dialect.statements.counter == Counter::Sequence
            && self.columns.iter().any(|&column| is_counter(table, column))
        {
            // sea-query has no form for this clause, and no place for custom SQL between the columns and the rows.
            let (head, _) = context.dialect.write(&into_columns(context, table, self.columns));
            let rest = rendered.sql.strip_prefix(&head);
            let rest = rest.ok_or_else(|| error!(Internal, "an INSERT does not start with its table and columns"))?;
            rendered.sql = format!("{head} OVERRIDING SYSTEM VALUE{rest}").into();
        }
        Ok(finished)
    }
}

/// Whether rows are sent as one array for each column.
fn takes_arrays(context: &Context<'_>, table: TableId, columns: &[ColumnId], rows: usize) -> bool {
    rows > 1 && !columns.is_empty() && context.dialect.inserts_arrays(&context.model.tables[table], columns)
}

/// The statement that moves a column's counter past ids that are given by hand, unless the database does that itself.
pub(crate) fn advance_counter<'a>(
    context: impl Into<Context<'a>>,
    table: TableId,
    column: ColumnId,
    ids: impl Iterator<Item = Value>,
) -> Option<Statement> {
    let context = context.into();
    let (sql, params) = context.dialect.advance_counter(&context.model.tables[table], column, ids)?;
    Some(Statement::write(sql, params))
}

/// Checks that new rows may be written, and spells their values as the columns hold them. Gives the tenant column, if
/// the rows had to be one tenant's.
pub(super) fn prepare_rows(
    context: &Context<'_>,
    table: TableId,
    columns: &[ColumnId],
    values: &mut [Value],
) -> Result<Option<ColumnId>> {
    let meta = &context.model.tables[table];
    write_checks::check_writable(meta)?;
    let tenant = write_checks::check_new_rows(context, meta, columns, values)?;
    for (position, &column) in columns.iter().enumerate() {
        if context.facts[table].columns[column].respells() {
            for value in values.iter_mut().skip(position).step_by(columns.len()) {
                *value = column::spelled(context, table, column, std::mem::take(value))?;
            }
        }
    }
    Ok(tenant)
}

/// `INSERT INTO table (columns)`
pub(super) fn into_columns(context: &Context<'_>, table: &TableMeta, columns: &[ColumnId]) -> InsertStatement {
    let mut statement = Query::insert();
    statement.into_table(context.dialect.table_name(table));
    statement.columns(columns.iter().map(|&column| build::column_name(table, column)));
    statement
}

/// The INSERT of `rows` rows, whose `values` are laid end to end.
pub(super) fn with_rows(
    lowering: &mut Lowering<'_>,
    table: TableId,
    columns: &[ColumnId],
    values: Vec<Value>,
    rows: usize,
) -> Result<InsertStatement> {
    let context = lowering.context;
    let meta = &context.model.tables[table];
    if columns.is_empty() {
        return with_default_rows(context, table, rows);
    }
    let mut statement = into_columns(context, meta, columns);
    if takes_arrays(context, table, columns, rows) {
        // One array for each column makes the SQL the same for any number of rows.
        let mut unnested = Query::select();
        for (&column, array) in columns.iter().zip(by_column(values, columns.len())) {
            unnested.expr(build::call("UNNEST", [typed_array(lowering, table, column, array)]));
        }
        add_rows_of(&mut statement, unnested)?;
    } else {
        lowering.parameters.reserve(values.len());
        let mut values = values.into_iter();
        for _ in 0..rows {
            let row = values.by_ref().take(columns.len()).map(|value| lowering.parameters.bind(value));
            statement.values(row).map_err(wrong_width)?;
        }
    }
    Ok(statement)
}

/// Has an INSERT take its rows from a query.
pub(super) fn add_rows_of(statement: &mut InsertStatement, query: SelectStatement) -> Result<()> {
    statement.select_from(query).map_err(wrong_width)?;
    Ok(())
}

fn wrong_width(error: sea_query::error::Error) -> crate::Error {
    error!(Internal, "a row of an INSERT does not fit its columns: {error}")
}

/// Sorts the values of rows, which are laid end to end, into a list for each column.
pub(super) fn by_column(values: Vec<Value>, width: usize) -> Vec<Vec<Value>> {
    let mut columns: Vec<_> = (0..width).map(|_| Vec::with_capacity(values.len() / width)).collect();
    for (value, position) in values.into_iter().zip((0..width).cycle()) {
        columns[position].push(value);
    }
    columns
}

/// Binds a PostgreSQL array of a column's own type, whatever that is: the server takes it from the empty subquery in
/// `COALESCE($1, ARRAY(SELECT column FROM table LIMIT 0))`.
pub(super) fn typed_array(lowering: &mut Lowering<'_>, table: TableId, column: ColumnId, values: Vec<Value>) -> Expr {
    let table = &lowering.context.model.tables[table];
    let mut no_rows = Query::select();
    no_rows.column(build::column_name(table, column)).from(lowering.context.dialect.table_name(table)).limit(0);
    Func::coalesce([lowering.parameters.bind(Value::Array(values)), build::array_of(no_rows)]).into()
}

/// The INSERT of rows that give no values. It names one column of the key, since only that allows for several rows.
fn with_default_rows(context: &Context<'_>, table: TableId, rows: usize) -> Result<InsertStatement> {
    let rules = context.dialect.statements;
    let facts = &context.facts[table];
    let table = &context.model.tables[table];
    let counter = table.counter();
    // A MariaDB column that takes its ids from a sequence refuses NULL.
    let has_default =
        |counter: ColumnId| facts.exists && !facts.columns[counter].is_auto_increment && rules.has_default_keyword;
    let default = if rules.counter == Counter::DrawnForNull && counter.is_some_and(|counter| !has_default(counter)) {
        Expr::null()
    } else if rules.has_default_keyword {
        Expr::keyword_default()
    } else {
        let mut statement = into_columns(context, table, &[]);
        statement.or_default_values();
        return Ok(statement);
    };
    let key = counter.or(table.primary_key.first().copied());
    let key = key.ok_or_else(|| error!(Internal, "a table without a key gets a new row"))?;
    let mut statement = into_columns(context, table, &[key]);
    for _ in 0..rows {
        statement.values([default.clone()]).map_err(wrong_width)?;
    }
    Ok(statement)
}

fn is_counter(table: &TableMeta, column: ColumnId) -> bool {
    table.columns[column].generated == Some(Generated::Increment)
}

/// With a `tenant` column, a row is overwritten only by one that has exactly the same value there.
fn on_conflict(
    lowering: &mut Lowering<'_>,
    table: &TableMeta,
    conflict: OnConflict<'_>,
    tenant: Option<ColumnId>,
) -> Result<sea_query::OnConflict> {
    for &column in conflict.overwrite {
        write_checks::check_unfollowed(lowering.context, table, column)?;
    }
    if lowering.context.dialect.capabilities.has_conflict_target {
        on_named_key(lowering, table, conflict, tenant)
    } else {
        on_any_key(lowering, table, conflict, tenant)
    }
}

/// `ON CONFLICT (key) DO UPDATE SET name = excluded.name WHERE table.tenant = excluded.tenant`
fn on_named_key(
    lowering: &mut Lowering<'_>,
    table: &TableMeta,
    conflict: OnConflict<'_>,
    tenant: Option<ColumnId>,
) -> Result<sea_query::OnConflict> {
    let name = |&column: &ColumnId| build::column_name(table, column);
    let stored = |column| build::column(&table.name, table, column);
    let mut clause = sea_query::OnConflict::columns(conflict.key.iter().map(name));
    if conflict.overwrite.is_empty() {
        clause.do_nothing();
        return Ok(clause);
    }
    clause.update_columns(conflict.overwrite.iter().map(name));
    if let Some(version) = conflict.version {
        clause.value(name(&version), plus_one(stored(version)));
    }
    if let Some(tenant) = tenant {
        let incoming = build::column("excluded", table, tenant);
        clause.action_and_where(is_same_tenant(lowering, table, tenant, [stored(tenant), incoming])?);
    }
    Ok(clause)
}

/// `ON DUPLICATE KEY UPDATE name = IF(key = VALUES(key), VALUES(name), name)`. Any unique key sets that clause off, so
/// the test is what leaves a row alone that collides on another one.
fn on_any_key(
    lowering: &mut Lowering<'_>,
    table: &TableMeta,
    conflict: OnConflict<'_>,
    tenant: Option<ColumnId>,
) -> Result<sea_query::OnConflict> {
    let stored = |column| Expr::col(build::column_name(table, column));
    let incoming = |column| build::call("VALUES", [stored(column)]);
    let mut clause = sea_query::OnConflict::new();
    if conflict.overwrite.is_empty() {
        // One column is set to itself. It is never the counter, if there is another: MySQL refuses that for a row which
        // the same statement inserted, and MariaDB drops later rows of the statement when others insert meanwhile.
        let idle = table.columns.keys().find(|&column| !is_counter(table, column)).or(table.columns.first_key());
        clause.do_nothing_on(idle.map(|column| build::column_name(table, column)));
        return Ok(clause);
    }

    let mut tests = Vec::new();
    for &part in conflict.key.iter().filter(|&&part| Some(part) != tenant) {
        tests.push(build::equal(stored(part), incoming(part)));
    }
    if let Some(tenant) = tenant {
        tests.push(is_same_tenant(lowering, table, tenant, [stored(tenant), incoming(tenant)])?);
    }
    let is_same_row = build::all(tests);
    let overwritten = conflict.overwrite.iter().map(|&column| (column, incoming(column)));
    let advanced = conflict.version.map(|version| (version, plus_one(stored(version))));
    for (column, value) in overwritten.chain(advanced) {
        clause
            .value(build::column_name(table, column), build::call("IF", [is_same_row.clone(), value, stored(column)]));
    }
    Ok(clause)
}

/// Compares two values of the tenant column. A collation does not make "Acme" and "acme " one tenant.
fn is_same_tenant(lowering: &mut Lowering<'_>, table: &TableMeta, tenant: ColumnId, both: [Expr; 2]) -> Result<Expr> {
    if table.columns[tenant].ty == ColumnType::Text {
        return custom::form_around(lowering, lowering.context.dialect.text.same_text().into(), &both);
    }
    let [stored, incoming] = both;
    Ok(build::equal(stored, incoming))
}

fn plus_one(version: Expr) -> Expr {
    build::binary(version, BinOper::Add, build::integer(1))
}
