//! Lets computed enums be compared on PostgreSQL, where a `CASE` of labels is text, and a column has an enum type that no text mixes with.
//!
//! So wherever a computed enum meets another, both become text: `state = CASE ..` is `CAST(state AS text) = CAST(CASE ..`.

use super::{ExprNode, Op};
use crate::dialect::query::Function;
use crate::value::ColumnType;

impl ExprNode {
    /// Whether this is more than a value or a column.
    pub(in crate::statement) fn is_computed(&self) -> bool {
        match self.op {
            Op::Value(_) | Op::Field(_) | Op::Column(_) | Op::Read(_) | Op::Key { .. } | Op::Owner(_) => false,
            Op::Via(_) | Op::Outer(_) | Op::Function(Function::Typed) => self.args.iter().any(Self::is_computed),
            _ => true,
        }
    }

    pub(in crate::statement) fn as_text(&self) -> Self {
        Self { ty: ColumnType::Text, ..self.clone().wrapped(Op::AsText) }
    }

    /// Whether this and `other` are enums of which one may be text, and the other of the enum's own type.
    pub(in crate::statement) fn clashes_with(&self, other: &Self) -> bool {
        matches!(self.ty, ColumnType::Enum(_)) && (self.is_computed() || other.is_computed())
    }

    /// This node with its enum operands as text, if it has several of those and one of them is computed.
    pub(in crate::statement) fn with_labels_as_texts(&self) -> Option<Self> {
        if !matches!(self.op, Op::Compare(_) | Op::Case | Op::Coalesce) {
            return None;
        }
        let is_label = |node: &Self| matches!(node.ty, ColumnType::Enum(_));
        let labels = || self.args.iter().filter(|operand| is_label(operand));
        if labels().count() < 2 || !labels().any(Self::is_computed) {
            return None;
        }
        let args = self.args.iter().map(|operand| if is_label(operand) { operand.as_text() } else { operand.clone() });
        Some(Self::new(self.op.clone(), args.collect(), self.ty, self.nullable))
    }
}
