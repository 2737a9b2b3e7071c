//! Refuses a delete that the rules of foreign keys would carry on to another tenant's rows.
//!
//! A shared category has the products of two tenants, with `on_delete = cascade`. Neither tenant can delete it. To find
//! that out, the check follows the rules from the locked rows as the database would.

use foldhash::HashSet;

use super::{Lookup, Purpose, Store, StoredRow};
use crate::error::{Result, error};
use crate::metadata::{Action, ColumnId, ForeignKeyMeta, Model, TableId, TableMeta};
use crate::statement::ExprNode;
use crate::statement::{RowAccess, TenantFilter};
use crate::value::KeyValues;

/// Whether rows of this table have to be locked and checked before they are deleted. It fails if the manager would have
/// to name a tenant for that.
pub(crate) fn guards_deletes(store: &Store<'_>, table: TableId) -> Result<bool> {
    let TableMeta { owner, tenancy, .. } = &store.model.tables[table];
    match store.manager.global_filters.tenant() {
        TenantFilter::All => Ok(false),
        // For a table that is divided itself, the statement fails with its own advice.
        TenantFilter::Unset if tenancy.deletes_reach_tenants && !tenancy.is_divided => Err(error!(
            InvalidQuery,
            "deleting a {owner} cascades to rows of tenants; say which with `for_tenant`, or use `all_tenants`"
        )),
        TenantFilter::Unset | TenantFilter::One(_) => Ok(tenancy.deletes_reach_tenants),
    }
}

/// Fails if deleting these rows would delete or change another tenant's. Each row has the columns that foreign keys refer
/// to.
pub(crate) async fn check_cascades(store: &mut Store<'_>, table: TableId, rows: &[StoredRow]) -> Result<()> {
    let mut seen = HashSet::default();
    let mut waiting = follow_rules(store, table, rows, &mut seen).await?;
    while let Some((table, rows)) = waiting.pop() {
        waiting.extend(follow_rules(store, table, &rows, &mut seen).await?);
    }
    Ok(())
}

/// Checks the rows that refer directly to some deleted rows. Gives those that are deleted in turn and may lead further.
async fn follow_rules(
    store: &mut Store<'_>,
    table: TableId,
    rows: &[StoredRow],
    seen: &mut HashSet<(TableId, KeyValues)>,
) -> Result<Vec<(TableId, Vec<StoredRow>)>> {
    let model = store.model;
    // Cascades can run in a circle, so each row is followed once.
    let mut deleted = Vec::new();
    for row in rows {
        if seen.insert((table, row.key(&model.tables[table].primary_key)?)) {
            deleted.push(row);
        }
    }
    let mut further = Vec::new();
    if deleted.is_empty() {
        return Ok(further);
    }
    for (child, key) in keys_to_follow(model, table) {
        let parents = keys_of(deleted.iter().copied(), &key.referenced)?;
        let children =
            Lookup { access: RowAccess::AllTenants, ..Lookup::new(child, &key.columns, &parents, Purpose::Refer) };
        refuse_other_tenants_rows(store, table, children).await?;
        if model.tables[child].is_junction {
            // A junction has no tenant column. Its rows belong to the tenant of the row at their other end.
            let links = children.rows(store).await?;
            let far_ends: Vec<&ForeignKeyMeta> = model.tenant_ends(child).filter(|end| *end != key).collect();
            for end in far_ends {
                let keys = keys_of(&links, &end.columns)?;
                let linked = Lookup::new(end.target, &end.referenced, &keys, Purpose::Refer);
                refuse_other_tenants_rows(store, table, linked).await?;
            }
        } else if key.on_delete == Action::Cascade && model.tables[child].tenancy.deletes_reach_tenants {
            let children = Lookup { purpose: Purpose::Delete, ..children };
            further.push((child, children.columns(store, &model.referenced_columns(child)).await?));
        }
    }
    Ok(further)
}

fn keys_of<'a>(rows: impl IntoIterator<Item = &'a StoredRow>, columns: &[ColumnId]) -> Result<Vec<KeyValues>> {
    rows.into_iter().map(|row| row.key(columns)).collect()
}

/// Refuses a cascade from a row of the table `from` if the lookup would find a row that is not the tenant's.
pub(crate) async fn refuse_other_tenants_rows(store: &mut Store<'_>, from: TableId, lookup: Lookup<'_>) -> Result<()> {
    let Some((column, tenant)) = store.tenant_of(lookup.table)? else { return Ok(()) };
    let is_own = ExprNode::is_of_tenant(store.model, &store.facts, lookup.table, (column, tenant.into()));
    let mut conditions = lookup.conditions.to_vec();
    // Unlike NOT, this also finds the rows whose tenant is NULL.
    conditions.push(is_own.is_not_true());
    let others = Lookup { access: RowAccess::AllTenants, purpose: Purpose::Refer, conditions: &conditions, ..lookup };
    if others.columns(store, &[column]).await?.is_empty() {
        return Ok(());
    }
    let TableMeta { owner, name, .. } = &store.model.tables[from];
    Err(error!(ForeignKeyViolation, "the cascade from this {owner} would reach rows of another tenant")
        .with_table(name))
}

/// The foreign keys to a table whose rules may lead to another tenant's rows, each with the table that has it.
fn keys_to_follow(model: &Model, target: TableId) -> Vec<(TableId, &ForeignKeyMeta)> {
    let keys =
        model.tables.iter_enumerated().flat_map(|(id, table)| table.foreign_keys.iter().map(move |key| (id, key)));
    keys.filter(|(id, key)| key.target == target && model.passes_deletes_on(*id, key)).collect()
}
