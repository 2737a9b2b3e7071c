//! The keys by which the rows of a table refer to entities: each `Ref`, and the two ends of a junction.
//!
//! A foreign key only tells that such a row exists. A write looks for itself where the row may be another tenant's,
//! soft-deleted, or hidden by a scope.

use super::{Case, ColumnId, Model, TableId};

/// Columns that refer to the row of an entity, with or without a constraint in the database.
#[derive(Debug, Clone)]
pub(crate) struct Link {
    /// The relation, for messages.
    pub(crate) name: String,
    pub(crate) columns: Vec<ColumnId>,
    /// What a row must hold to have the link, where another variant has the same columns.
    pub(crate) cases: Vec<Case>,
    pub(crate) target: TableId,
    pub(crate) referenced: Vec<ColumnId>,
    /// Whether the columns could be given the key of another tenant's row, as `task.project_id` could.
    pub(crate) may_cross_tenants: bool,
}

impl Link {
    /// The columns that decide which row is referred to.
    pub(crate) fn deciding(&self) -> impl Iterator<Item = ColumnId> {
        self.columns.iter().copied().chain(self.cases.iter().map(|case| case.column))
    }

    /// Whether `is_among` picks some of those columns and not all, so that a write of only these does not tell which row
    /// is referred to. The column `known` does not count, because its value is known anyway.
    pub(crate) fn is_split_by(&self, known: Option<ColumnId>, is_among: impl Fn(ColumnId) -> bool) -> bool {
        let columns = || self.deciding().filter(|&column| Some(column) != known);
        columns().any(&is_among) && !columns().all(&is_among)
    }
}

/// Lists the links of all tables, once their relations are resolved.
pub(super) fn resolve(model: &mut Model) {
    for id in model.tables.keys() {
        model.tables[id].links = links_of(model, id);
    }
}

fn links_of(model: &Model, id: TableId) -> Vec<Link> {
    let link = |name: String, columns: &[ColumnId], cases: &[Case], target: TableId, referenced: &[ColumnId]| Link {
        name,
        columns: columns.to_vec(),
        cases: cases.to_vec(),
        target,
        referenced: referenced.to_vec(),
        may_cross_tenants: model.tables[target].tenancy.column.is_some()
            && !model.shares_tenant((id, columns), (target, referenced)),
    };
    if let Some(entity) = model.entities.get(id) {
        let refs = entity.relations.iter().filter(|relation| relation.kind.holds_key());
        return refs.map(|it| link(it.to_string(), &it.local, &it.local_cases, it.target, &it.remote)).collect();
    }
    let junction = &model.tables[id];
    let ends = junction.foreign_keys.iter().chain(&junction.unenforced_keys);
    ends.map(|end| link(junction.owner.clone(), &end.columns, &[], end.target, &end.referenced)).collect()
}
