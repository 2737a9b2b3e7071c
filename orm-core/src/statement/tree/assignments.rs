//! Orders the assignments of an UPDATE for MySQL and MariaDB, where each one sees what those before it have set.
//!
//! `SET a = 1, b = a` has to give `b` the old `a`, as it does elsewhere. So it becomes `SET b = a, a = 1`.

use super::{Declaration, ExprNode, JoinStep, Op, RowSource};
use crate::error::{Result, error};
use crate::metadata::{ColumnId, EntityMeta, RelationId};

type Assignment = (ColumnId, ExprNode);

/// Orders assignments so that each reads only columns that have not been set yet. It is an error if there is no such order.
pub(in crate::statement) fn readers_first(
    entity: &EntityMeta,
    mut waiting: Vec<Assignment>,
) -> Result<Vec<Assignment>> {
    if waiting.iter().all(|(_, node)| node.is_value()) {
        return Ok(waiting);
    }
    // What an application's own SQL reads is not known, so plain values, which read nothing, go last.
    waiting.sort_by_key(|(_, node)| node.is_value());
    let mut ordered = Vec::with_capacity(waiting.len());
    while !waiting.is_empty() {
        let is_read = |column| waiting.iter().any(|(other, node)| *other != column && reads(entity, node, column));
        let next = waiting.iter().position(|(column, _)| !is_read(*column)).ok_or_else(|| {
            error!(InvalidQuery, "this database cannot set columns from each other in one update; use `save`")
        })?;
        ordered.push(waiting.remove(next));
    }
    Ok(ordered)
}

/// Whether an expression about the written row depends on one of its columns.
fn reads(entity: &EntityMeta, node: &ExprNode, column: ColumnId) -> bool {
    let links_by_it = |relation: RelationId| entity.relations[relation].local.contains(&column);
    let is_read = match &node.op {
        // The arguments of these two are about another row.
        Op::Via(JoinStep::Relation(relation)) => {
            return links_by_it(*relation) || reads_from_inside(entity, node, column);
        }
        Op::Via(_) | Op::Outer(_) => return false,
        Op::Subquery(_, query) => {
            matches!(query.from, RowSource::Relation(relation) if links_by_it(relation))
                || reads_from_inside(entity, node, column)
        }
        _ => node.own_column(entity) == Some(column),
    };
    is_read || node.args.iter().any(|arg| reads(entity, arg, column))
}

/// Whether an expression about another row reads a column of the written row, which it reaches through `Op::Outer`.
fn reads_from_inside(entity: &EntityMeta, node: &ExprNode, column: ColumnId) -> bool {
    let inside = |node: &ExprNode| reads_from_inside(entity, node, column);
    match &node.op {
        Op::Outer(def) if *def == Declaration(entity.def) => node.args.iter().any(|arg| reads(entity, arg, column)),
        Op::Subquery(_, query) => query.nodes().chain(&node.args).any(inside),
        _ => node.args.iter().any(inside),
    }
}
