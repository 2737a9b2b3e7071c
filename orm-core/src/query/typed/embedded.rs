//! The filters of embedded enums and `Option`s.

use std::ops::Range;

use super::Filter;
use super::text::text_value;
use crate::dialect::query::Comparison;
use crate::entity::{AlwaysPresent, Embed, Embedded, Variant};
use crate::ids::FieldId;
use crate::statement::{ExprNode, Op};
use crate::value::ColumnType;

impl<E, S: Embedded, P> Embed<E, S, P> {
    /// Matches if the enum is this variant: `Comment::SUBJECT.is(Subject::PHOTO)`.
    pub fn is(self, variant: Variant<S::Inner>) -> Filter<E> {
        // The tag is the first field of an enum.
        Filter::new(has_label(FieldId::new(self.start.fields), variant.label))
    }
}

impl<E, S: Embedded, P: AlwaysPresent> Embed<E, Option<S>, P> {
    /// Matches if the field is `None`.
    pub fn is_null(self) -> Filter<E> {
        Filter::new(all_null(self.read_range()))
    }

    /// Matches if the field is `Some`.
    pub fn is_not_null(self) -> Filter<E> {
        !self.is_null()
    }
}

fn has_label(tag: FieldId, label: &str) -> ExprNode {
    let tag = ExprNode::leaf(Op::Field(tag), ColumnType::Text, true);
    // The test for NULL makes the condition false, and not unknown, for an `Option` that is `None`. Its negation then
    // matches that row.
    ExprNode::chain(&Op::All, [tag.clone().is_not_null(), tag.compare(Comparison::Equal, text_value(label))])
}

/// The condition that the columns at these positions, among those that the entity is read from, are all NULL.
fn all_null(positions: Range<usize>) -> ExprNode {
    let is_null = |position| ExprNode::leaf(Op::Read(position), ColumnType::Any, true).is_null();
    ExprNode::chain(&Op::All, positions.map(is_null))
}
