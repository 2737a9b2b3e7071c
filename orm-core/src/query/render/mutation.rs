//! Writes UPDATE and DELETE.

use super::{Scope, Writer};
use crate::driver::{Access, Statement};
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::metadata::EntityMeta;
use crate::query::tree::{Def, Link, Node, Op, Query, Step, Use};

pub(in crate::query) fn update(
    manager: &EntityManager,
    entity: &EntityMeta,
    mut assignments: Vec<(usize, Node)>,
    filters: Vec<Node>,
) -> Result<Statement> {
    if manager.dialect().capabilities.assigns_in_turn {
        assignments = readers_first(entity, assignments)?;
    }
    let mut writer = Writer { is_write: true, ..Writer::new(manager) };
    let (scope, table) = (writer.add_source(entity, true, None, None), &manager.model().tables[entity.id]);
    writer.sql.push("UPDATE ").table(table).push(" SET ");
    writer.copied = manager.dialect().capabilities.hides_table_from_assignments.then_some(entity.id);
    writer.list(", ", assignments, |writer, (column, node)| {
        writer.sql.column(None, table, column).push(" = ");
        let meta = &table.columns[column];
        match node.as_value() {
            Some(_) => writer.node(scope, &node),
            None => {
                let form = writer.sql.dialect.fitted_to_column(&meta.ty, meta.scale.or(meta.precision.map(|_| 0)));
                writer.form(scope, form, &[node]);
            }
        }
    });
    writer.copied = None;
    writer.written_rows(scope, filters)
}

pub(in crate::query) fn delete(manager: &EntityManager, entity: &EntityMeta, filters: Vec<Node>) -> Result<Statement> {
    let mut writer = Writer { is_write: true, ..Writer::new(manager) };
    let scope = writer.add_source(entity, true, None, None);
    writer.sql.push("DELETE FROM ").table(&manager.model().tables[entity.id]);
    writer.written_rows(scope, filters)
}

impl Writer<'_> {
    /// Conditions on the row itself stay in the statement, where the database checks them again after waiting for a
    /// lock. Those that need other tables pick keys in a subquery.
    fn written_rows(mut self, scope: Scope, filters: Vec<Node>) -> Result<Statement> {
        let (entity, needs_copy) = (self.sources[scope].entity, self.sql.dialect.capabilities.hides_written_table);
        let reads_others = |op: &Op| matches!(op, Op::Via(_)) || (needs_copy && matches!(op, Op::Subquery(..)));
        let (joined, mut own): (Vec<_>, Vec<_>) = filters.into_iter().partition(|node| node.has(&reads_others));
        if !joined.is_empty() {
            let key = Node::columns(self.model, entity, &self.model.tables[entity.id].primary_key);
            let mut keys =
                Query { columns: key.clone(), with_deleted: true, ..Query::new(Link::Entity(Def(entity.def))) };
            keys.filters = joined.into_iter().chain(own.iter().cloned()).collect();
            if needs_copy {
                // DISTINCT keeps the optimizer from merging the copy away.
                keys = Query { distinct: true, ..keys.unordered() }.derived(key.len());
            }
            own.push(Node::condition(Op::Subquery(Use::In, Box::new(keys)), key));
        }
        self.conditions(" WHERE ", scope, None, true, &own);
        Ok(self.finish(Access::Write)?.statement)
    }
}

/// Orders assignments so that each reads only columns that have not been set yet.
fn readers_first(entity: &EntityMeta, mut waiting: Vec<(usize, Node)>) -> Result<Vec<(usize, Node)>> {
    // What an application's own SQL reads is not known, so plain values, which read nothing, go last.
    waiting.sort_by_key(|(_, node)| node.as_value().is_some());
    let mut ordered = Vec::with_capacity(waiting.len());
    while !waiting.is_empty() {
        let is_read =
            |column: usize| waiting.iter().any(|(other, node)| *other != column && reads(entity, node, column));
        let next = waiting.iter().position(|(column, _)| !is_read(*column)).ok_or_else(|| {
            error!(InvalidQuery, "this database cannot set columns from each other in one update; use `save`")
        })?;
        ordered.push(waiting.remove(next));
    }
    Ok(ordered)
}

/// Whether an expression over the written row depends on one of its columns.
fn reads(entity: &EntityMeta, node: &Node, column: usize) -> bool {
    let links_by = |relation: usize| entity.relations[relation].local.contains(&column);
    let is_read = match &node.op {
        Op::Via(Step::Relation(relation)) => return links_by(*relation) || reads_from_inside(entity, node, column),
        Op::Via(_) | Op::Outer(_) => return false,
        Op::Subquery(_, query) => {
            matches!(query.link, Link::Relation(relation) if links_by(relation))
                || reads_from_inside(entity, node, column)
        }
        _ => node.own_column(entity) == Some(column),
    };
    is_read || node.args.iter().any(|arg| reads(entity, arg, column))
}

/// The same for an expression of another scope, which reaches the written row through `outer`.
fn reads_from_inside(entity: &EntityMeta, node: &Node, column: usize) -> bool {
    let inside = |node: &Node| reads_from_inside(entity, node, column);
    match &node.op {
        Op::Outer(def) if *def == Def(entity.def) => node.args.iter().any(|arg| reads(entity, arg, column)),
        Op::Subquery(_, query) => query.nodes().chain(&node.args).any(inside),
        _ => node.args.iter().any(inside),
    }
}
