//! Writes a subquery inside an expression: as a value, after EXISTS, or after IN, where each database has its limits.

use super::renderer::{Renderer, ScopeIndex};
use crate::statement::tree::{ExprNode, RowSource, Select, SortTerm, SubqueryUse};

impl Renderer<'_> {
    pub(super) fn subquery(&mut self, scope: ScopeIndex, purpose: SubqueryUse, query: &Select, operands: &[ExprNode]) {
        let around = self.sources[scope].entity;
        if let SubqueryUse::Reaches(reach) = purpose {
            let condition = around.and_then(|entity| query.reaches(self.model, entity, reach, operands));
            return condition.into_iter().for_each(|condition| self.node(scope, &condition));
        }
        let is_ready = matches!(query.from, RowSource::Same);
        let is_one_group = query.is_grouped() && query.group.is_empty();
        let ready = match query.from.entity(self.model, around) {
            _ if is_ready => {
                let order =
                    query.order.iter().map(|sort| SortTerm { node: sort.node.clone().ranked(), ..sort.clone() });
                Ok(Select { order: order.collect(), ..query.clone() })
            }
            Ok(entity) if query.is_limited() && !is_one_group && purpose != SubqueryUse::Exists => {
                query.clone().ordered(self.model, entity)
            }
            entity => entity.map(|_| query.clone().unordered()),
        };
        let Some(query) = self.attempt(ready) else { return };
        match purpose {
            SubqueryUse::In => return self.in_subquery(scope, query, operands),
            SubqueryUse::Exists => _ = self.push("EXISTS "),
            SubqueryUse::Scalar | SubqueryUse::Reaches(_) => {}
        }
        self.push("(").query(Some(scope), &query, false);
        self.push(")");
    }

    fn in_subquery(&mut self, scope: ScopeIndex, mut query: Select, operands: &[ExprNode]) {
        let (capabilities, is_locking) = (&self.sql.dialect.capabilities, query.lock.is_some());
        if capabilities.loses_filters_inside_in && self.filters_derived_rows(scope, &query) {
            // With a limit it becomes a derived table itself, and no condition is left outside to lose.
            query.take.get_or_insert(i64::MAX.unsigned_abs());
        }
        if query.is_limited() && capabilities.refuses_limit_inside_in {
            query = query.derived(operands.len());
        }
        match operands {
            [label] if capabilities.shares_enums && query.columns.first().is_some_and(|it| it.clashes_with(label)) => {
                query = query.derived(1);
                query.columns = query.columns.iter().map(ExprNode::as_text).collect();
                self.push("(").node(scope, &label.as_text());
            }
            _ => self.push("(").nodes(scope, operands),
        }
        let is_array = is_locking && operands.len() == 1 && capabilities.may_repeat_subqueries;
        self.push(if is_array { ") = ANY(ARRAY(" } else { ") IN (" }).query(Some(scope), &query, false);
        self.push(if is_array { "))" } else { ")" });
    }

    /// Whether a subquery may have conditions on a derived table, a view or the copy of the written table.
    fn filters_derived_rows(&self, scope: ScopeIndex, query: &Select) -> bool {
        match query.from {
            RowSource::Derived(_) => !query.filters.is_empty(),
            _ => query
                .from
                .entity(self.model, self.sources[scope].entity)
                .is_ok_and(|entity| self.copied == Some(entity.id) || self.model.tables[entity.id].is_read_only),
        }
    }
}
