//! Servers keep an expression or a query in a spelling of their own, such as `a = ANY (ARRAY[1, 2])` for `a IN (1, 2)`.
//! A live schema comes in, and goes out with the declared text wherever the server says that its own means the same.

use crate::catalog::{Schema, Table, TableName, is_ours};
use crate::dialect::Dialect;
use crate::driver::{Session, Statement};
use crate::error::Result;

pub(super) async fn respell(session: &Session, live: &mut Schema, wanted: &Schema) -> Result<()> {
    let dialect = session.dialect();
    for table in live.tables.iter_mut().chain(&mut live.view_definitions) {
        let Some(declared) = wanted.table(&table.name).or(wanted.view(&table.name)) else { continue };
        if let Some((stored, declared)) = table.query.as_mut().zip(declared.query.as_ref()) {
            adopt(session, None, stored, declared).await?;
        }
        for (stored, sql) in doubts(dialect, table, declared) {
            for sql in sql {
                adopt(session, Some(&declared.name), stored, sql).await?;
            }
        }
    }
    Ok(())
}

/// Each expression of a live table, with the declared ones that it may stand for.
fn doubts<'a>(dialect: &Dialect, table: &'a mut Table, declared: &'a Table) -> Vec<(&'a mut String, Vec<&'a String>)> {
    let mut doubts = Vec::new();
    for check in table.checks.iter_mut().filter(|check| !is_ours(&check.name)) {
        let namesakes = declared.checks.iter().filter(|other| other.name == check.name);
        doubts.push((&mut check.sql, namesakes.map(|other| &other.sql).collect()));
    }
    for column in &mut table.columns {
        let formula = declared.column(&column.name).and_then(|other| other.formula.as_ref());
        doubts.extend(column.formula.as_mut().map(|stored| (stored, Vec::from_iter(formula))));
    }
    let names: Vec<String> = table.indexes.iter().map(|index| index.name.clone()).collect();
    for index in &mut table.indexes {
        // An index that has the name which the ORM made of its definition needs no asking.
        let is_open = |name: &String| if names.contains(name) { *name == index.name && !is_ours(name) } else { true };
        let alike =
            declared.indexes.iter().filter(|other| is_open(&other.name) && dialect.differ_only_in_sql(index, other));
        let alike: Vec<_> = alike.flat_map(|other| &other.form).collect();
        for (place, stored) in index.form.iter_mut().flat_map(|form| form.expressions_mut()).enumerate() {
            doubts.push((stored, alike.iter().filter_map(|form| form.expressions().nth(place)).collect()));
        }
    }
    doubts
}

async fn adopt(session: &Session, table: Option<&TableName>, stored: &mut String, declared: &str) -> Result<()> {
    if session.dialect().same_sql(stored, declared) || are_same(session, table, [stored, declared]).await? {
        declared.clone_into(stored);
    }
    Ok(())
}

/// SQL that the server refuses, as when it names a column that is yet to be added, differs from any other.
async fn are_same(session: &Session, table: Option<&TableName>, both: [&str; 2]) -> Result<bool> {
    let Some(comparison) = session.dialect().ddl().comparison(table, both) else { return Ok(false) };
    let transaction = session.begin().await?;
    let answer = async {
        let session = transaction.session();
        let rows =
            if comparison.script.is_empty() { Vec::new() } else { session.script_rows(&comparison.script).await? };
        let Some(query) = &comparison.query else { return Ok(rows) };
        session.rows(Statement::read(query.as_str(), Vec::new())).await
    };
    let answer = answer.await;
    transaction.rollback().await?;
    match answer {
        Err(error) if error.is_outage() => Err(error),
        answer => Ok(answer.is_ok_and(|rows| (comparison.finds_same)(session.dialect(), rows))),
    }
}
