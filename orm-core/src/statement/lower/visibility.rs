//! Keeps a statement to the rows that its manager may use. Every table that a statement names gets its conditions
//! here: in FROM, in a join, in a subquery, and as the target of an UPDATE or DELETE.

use sea_query::{BinOper, Expr};

use super::sources::SourceId;
use super::tenant::{self, Reading};
use super::{Context, Lowering, Position, build, column, expression, from, select};
use crate::dialect::query::{Lock, LockStrength};
use crate::entity::def::RelationKind;
use crate::error::Result;
use crate::metadata::{ColumnId, EntityMeta, TableId};
use crate::statement::tree::{ExprNode, RowSource, Select};
use crate::statement::{GlobalFilters, Scope, TenantFilter, Visibility};

/// The tenants and scopes that apply at one position of a statement.
#[derive(Clone, Copy)]
pub(super) struct ActiveFilters<'p> {
    /// Those of the statement's manager, and then those of each enclosing subquery that came from another manager.
    managers: &'p [GlobalFilters],
    /// The scopes whose conditions enclose this position, outermost first.
    open_scopes: &'p [OpenScope],
    /// The source that gets no scopes, because the statement sees to those itself.
    unscoped: Option<SourceId>,
}

#[derive(Clone, Copy)]
struct OpenScope {
    entity: TableId,
    /// How many managers were active. Inside the condition, their scopes on the entity do not apply again.
    managers: usize,
    /// The first source that was opened inside the condition.
    first_source: SourceId,
}

impl<'p> ActiveFilters<'p> {
    pub(super) fn new(manager: &'p GlobalFilters) -> Self {
        Self { managers: std::slice::from_ref(manager), open_scopes: &[], unscoped: None }
    }

    /// The same filters, without scopes on the statement's first table. They still hold for all else that it reads.
    pub(super) fn with_first_table_unscoped(self) -> Self {
        Self { unscoped: Some(SourceId::FIRST), ..self }
    }

    /// The list of managers for the inside of a query, if the query came from a manager that adds filters.
    pub(super) fn managers_inside(&self, query: &Select) -> Option<Vec<GlobalFilters>> {
        let own = &query.global_filters;
        if *own == GlobalFilters::default() || self.managers.first() == Some(own) {
            return None;
        }
        Some([self.managers, std::slice::from_ref(own)].concat())
    }

    pub(super) fn with_managers(self, managers: &'p [GlobalFilters]) -> Self {
        Self { managers, ..self }
    }

    /// Whether any of the managers is more than a plain one.
    pub(super) fn has_any(&self) -> bool {
        self.managers.iter().any(|manager| *manager != GlobalFilters::default())
    }

    /// Whether an expression here may use a join. The condition of a scope shares none with the query around it,
    /// because such a join may lack the very rows that the scope hides.
    pub(super) fn may_share_join(&self, joined: SourceId) -> bool {
        self.open_scopes.last().is_none_or(|open| joined >= open.first_source)
    }

    /// The managers that have named a tenant or all tenants. If none has, the statement's own, which then refuses.
    pub(super) fn deciding_tenant(&self) -> impl Iterator<Item = &'p GlobalFilters> {
        let has_chosen = |manager: &GlobalFilters| *manager.tenant() != TenantFilter::Unset;
        let has_any_chosen = self.managers.iter().any(has_chosen);
        let candidates = if has_any_chosen { self.managers } else { &self.managers[..1] };
        candidates.iter().filter(move |manager| !has_any_chosen || has_chosen(manager))
    }

    /// The conditions that a row of the table belongs to the tenant.
    fn tenant_conditions(&self, context: &Context<'_>, table: TableId) -> Result<Vec<ExprNode>> {
        let meta = &context.model.tables[table];
        let mut conditions = Vec::new();
        if meta.tenancy.is_divided {
            for manager in self.deciding_tenant() {
                if let Some(tenant) = manager.tenant_parameter(meta)? {
                    conditions.push(ExprNode::is_of_tenant(context.model, &context.facts, table, tenant));
                }
            }
        }
        Ok(conditions)
    }

    /// The conditions of the scopes on an entity.
    pub(super) fn scope_conditions(&self, entity: &EntityMeta) -> impl Iterator<Item = ExprNode> {
        let open = self.open_scopes.iter().rfind(|open| open.entity == entity.id);
        let applied = open.map_or(0, |open| open.managers);
        self.managers.iter().skip(applied).flat_map(move |manager| Scope::conditions(manager, entity))
    }
}

/// The conditions that a row of `at.source` has to meet: those of its tenant, of soft deletion and of the scopes.
pub(super) fn conditions(lowering: &mut Lowering<'_>, at: &Position<'_>, visibility: Visibility) -> Result<Vec<Expr>> {
    let mut conditions = of_tenant(lowering, at)?;
    if let Some(entity) = lowering.sources[at.source].entity {
        let mut others = Vec::from_iter(visibility.condition(lowering.context.model, entity));
        if at.filters.unscoped != Some(at.source) {
            others.extend(at.filters.scope_conditions(entity));
        }
        conditions.extend(expression::lower_each(lowering, at, &others)?);
    }
    conditions.extend(is_latest_partner(lowering, at, visibility)?);
    Ok(conditions)
}

/// The conditions that a row of `at.source` belongs to the tenant.
fn of_tenant(lowering: &mut Lowering<'_>, at: &Position<'_>) -> Result<Vec<Expr>> {
    let conditions = at.filters.tenant_conditions(lowering.context, lowering.sources[at.source].table)?;
    let conditions = expression::lower_each(lowering, at, &conditions)?;
    Ok(tenant::conditions(lowering, at, conditions))
}

/// The condition that picks one row for a `One`, where several soft-deleted rows may have its owner's key. That is the live
/// row, or else the one that was deleted last.
fn is_latest_partner(lowering: &mut Lowering<'_>, at: &Position<'_>, visibility: Visibility) -> Result<Option<Expr>> {
    let source = &lowering.sources[at.source];
    let (Some(relation), Some(entity)) = (source.relation, source.entity) else { return Ok(None) };
    let Some(deleted_at) = entity.deleted_at else { return Ok(None) };
    if relation.kind != RelationKind::OneToOneInverse
        || !relation.is_unique_while_live
        || visibility == Visibility::Live
    {
        return Ok(None);
    }

    let rival = lowering.sources.open_table(entity.id);
    tenant::choose_test(lowering, rival, Reading::By(&relation.remote));
    let mut later_rivals = select::one();
    later_rivals.from(from::table(lowering, at, rival));
    let mut tests = conditions(lowering, &at.on(rival), visibility)?;
    let own = |column: ColumnId| column::value(lowering, at.source, column);
    let theirs = |column: ColumnId| column::value(lowering, rival, column);
    let foreign_key = relation.remote.iter().copied().chain(relation.remote_cases.iter().map(|case| case.column));
    tests.extend(foreign_key.map(|column| build::equal(theirs(column), own(column))));
    // The primary key decides between the rows that were deleted at the same moment.
    let rank = || [deleted_at].into_iter().chain(entity.key.iter().copied());
    let their_rank = build::row(rank().map(theirs).collect());
    let is_later = build::binary(their_rank, BinOper::GreaterThan, build::row(rank().map(own).collect()));
    tests.push(build::is_not_null(own(deleted_at)));
    tests.push(build::any(vec![build::is_null(theirs(deleted_at)), is_later]));
    build::add_where(&mut later_rivals, tests);
    Ok(Some(build::not(Expr::exists(later_rivals))))
}

/// Lowers the condition of a scope on `entity`.
pub(super) fn scope_condition(
    lowering: &mut Lowering<'_>,
    at: &Position<'_>,
    entity: TableId,
    condition: &ExprNode,
) -> Result<Expr> {
    lowering.types_may_vary = true;
    let opened = OpenScope { entity, managers: at.filters.managers.len(), first_source: lowering.sources.next_id() };
    let open_scopes = [at.filters.open_scopes, &[opened]].concat();
    let filters = ActiveFilters { open_scopes: &open_scopes, ..at.filters };
    // A scope means the same in every statement, whether or not that says `with_deleted`.
    expression::lower(lowering, &Position { filters, required_refs: Visibility::Live, ..*at }, condition)
}

/// One end of a junction's row: the row of `table` whose `columns` equal `key`.
struct End<'a> {
    table: TableId,
    columns: &'a [ColumnId],
    key: Vec<ExprNode>,
}

/// The conditions that keep a statement to the junction rows whose ends the tenant can see, where it does not read
/// those ends itself. A statement on a junction needs that for both ends. One that loads a list by the keys of its
/// owners needs it for the owner. `query` is `None` for an UPDATE or a DELETE.
pub(super) fn junction_ends(
    lowering: &mut Lowering<'_>,
    at: &Position<'_>,
    query: Option<&Select>,
) -> Result<Vec<Expr>> {
    let model = lowering.context.model;
    let source = &lowering.sources[at.source];
    let mut ends = Vec::new();
    for key in model.tenant_ends(source.table) {
        let own_columns = ExprNode::columns(model, source.table, &key.columns);
        ends.push(End { table: key.target, columns: &key.referenced, key: own_columns });
    }
    if let Some(&Select { from: RowSource::Owned { entity: owner, .. }, .. }) = query
        && let Some(relation) = source.relation
        && relation.junction.is_some()
        && model.tables[owner].tenancy.column.is_some()
    {
        ends.push(End { table: owner, columns: &relation.local, key: ExprNode::owner(model, owner, relation) });
    }

    let is_locking = query.is_some_and(|query| query.lock.is_some());
    let mut conditions = Vec::new();
    for end in ends {
        if at.filters.tenant_conditions(lowering.context, end.table)?.is_empty() {
            continue;
        }
        let end_source = lowering.sources.open_table(end.table);
        tenant::choose_test(lowering, end_source, Reading::By(end.columns));
        let mut found = select::one();
        found.from(from::table(lowering, at, end_source));
        let mut tests = Vec::new();
        for (part, &referenced) in end.key.iter().zip(end.columns) {
            let part = expression::lower(lowering, at, part)?;
            tests.push(build::equal(column::value(lowering, end_source, referenced), part));
        }
        tests.extend(of_tenant(lowering, &at.on(end_source))?);
        build::add_where(&mut found, tests);
        // Without a lock of its own, the subquery would miss a row that is newer than the transaction.
        if is_locking && lowering.context.dialect.capabilities.reads_from_snapshot {
            let share = Lock { strength: Some(LockStrength::Share), ..Lock::default() };
            select::add_lock(lowering, &mut found, end_source, share)?;
        }
        conditions.push(Expr::exists(found));
    }
    Ok(conditions)
}
