//! What an update sets.

use std::borrow::Borrow;
use std::marker::PhantomData;

use super::operand::{KeyOperand, Operand};
use crate::entity::{AlwaysPresent, Column, Embed, Embedded, FieldUpdate, Patch, Ref, Relation, Target};
use crate::error::Result;
use crate::ids::{FieldId, RelationId};
use crate::statement::ExprNode;
use crate::value::{Field, Key, KeyValues};

/// A new value for a field of `E`, such as `Post::TITLE.set("Hi")`.
#[must_use]
pub struct Assignment<E> {
    pub(in crate::query) set: Result<Set>,
    entity: PhantomData<fn() -> E>,
}

pub(in crate::query) enum Set {
    Field(FieldId, ExprNode),
    Link(RelationId, Option<KeyValues>),
    Embedded(Vec<FieldUpdate>),
}

impl<E> Assignment<E> {
    fn new(set: Result<Set>) -> Self {
        Self { set, entity: PhantomData }
    }
}

impl<E, T: Field> Column<E, T> {
    /// Sets the column to a value, or to an expression over the row as it was.
    pub fn set(self, value: impl Operand<E, T::Inner>) -> Assignment<E> {
        Assignment::new(Ok(Set::Field(self.id, value.into_node())))
    }
}

impl<E, T: Target, K: Key> Relation<E, Ref<T, K>> {
    /// Points the relation at the row with this key, at this entity, or with `None` at nothing.
    pub fn set<M>(self, key: impl KeyOperand<E, T::Entity, K, M>) -> Assignment<E> {
        Assignment::new(key.into_key_values(self.id).map(|key| Set::Link(self.id, key)))
    }
}

impl<E, S: Embedded, K: AlwaysPresent> Embed<E, S, K> {
    /// Sets all of its columns. For an enum that clears those of the other variants.
    pub fn set(self, value: impl Borrow<S>) -> Assignment<E> {
        Assignment::new(self.__update(value.borrow()).map(Set::from))
    }
}

impl From<FieldUpdate> for Set {
    fn from(change: FieldUpdate) -> Self {
        match change {
            // A value that is only written needs no type.
            FieldUpdate::Column { field, value } => {
                Self::Field(field, ExprNode::value(Ok(value), crate::ColumnType::Text))
            }
            FieldUpdate::Link { relation, key } => Self::Link(relation, key),
            FieldUpdate::Embedded(parts) => Self::Embedded(parts),
        }
    }
}

/// What an update of `E` takes: an [`Assignment`], a list of them, or a [`Patch`].
#[diagnostic::on_unimplemented(message = "`{Self}` is neither assignments to `{E}` nor a patch of it")]
pub trait Changes<E> {
    /// The assignments.
    fn into_assignments(self) -> Vec<Assignment<E>>;
}

#[diagnostic::do_not_recommend]
impl<E> Changes<E> for Assignment<E> {
    fn into_assignments(self) -> Vec<Self> {
        vec![self]
    }
}

#[diagnostic::do_not_recommend]
impl<E> Changes<E> for Vec<Assignment<E>> {
    fn into_assignments(self) -> Self {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<E, const N: usize> Changes<E> for [Assignment<E>; N] {
    fn into_assignments(self) -> Vec<Assignment<E>> {
        self.into()
    }
}

#[diagnostic::do_not_recommend]
impl<E, P: Patch<Entity = E>> Changes<E> for P {
    fn into_assignments(self) -> Vec<Assignment<E>> {
        sets(self.changes()).into_iter().map(Assignment::new).collect()
    }
}

fn sets(changes: Result<Vec<FieldUpdate>>) -> Vec<Result<Set>> {
    changes
        .map_or_else(|error| vec![Err(error)], |changes| changes.into_iter().map(|change| Ok(change.into())).collect())
}
