//! Writes UPDATE and DELETE.

use super::renderer::{Renderer, ScopeIndex};
use crate::dialect::AssignmentsSee;
use crate::dialect::Sql;
use crate::driver::{Access, Statement};
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::metadata::{ColumnId, EntityMeta, RelationId, TableId};
use crate::statement::Visibility;
use crate::statement::tree::{Declaration, Delete, ExprNode, JoinStep, Op, RowSource, Select, SubqueryUse, Update};
use crate::value::ColumnType;

impl Update {
    pub(crate) fn render(self, manager: &EntityManager) -> Result<Statement> {
        self.render_returning(manager, &[])
    }

    /// What it returns may read only the written row.
    pub(crate) fn render_returning(self, manager: &EntityManager, returning: &[ExprNode]) -> Result<Statement> {
        let Self { table: id, mut assignments, filters, visibility } = self;
        let (table, capabilities) = (&manager.model().tables[id], &manager.dialect().capabilities);
        if let Some(entity) = manager
            .model()
            .entities
            .get(id)
            .filter(|_| capabilities.assignments_see == AssignmentsSee::EarlierAssignments)
        {
            assignments = readers_first(entity, assignments)?;
        }
        let reads_tables = |op: &Op| matches!(op, Op::Subquery(..) | Op::Via(_) | Op::Fragment(_) | Op::SeaQuery(_));
        let needs_from = capabilities.assignments_see == AssignmentsSee::EarlierRows
            && assignments.iter().any(|(_, node)| node.has(&reads_tables));
        let (mut renderer, scope) = Renderer::for_write(manager, id);
        assignments.iter().for_each(|(column, node)| renderer.check_assignment(id, *column, node));
        renderer.sql.push("UPDATE ").table(table).push(" SET ");
        renderer.copied = capabilities.hides_written_table.then_some(id);
        renderer.list(", ", assignments, |renderer, (column, node)| {
            renderer.sql.column(None, table, column).push(" = ");
            let (meta, node) = (&table.columns[column], renderer.with_time(node));
            match node.op {
                Op::Value(value) => {
                    let value = renderer.spelled(id, column, value);
                    renderer.sql.bind(value);
                }
                Op::PerKey(_) => renderer.node(scope, &node),
                _ if capabilities.shares_enums && matches!(meta.ty, ColumnType::Enum(_)) && node.is_computed() => {
                    let [before, after] = Sql::around_label(manager.dialect(), table, column);
                    renderer.push(&before).node(scope, &node.as_text());
                    renderer.push(&after);
                }
                _ => {
                    let form = renderer.sql.dialect.fitted_to_column(meta);
                    renderer.form(scope, form, &[node]);
                }
            }
        });
        renderer.copied = None;
        renderer.push(if needs_from { " FROM (SELECT 1)" } else { "" });
        renderer.written_rows(scope, filters, visibility, returning)
    }
}

impl Delete {
    /// What it returns may read only the deleted row.
    pub(crate) fn render(self, manager: &EntityManager, returning: &[ExprNode]) -> Result<Statement> {
        let (mut renderer, scope) = Renderer::for_write(manager, self.table);
        renderer.sql.push("DELETE FROM ").table(&manager.model().tables[self.table]);
        renderer.written_rows(scope, self.filters, Visibility::WithDeleted, returning)
    }
}

impl<'a> Renderer<'a> {
    /// The scopes of the written table may need a subquery, so `written_rows` adds them to its filters.
    fn for_write(manager: &'a EntityManager, table: TableId) -> (Self, ScopeIndex) {
        let mut renderer = Self::new(manager);
        (renderer.is_write, renderer.scopes_first_table) = (true, false);
        let scope = renderer.add_source(table, true, None, None);
        (renderer, scope)
    }

    /// Conditions on the row itself stay in the statement, where the database checks them again after waiting for a
    /// lock. Those that need other tables pick keys in a subquery.
    fn written_rows(
        mut self,
        scope: ScopeIndex,
        filters: Vec<ExprNode>,
        visibility: Visibility,
        returning: &[ExprNode],
    ) -> Result<Statement> {
        let (table, needs_copy) = (self.sources[scope].table, self.sql.dialect.capabilities.hides_written_table);
        let reads_others = |op: &Op| matches!(op, Op::Via(_)) || (needs_copy && matches!(op, Op::Subquery(..)));
        let mut own = filters;
        own.extend(self.scopes(scope));
        let joined: Vec<_> = own.extract_if(.., |node| node.has(&reads_others)).collect();
        if !joined.is_empty() {
            let key = ExprNode::columns(self.model, table, &self.model.tables[table].primary_key);
            let mut keys = Select { columns: key.clone(), visibility, ..Select::new(RowSource::Table(table)) };
            keys.filters = joined.into_iter().chain(own.iter().cloned()).collect();
            if needs_copy {
                // DISTINCT keeps the optimizer from merging the copy away.
                keys = Select { distinct: true, ..keys.unordered() }.derived(key.len());
            }
            own.push(ExprNode::condition(Op::Subquery(SubqueryUse::In, Box::new(keys)), key));
        }
        let has_conditions = self.conditions(" WHERE ", scope, None, Some(visibility), &own);
        self.visible_ends(scope, None, has_conditions, false);
        if !returning.is_empty() {
            self.push(" RETURNING ").nodes(scope, returning);
        }
        self.check_writable(table);
        let mut scales = Vec::new();
        if !returning.is_empty() && self.sql.dialect.capabilities.lacks_decimals {
            scales = Select { columns: returning.to_vec(), ..Select::new(RowSource::Table(table)) }.scales(self.model);
        }
        Ok(Statement { scales, ..self.finish(Access::Write)?.statement })
    }
}

/// Orders assignments so that each reads only columns that have not been set yet: `a = 1, b = a` becomes `b = a, a = 1`.
fn readers_first(entity: &EntityMeta, mut waiting: Vec<(ColumnId, ExprNode)>) -> Result<Vec<(ColumnId, ExprNode)>> {
    if waiting.iter().all(|(_, node)| node.as_value().is_some()) {
        return Ok(waiting);
    }
    // What an application's own SQL reads is not known, so plain values, which read nothing, go last.
    waiting.sort_by_key(|(_, node)| node.as_value().is_some());
    let mut ordered = Vec::with_capacity(waiting.len());
    while !waiting.is_empty() {
        let is_read =
            |column: ColumnId| waiting.iter().any(|(other, node)| *other != column && reads(entity, node, column));
        let next = waiting.iter().position(|(column, _)| !is_read(*column)).ok_or_else(|| {
            error!(InvalidQuery, "this database cannot set columns from each other in one update; use `save`")
        })?;
        ordered.push(waiting.remove(next));
    }
    Ok(ordered)
}

/// Whether an expression over the written row depends on one of its columns.
fn reads(entity: &EntityMeta, node: &ExprNode, column: ColumnId) -> bool {
    let links_by = |relation: RelationId| entity.relations[relation].local.contains(&column);
    let is_read = match &node.op {
        Op::Via(JoinStep::Relation(relation)) => return links_by(*relation) || reads_from_inside(entity, node, column),
        Op::Via(_) | Op::Outer(_) => return false,
        Op::Subquery(_, query) => {
            matches!(query.from, RowSource::Relation(relation) if links_by(relation))
                || reads_from_inside(entity, node, column)
        }
        _ => node.own_column(entity) == Some(column),
    };
    is_read || node.args.iter().any(|arg| reads(entity, arg, column))
}

/// The same for an expression of another scope, which reaches the written row through `outer`.
fn reads_from_inside(entity: &EntityMeta, node: &ExprNode, column: ColumnId) -> bool {
    let inside = |node: &ExprNode| reads_from_inside(entity, node, column);
    match &node.op {
        Op::Outer(def) if *def == Declaration(entity.def) => node.args.iter().any(|arg| reads(entity, arg, column)),
        Op::Subquery(_, query) => query.nodes().chain(&node.args).any(inside),
        _ => node.args.iter().any(inside),
    }
}
