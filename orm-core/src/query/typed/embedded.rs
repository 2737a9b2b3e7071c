//! The filters of embedded enums and `Option`s.

use super::Filter;
use crate::dialect::query::Comparison;
use crate::entity::{AlwaysPresent, Embed, Embedded, Variant};
use crate::ids::FieldId;
use crate::statement::{ExprNode, Op};
use crate::value::{ColumnType, Value};

impl<E, S: Embedded, K> Embed<E, S, K> {
    /// The enum is this variant: `Comment::SUBJECT.is(Subject::PHOTO)`.
    pub fn is(self, variant: Variant<S::Inner>) -> Filter<E> {
        let tag = ExprNode::leaf(Op::Field(FieldId::new(self.start.fields)), ColumnType::Text, true);
        let label = ExprNode::value(Ok(Value::Text(variant.label.into())), ColumnType::Text);
        // With the first test, the opposite also matches an `Option` that is `None`.
        Filter::new(ExprNode::chain(&Op::All, [tag.clone().is_not_null(), tag.compare(Comparison::Equal, label)]))
    }
}

impl<E, S: Embedded, K: AlwaysPresent> Embed<E, Option<S>, K> {
    /// The field is `None`.
    pub fn is_null(self) -> Filter<E> {
        let places = self.read_range();
        let is_null = |place| ExprNode::leaf(Op::Read(place), ColumnType::Any, true).is_null();
        Filter::new(ExprNode::chain(&Op::All, places.map(is_null)))
    }

    /// The field is `Some`.
    pub fn is_not_null(self) -> Filter<E> {
        !self.is_null()
    }
}
