//! Refuses the writes that no condition can keep within bounds: those to a read-only table, and the values that would
//! put a row with another tenant.

use super::Context;
use crate::error::{Error, Result, error};
use crate::metadata::{ColumnId, TableId, TableMeta};
use crate::statement::TenantFilter;
use crate::statement::tree::{ExprNode, Op};
use crate::value::Value;

/// Refuses to write a view, or a table whose entity is `read_only`.
pub(super) fn check_writable(table: &TableMeta) -> Result<()> {
    if table.is_read_only {
        return Err(error!(InvalidQuery, "{} is read-only, and this would write its rows", table.owner));
    }
    Ok(())
}

/// Refuses new rows that are not the tenant's. Gives the tenant column, if the rows had to be one tenant's.
pub(super) fn check_new_rows(
    context: &Context<'_>,
    table: &TableMeta,
    columns: &[ColumnId],
    values: &[Value],
) -> Result<Option<ColumnId>> {
    let Some((tenant_column, tenant)) = context.global_filters.tenant_of(table)? else { return Ok(None) };
    let position = columns.iter().position(|&column| column == tenant_column);
    if position.is_some_and(|position| values.chunks(columns.len()).all(|row| row[position] == tenant)) {
        Ok(Some(tenant_column))
    } else {
        Err(other_tenant(table, tenant_column))
    }
}

/// Refuses an assignment that would move a row to another tenant, or reach the rows of one.
pub(super) fn check_assignment(context: &Context<'_>, table: TableId, column: ColumnId, node: &ExprNode) -> Result<()> {
    let table = &context.model.tables[table];
    if node.op == Op::Column(column) || *context.global_filters.tenant() == TenantFilter::All {
        return Ok(());
    }
    check_unfollowed(context, table, column)?;
    if let Some((tenant_column, tenant)) = context.global_filters.tenant_parameter(table)?
        && tenant_column == column
        && !gives_only(node, |value| value == tenant.read())
    {
        return Err(other_tenant(table, column));
    }
    let mut links = table.links.iter().filter(|link| link.may_cross_tenants);
    let is_in_link = links.any(|link| link.deciding().any(|deciding| deciding == column));
    if is_in_link && !matches!(node.op, Op::Value(_) | Op::PerKey(_)) {
        let refusal = error!(InvalidQuery, "a computed key could be another tenant's; set it to a value");
        return Err(table.locate(column, refusal));
    }
    Ok(())
}

/// Whether all values that a node assigns are known, and pass the test.
fn gives_only(node: &ExprNode, test: impl Fn(&Value) -> bool) -> bool {
    match &node.op {
        Op::Value(value) => test(value.read()),
        Op::PerKey(listed) => listed.iter().all(|(_, value)| test(value)),
        _ => false,
    }
}

/// Refuses to change a column of a shared table that the rows of tenants follow by `on_update`.
pub(super) fn check_unfollowed(context: &Context<'_>, table: &TableMeta, column: ColumnId) -> Result<()> {
    if table.tenancy.followed_columns.contains(&column) && *context.global_filters.tenant() != TenantFilter::All {
        let refusal = error!(InvalidQuery, "rows of every tenant follow this key; change it through `all_tenants`");
        return Err(table.locate(column, refusal));
    }
    Ok(())
}

#[cold]
fn other_tenant(table: &TableMeta, column: ColumnId) -> Error {
    table.locate(column, error!(InvalidValue, "a tenant's manager writes no other tenant than its own"))
}
