//! Refuses a delete that the rules of foreign keys would carry on to another tenant's rows: the locked rows come in, and
//! the rules are followed from them as the database would.
//!
//! A shared category has the products of two tenants, with `on_delete = cascade`. Neither tenant can delete it.

use foldhash::HashSet;

use super::{Lookup, Purpose, Store};
use crate::error::{Error, Result, error};
use crate::metadata::PerColumn;
use crate::metadata::{Action, ForeignKeyMeta, Model, TableId, TableMeta};
use crate::persist::pick;
use crate::statement::ExprNode;
use crate::statement::{RowAccess, TenantFilter};
use crate::value::{KeyValues, Value};

impl Store<'_> {
    /// Whether rows of this table have to be locked and checked before they are deleted.
    pub(crate) fn guards_deletes(&self, table: TableId) -> Result<bool> {
        let TableMeta { owner, tenancy, .. } = &self.model.tables[table];
        match self.manager.global_filters.tenant() {
            TenantFilter::Unset if tenancy.deletes_reach_tenants && !tenancy.is_divided => Err(error!(
                InvalidQuery,
                "deleting a {owner} cascades to rows of tenants; say which with `for_tenant`, or use `all_tenants`"
            )),
            chosen => Ok(tenancy.deletes_reach_tenants && *chosen != TenantFilter::All),
        }
    }

    /// Each row has the columns that foreign keys refer to.
    pub(crate) async fn check_cascades(&mut self, table: TableId, rows: Vec<PerColumn<Value>>) -> Result<()> {
        let (model, mut seen, mut queue) = (self.model, HashSet::default(), vec![(table, rows)]);
        while let Some((table, mut rows)) = queue.pop() {
            rows.retain(|row| seen.insert((table, pick(row, &model.tables[table].primary_key))));
            for (id, key) in keys_to_follow(model, table) {
                let parents: Vec<_> = rows.iter().map(|row| pick(row, &key.referenced)).collect();
                let lookup =
                    Lookup { access: RowAccess::AllTenants, ..Lookup::new(id, &key.columns, &parents, Purpose::Refer) };
                self.refuse_foreign_rows(table, lookup).await?;
                if model.tables[id].is_junction {
                    let links = self.read_whole(lookup).await?;
                    let far_ends: Vec<_> = model.tenant_ends(id).filter(|end| *end != key).collect();
                    for end in far_ends {
                        let ends: Vec<KeyValues> = links.iter().map(|link| pick(link, &end.columns)).collect();
                        let lookup = Lookup::new(end.target, &end.referenced, &ends, Purpose::Refer);
                        self.refuse_foreign_rows(table, lookup).await?;
                    }
                } else if key.on_delete == Action::Cascade && model.tables[id].tenancy.deletes_reach_tenants {
                    let lookup = Lookup { purpose: Purpose::Delete, ..lookup };
                    queue.push((id, self.read(lookup, &model.referenced_columns(id)).await?));
                }
            }
        }
        Ok(())
    }

    /// Refuses a cascade from a row of the table `from` if the lookup would find a row that is not the tenant's.
    pub(crate) async fn refuse_foreign_rows(&mut self, from: TableId, lookup: Lookup<'_>) -> Result<()> {
        let Some(tenant) = self.tenant_of(lookup.table)? else { return Ok(()) };
        let (column, is_own) = (tenant.0, ExprNode::is_of_tenant(self.model, &self.facts, lookup.table, tenant));
        let is_foreign = is_own.is_not_true();
        let conditions: Vec<_> = lookup.conditions.iter().cloned().chain([is_foreign]).collect();
        let lookup =
            Lookup { access: RowAccess::AllTenants, purpose: Purpose::Refer, conditions: &conditions, ..lookup };
        if self.read(lookup, &[column]).await?.is_empty() { Ok(()) } else { Err(self.reaches_others(from)) }
    }

    fn reaches_others(&self, from: TableId) -> Error {
        let TableMeta { owner, name, .. } = &self.model.tables[from];
        error!(ForeignKeyViolation, "the cascade from this {owner} would reach rows of another tenant").with_table(name)
    }
}

/// The foreign keys to a table whose rules may lead to another tenant's rows, each with the table that has it.
fn keys_to_follow(model: &Model, target: TableId) -> Vec<(TableId, &ForeignKeyMeta)> {
    let keys = model.tables.iter_enumerated().flat_map(|(id, it)| it.foreign_keys.iter().map(move |key| (id, key)));
    keys.filter(|(id, key)| key.target == target && model.passes_deletes_on(*id, key)).collect()
}
