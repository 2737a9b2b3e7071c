//! Words the tenant's condition so that it does not lead the planner to read all of a tenant's rows again and again.
//!
//! To count the lines of each order, `line.order_id = order.id AND line.team = 2` can use the index of either column.
//! SQLite cannot tell which is better. PostgreSQL takes the wrong one for a tenant that its statistics do not know, since
//! it expects no row there. Both then read all lines of the tenant for each order.

use sea_query::{Expr, Func, Query};

use super::sources::SourceId;
use super::{Lowering, Position, build, column};
use crate::dialect::query::{Comparison, RowEstimates};
use crate::facts::IndexFacts;
use crate::metadata::ColumnId;
use crate::statement::tree::{ExprNode, Op, SubqueryUse};
use crate::value::ColumnType;

/// What the planner is shown of the condition that the rows of one source are the tenant's.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum TenantTest {
    /// `team = 2`
    #[default]
    Plain,
    /// `COALESCE(team = 2, false)`. Another index finds the rows by a key, and they are only checked.
    Unindexed,
    /// `team = (SELECT 2)`. The planner may use an index, and expects as many rows as the average tenant has.
    ForAverageTenant,
}

/// How the rows of a source come to be read.
#[derive(Clone, Copy)]
pub(super) enum Reading<'f> {
    /// They have to pass these filters.
    Filtered(&'f [ExprNode]),
    /// They belong to the row of the enclosing query by the source's relation, and have to pass these filters.
    Correlated(&'f [ExprNode]),
    /// They are joined, and any part of the query may have conditions on them.
    Joined,
    /// They are looked up by these columns alone.
    By(&'f [ColumnId]),
}

/// Decides on the [`TenantTest`] of a source, before its conditions are lowered.
pub(super) fn choose_test(lowering: &mut Lowering<'_>, source: SourceId, reading: Reading<'_>) {
    let Some(tenant) = lowering.sources[source].meta.tenancy.column else { return };
    let is_alone = lowering.sources[source].relation.is_none()
        && !lowering.sources[source].meta.primary_key.contains(&tenant)
        && matches!(reading, Reading::Filtered([]));
    lowering.sources[source].tenant_test = match lowering.context.dialect.statements.estimates {
        RowEstimates::FromIndex => TenantTest::Plain,
        RowEstimates::Uniform | RowEstimates::FromCommonValues
            if has_better_index(lowering, source, tenant, reading) =>
        {
            TenantTest::Unindexed
        }
        RowEstimates::FromCommonValues if !is_alone => TenantTest::ForAverageTenant,
        RowEstimates::Uniform | RowEstimates::FromCommonValues => TenantTest::Plain,
    };
}

/// Whether an index without the tenant finds the rows by their own key, or by that of another row of the tenant.
fn has_better_index(lowering: &Lowering<'_>, id: SourceId, tenant: ColumnId, reading: Reading<'_>) -> bool {
    let context = lowering.context;
    let source = &lowering.sources[id];
    let mut known = Vec::new();
    let has_other_conditions = match reading {
        Reading::Filtered(filters) | Reading::Correlated(filters) => {
            !add_known_columns(lowering, id, filters, &mut known)
        }
        Reading::Joined => true,
        Reading::By(columns) => {
            known.extend(columns);
            false
        }
    };
    let is_by_primary_key = source.meta.primary_key.iter().all(|column| known.contains(column));
    if let Some(relation) = source.relation
        && (relation.junction.is_some() || !matches!(reading, Reading::Filtered(_)))
    {
        known.extend(&relation.remote);
    }

    let indexes = &context.facts[source.table].indexes;
    let links = source.meta.foreign_keys.iter().chain(&source.meta.unenforced_keys);
    let links = links.filter(|key| context.model.tables[key.target].tenancy.column.is_some()).map(|key| &key.columns);
    let finds_rows = |key: &Vec<ColumnId>| {
        !key.is_empty()
            && key.iter().all(|column| *column != tenant && known.contains(column))
            && indexes.iter().any(|index| !index.is_partial && index.starts_with(key))
    };
    // An index such as `(team, email)` may find even fewer rows, and needs the tenant's condition for that.
    let may_do_better = |index: &IndexFacts| {
        let has_known_column = || index.keys.iter().flatten().any(|column| *column != tenant && known.contains(column));
        index.keys.len() > 1 && index.keys.contains(&Some(tenant)) && (has_other_conditions || has_known_column())
    };
    links.chain([&source.meta.primary_key]).any(finds_rows) && (is_by_primary_key || !indexes.iter().any(may_do_better))
}

/// Adds the columns whose values the filters give, and tells whether the filters do nothing else.
fn add_known_columns(lowering: &Lowering<'_>, id: SourceId, filters: &[ExprNode], known: &mut Vec<ColumnId>) -> bool {
    let mut gives_only_values = true;
    for filter in filters {
        let operands = match (&filter.op, &filter.args[..]) {
            (Op::All, parts) => {
                gives_only_values &= add_known_columns(lowering, id, parts, known);
                continue;
            }
            (Op::Compare(Comparison::Equal), [left, right])
                if matches!(right.op, Op::Value(_) | Op::Walked(_) | Op::Outer(_)) =>
            {
                std::slice::from_ref(left)
            }
            (Op::In(_) | Op::InBundle { .. } | Op::Subquery(SubqueryUse::In, _), operands) => operands,
            (Op::Subquery(SubqueryUse::Reaches(_), _), _) => {
                known.extend(&lowering.sources[id].meta.primary_key);
                continue;
            }
            _ => &[],
        };
        let table = lowering.sources[id].table;
        let columns = operands.iter().filter_map(|operand| column::locate(lowering, id, operand));
        known.extend(columns.filter(|found| found.table == table).map(|found| found.column));
        gives_only_values &= !operands.is_empty();
    }
    gives_only_values
}

/// The lowered conditions that a row of `at.source` is the tenant's, in the form that was chosen for them.
pub(super) fn conditions(lowering: &Lowering<'_>, at: &Position<'_>, conditions: Vec<Expr>) -> Vec<Expr> {
    match lowering.sources[at.source].tenant_test {
        TenantTest::Unindexed => conditions.into_iter().map(build::opaque).collect(),
        TenantTest::Plain | TenantTest::ForAverageTenant => conditions,
    }
}

/// The lowered value that an operand has to equal, hidden from the planner if the operand is the tenant's column. That
/// goes for the tenant in a key too, since the planner would otherwise pass its value on to the other conditions.
pub(super) fn compared_value(lowering: &Lowering<'_>, at: &Position<'_>, operand: &ExprNode, value: Expr) -> Expr {
    let source = &lowering.sources[at.source];
    if source.tenant_test != TenantTest::ForAverageTenant {
        return value;
    }
    let Some(found) = column::locate(lowering, at.source, operand) else { return value };
    if found.table != source.table || source.meta.tenancy.column != Some(found.column) {
        return value;
    }
    let typed: Expr = if matches!(operand.ty, ColumnType::I16 | ColumnType::I32 | ColumnType::I64) {
        Func::cast_as(value, "bigint").into()
    } else {
        // The column may be of a type that the entity does not tell, so the value takes it from a query without rows.
        let mut no_rows = Query::select();
        let table = lowering.context.dialect.table_name(source.meta);
        no_rows.column(build::column_name(source.meta, found.column)).from(table).and_where(build::never());
        Func::coalesce([value, no_rows.into()]).into()
    };
    Query::select().expr(typed).take().into()
}
