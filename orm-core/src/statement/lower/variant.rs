//! Keeps an expression over a variant's field to the rows of that variant, also where another has the same column.
//!
//! The value is `CASE WHEN kind = 'photo' THEN x END`. A test of it is `kind = 'photo' AND x > ?`, which an index can
//! serve. Under a NOT it is `CASE WHEN kind = 'photo' THEN x > ? END`, so that other variants match neither way.

use sea_query::Expr;

use super::{Lowering, Position, build, custom, expression};
use crate::error::Result;
use crate::metadata::{Case, ColumnSource, TableMeta};
use crate::statement::tree::{ExprNode, Op, Test};

/// The node with a test of its variant, if it is a field of a variant or a test of such a field.
pub(super) fn guarded(lowering: &Lowering<'_>, at: &Position<'_>, node: &ExprNode) -> Option<ExprNode> {
    let source = &lowering.sources[at.source];
    if source.meta.choices.is_empty() {
        return None;
    }
    let entity = source.entity?;
    let is_test = matches!(
        node.op,
        Op::Compare(_) | Op::In(_) | Op::Matches(_) | Op::Includes(_) | Op::Is(Test::Null | Test::NotNull)
    );
    let fields = if is_test { &node.args[..] } else { std::slice::from_ref(node) };
    let cases: Vec<_> = fields.iter().flat_map(|field| cases_of(source.meta, field)).collect();
    if cases.is_empty() {
        return None;
    }
    // A column belongs to no variant, so the result is not guarded a second time.
    let as_column = |node: &ExprNode| match node.own_column(entity) {
        Some(column) => ExprNode { op: Op::Column(column), ..node.clone() },
        None => node.clone(),
    };
    let unguarded = ExprNode { args: node.args.iter().map(as_column).collect(), ..as_column(node) };
    let in_variant = ExprNode::chain(&Op::All, ExprNode::cases(lowering.context.model, entity.id, &cases));
    let op = if is_test && !at.is_negated { Op::All } else { Op::Case };
    // The guard does not count towards the limit on depth, which is for what the application has built.
    Some(ExprNode { op, args: vec![in_variant, unguarded], ty: node.ty, nullable: true, depth: node.depth })
}

/// The tags that a row must have for a field to be there.
fn cases_of(table: &TableMeta, field: &ExprNode) -> Vec<Case> {
    match field.op {
        Op::Field(field) => table.tags_for(ColumnSource::Field(field)),
        Op::Key { relation, part } => table.tags_for(ColumnSource::Link { relation, part }),
        _ => Vec::new(),
    }
}

/// The condition that a tag has a label. The label is declared, as a name is. It is written out, so that a partial
/// index can serve the condition and the database can recognise it in GROUP BY.
pub(super) fn has_label(lowering: &mut Lowering<'_>, at: &Position<'_>, tag: &ExprNode, label: &str) -> Result<Expr> {
    let tag = expression::lower(lowering, at, tag)?;
    Ok(build::equal(tag, custom::text_literal(lowering.context.dialect, label)))
}
