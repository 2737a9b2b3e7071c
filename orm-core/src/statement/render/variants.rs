//! Keeps an expression over a variant's field to the rows of that variant, also where another has the same column.
//!
//! The value is `CASE WHEN kind = 'photo' THEN x END`. A test of it is `kind = 'photo' AND x > ?`, which an index can
//! serve. Under a NOT it is `CASE WHEN kind = 'photo' THEN x > ? END`, so that other variants match neither way.

use super::renderer::{Renderer, ScopeIndex};
use crate::metadata::{Case, ColumnSource};
use crate::statement::tree::{ExprNode, Op, Test};

impl Renderer<'_> {
    /// Writes a node that is a field of a variant or a test of one, and tells whether it was.
    pub(super) fn in_variant(&mut self, scope: ScopeIndex, node: &ExprNode) -> bool {
        let is_test = matches!(
            node.op,
            Op::Compare(_) | Op::In(_) | Op::Matches(_) | Op::Includes(_) | Op::Is(Test::Null | Test::NotNull)
        );
        let fields = if is_test { &node.args[..] } else { std::slice::from_ref(node) };
        let tags: Vec<_> = fields.iter().flat_map(|field| self.tags_for(scope, field)).collect();
        let Some(entity) = self.sources[scope].entity.filter(|_| !tags.is_empty()) else { return false };
        let as_column = |node: &ExprNode| match node.own_column(entity) {
            Some(column) => ExprNode { op: Op::Column(column), ..node.clone() },
            None => node.clone(),
        };
        let plain = ExprNode { args: node.args.iter().map(as_column).collect(), ..as_column(node) };
        let form = if is_test && self.negations == 0 { "({0} AND {1})" } else { "CASE WHEN {0} THEN {1} END" };
        let tags = ExprNode::chain(&Op::All, ExprNode::cases(self.model, entity.id, &tags));
        self.form(scope, form.into(), &[tags, plain]);
        true
    }

    fn tags_for(&self, scope: ScopeIndex, node: &ExprNode) -> Vec<Case> {
        self.model.tables[self.sources[scope].table].tags_for(match node.op {
            Op::Field(slot) => ColumnSource::Field(slot),
            Op::Key { relation, part } => ColumnSource::Link { relation, part },
            _ => return Vec::new(),
        })
    }
}
