//! Keeps a statement to the rows that its manager may use: it adds the conditions of `visibility`, and refuses the values
//! and the SQL that would get round them.

use smallvec::SmallVec;

use super::renderer::{FromItem, OpenScope, Renderer, ScopeIndex};
use crate::dialect::TokenKind;
use crate::dialect::query::{Lock, LockStrength};
use crate::error::{Error, error};
use crate::metadata::{ColumnId, TableId, TableMeta};
use crate::statement::tree::{ExprNode, Op};
use crate::statement::{GlobalFilters, TenantFilter};
use crate::statement::{Scope, Visibility};
use crate::value::Value;

impl Renderer<'_> {
    /// That of the statement's manager, and those of the subqueries that are open.
    fn subquery_filters(&self) -> impl Iterator<Item = &GlobalFilters> + Clone {
        std::iter::once(&self.manager.global_filters).chain(&self.subquery_filters)
    }

    /// Those that have named a tenant or all of them, or else the manager's, which then refuses.
    fn deciding_viewpoints(&self) -> impl Iterator<Item = &GlobalFilters> {
        let said = self.subquery_filters().filter(|global_filters| *global_filters.tenant() != TenantFilter::Unset);
        let unsaid = said.clone().next().is_none().then_some(&self.manager.global_filters);
        said.chain(unsaid)
    }

    /// The conditions that a row of a table in the statement has to meet.
    pub(super) fn visible(&mut self, scope: ScopeIndex, visibility: Visibility) -> SmallVec<[ExprNode; 1]> {
        let (id, entity) = (self.sources[scope].table, self.sources[scope].entity);
        let mut conditions = self.of_tenant(id);
        conditions.extend(entity.and_then(|entity| visibility.condition(self.model, entity)));
        if self.scopes_first_table || scope > 0 {
            conditions.extend(self.scopes(scope));
        }
        conditions
    }

    fn of_tenant(&mut self, id: TableId) -> SmallVec<[ExprNode; 1]> {
        let table = &self.model.tables[id];
        if !table.tenancy.is_divided {
            return SmallVec::new();
        }
        let tenants =
            self.deciding_viewpoints().filter_map(|global_filters| global_filters.tenant_of(table).transpose());
        let conditions = tenants.map(|tenant| Ok(ExprNode::is_of_tenant(self.model, &self.facts, id, tenant?)));
        self.attempt(conditions.collect()).unwrap_or_default()
    }

    pub(super) fn scopes(&self, scope: ScopeIndex) -> Vec<ExprNode> {
        let Some(entity) = self.sources[scope].entity else { return Vec::new() };
        let applied =
            self.open_scopes.iter().rfind(|open| open.entity == entity.id).map_or(0, |open| open.subquery_filters);
        self.subquery_filters()
            .skip(applied)
            .flat_map(|global_filters| Scope::conditions(global_filters, entity))
            .collect()
    }

    pub(super) fn scope_condition(&mut self, scope: ScopeIndex, entity: TableId, condition: &ExprNode) {
        self.has_fixed_types = false;
        self.open_scopes.push(OpenScope {
            entity,
            subquery_filters: self.subquery_filters().count(),
            sources: self.sources.len(),
        });
        self.node(scope, condition);
        self.open_scopes.pop();
    }

    /// Keeps a statement to the junction rows whose ends the tenant can see, where it does not read those ends itself. That
    /// is both for a statement on the junction, and the `owner` for one that loads a list by the keys of its owners.
    pub(super) fn visible_ends(
        &mut self,
        scope: ScopeIndex,
        owner: Option<TableId>,
        mut has_conditions: bool,
        is_locking: bool,
    ) {
        let (model, FromItem { table, relation, .. }) = (self.model, &self.sources[scope]);
        let of_junction = model.tenant_ends(*table);
        let of_junction =
            of_junction.map(|key| (key.target, &key.referenced, ExprNode::columns(model, *table, &key.columns)));
        let of_list =
            owner.zip(*relation).filter(|(id, it)| it.junction.is_some() && model.tables[*id].tenancy.column.is_some());
        let of_list = of_list.map(|(id, relation)| (id, &relation.local, ExprNode::owner(model, id, relation)));
        for (target, referenced, key) in of_junction.chain(of_list).collect::<Vec<_>>() {
            let conditions = self.of_tenant(target);
            if conditions.is_empty() {
                continue;
            }
            let end = self.add_source(target, true, None, None);
            let alias = self.sources[end].alias.clone();
            self.push(if std::mem::replace(&mut has_conditions, true) { " AND " } else { " WHERE " });
            self.push("EXISTS (SELECT 1 FROM ").table(target, &alias).push(" WHERE ");
            for (part, &referenced) in key.iter().zip(referenced) {
                self.column(end, referenced).push(" = ").node(scope, part);
                self.push(" AND ");
            }
            self.chain(end, " AND ", "", &conditions);
            // Without a lock of its own, the subquery would miss a row that is newer than the transaction.
            if is_locking && self.sql.dialect.capabilities.reads_from_snapshot {
                let locked = self.sql.lock(Lock { strength: Some(LockStrength::Share), ..Lock::default() }, &alias);
                self.attempt(locked);
            }
            self.push(")");
        }
    }

    /// Refuses new rows that are not the tenant's. Gives the tenant column, if that has to be so.
    pub(super) fn check_new_rows(&mut self, id: TableId, columns: &[ColumnId], values: &[Value]) -> Option<ColumnId> {
        let table = &self.model.tables[id];
        let (column, tenant) = self.attempt(self.manager.global_filters.tenant_of(table)).flatten()?;
        let place = columns.iter().position(|&other| other == column);
        if place.is_none_or(|place| values.iter().skip(place).step_by(columns.len()).any(|value| *value != tenant)) {
            self.fail(other_tenant(table, column));
        }
        Some(column)
    }

    /// Refuses an assignment that would move a row to another tenant, or reach the rows of one.
    pub(super) fn check_assignment(&mut self, id: TableId, column: ColumnId, node: &ExprNode) {
        let table = &self.model.tables[id];
        if node.op == Op::Column(column) || *self.manager.global_filters.tenant() == TenantFilter::All {
            return;
        }
        self.check_unfollowed(id, column);
        let is_given = |test: &dyn Fn(&Value) -> bool| match &node.op {
            Op::Value(value) => test(value),
            Op::PerKey(listed) => listed.iter().all(|(_, value)| test(value)),
            _ => false,
        };
        if let Ok(Some((own, tenant))) = self.manager.global_filters.tenant_of(table)
            && own == column
            && !is_given(&|value| *value == tenant)
        {
            self.fail(other_tenant(table, column));
        } else if table.tenancy.links.iter().any(|link| link.deciding().any(|other| other == column))
            && !is_given(&|_| true)
        {
            let refusal = error!(InvalidQuery, "a computed key could be another tenant's; set it to a value");
            self.fail(table.locate(column, refusal));
        }
    }

    /// Refuses to change a column of a shared table that the rows of tenants follow by `on_update`.
    pub(super) fn check_unfollowed(&mut self, id: TableId, column: ColumnId) {
        let table = &self.model.tables[id];
        if table.tenancy.followed_columns.contains(&column)
            && *self.manager.global_filters.tenant() != TenantFilter::All
        {
            let refusal = error!(InvalidQuery, "rows of every tenant follow this key; change it through `all_tenants`");
            self.fail(table.locate(column, refusal));
        }
    }

    /// Refuses SQL of the application's that has a subquery, which gets no filter, or that ends the parentheses around it.
    pub(super) fn check_fragment(&mut self, sql: &str) {
        let (syntax, mut depth, mut has_subquery) = (self.sql.dialect.capabilities.syntax, 0_usize, false);
        for (_, token) in syntax.tokens(sql) {
            has_subquery |=
                token.is_keyword("SELECT") || token.is_keyword("TABLE") || token.kind == TokenKind::RunComment;
            depth = match token.text {
                "(" => depth + 1,
                ")" if depth > 0 => depth - 1,
                ")" if self.subquery_filters().any(|it| *it != GlobalFilters::default()) => {
                    return self.fail(error!(InvalidQuery, "this SQL closes a parenthesis that it has not opened"));
                }
                _ => depth,
            };
        }
        if has_subquery {
            let touches = self.model.divided_table_in(&syntax.code(sql));
            let mut subquery_filters = self.deciding_viewpoints();
            let checked = subquery_filters.try_for_each(|it| it.refuse_unfiltered("a subquery in `sql`", touches));
            drop(subquery_filters);
            self.attempt(checked);
        }
    }
}

#[cold]
fn other_tenant(table: &TableMeta, column: ColumnId) -> Error {
    table.locate(column, error!(InvalidValue, "a tenant's manager writes no other tenant than its own"))
}
