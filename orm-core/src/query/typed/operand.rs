//! What may stand on the right of a comparison, and the kinds of column types that have methods of their own.

use super::{Expr, IntoExpr};
use crate::entity::def::EntityDef;
use crate::entity::{Column, Entity, One, Ref, Related};
pub(super) use crate::entity::{Optional, Presence, Required};
use crate::error::{Result, error};
use crate::ids::RelationId;
use crate::statement::{ExprNode, JoinStep};
use crate::value::{ColumnValue, Field, Key, KeyValues, Value};

/// A value of a joined row, as seen from the start of the path.
pub(super) fn through<P: Presence>(value: ExprNode, path: &[JoinStep]) -> ExprNode {
    if P::OPTIONAL { value.if_present() } else { value }.via(path)
}

/// Tells a field that is an `Option` from one that is not, so that a function of it can be the same.
pub trait Nullability: Field {
    /// Whether it can be NULL.
    type Presence: Presence;
}

impl<T: ColumnValue> Nullability for T {
    type Presence = Required;
}

impl<T: ColumnValue> Nullability for Option<T> {
    type Presence = Optional;
}

/// A `U`, or an `Option` of one if `T` is an `Option`.
pub(super) type Like<T, U> = <<T as Nullability>::Presence as Presence>::Column<U>;

/// A relation field that holds at most one entity.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is a list, so it has no single row to read from",
    note = "use `has`, `count` or a join"
)]
pub trait ToOne: Related {
    /// Whether that entity is sure to exist.
    type Presence: Presence;
}

impl<E: Entity, K: Key> ToOne for Ref<E, K> {
    type Presence = Required;
}

impl<E: Entity, K: Key> ToOne for Ref<Option<E>, K> {
    type Presence = Optional;
}

impl<E: Entity> ToOne for One<E> {
    type Presence = Optional;
}

/// What a column of `E` with the type `V` can be compared with or set to: a `V`, a reference or `Option` of one, `&str`
/// for a `String`, or another column or expression of `E`.
#[diagnostic::on_unimplemented(
    message = "expected `{V}`, or a column of `{E}` with that type; found `{Self}`",
    label = "does not fit this column"
)]
pub trait Operand<E, V> {
    /// Whether it can be NULL.
    type Presence: Presence;

    #[doc(hidden)]
    fn into_node(self) -> ExprNode;
}

macro_rules! values {
    ($($presence:ident: [$($generics:tt)*] $value:ty, $operand:ty, |$this:ident| $encode:expr;)+) => {$(
        #[diagnostic::do_not_recommend]
        impl<E, $($generics)*> Operand<E, $value> for $operand {
            type Presence = $presence;

            fn into_node(self) -> ExprNode {
                let $this = self;
                ExprNode::value($encode, <$value>::TYPE)
            }
        }
    )+};
}

values! {
    Required: [V: ColumnValue] V, V, |value| value.to_value();
    Required: [V: ColumnValue] V, &V, |value| value.to_value();
    Optional: [V: ColumnValue] V, Option<V>, |value| value.encode();
    Optional: [V: ColumnValue] V, &Option<V>, |value| value.encode();
    Required: [] String, &str, |text| Ok(Value::Text(text.to_owned()));
    Required: [] String, &&str, |text| Ok(Value::Text((*text).to_owned()));
    Required: [] Vec<u8>, &[u8], |bytes| Ok(Value::Bytes(bytes.to_vec()));
}

macro_rules! expressions {
    ($($presence:ident: $operand:ty;)+) => {$(
        #[diagnostic::do_not_recommend]
        impl<E, V: ColumnValue> Operand<E, V> for $operand {
            type Presence = $presence;

            fn into_node(self) -> ExprNode {
                self.into_expr().node
            }
        }
    )+};
}

expressions! {
    Required: Column<E, V>;
    Optional: Column<E, Option<V>>;
    Required: Expr<E, V>;
    Optional: Expr<E, Option<V>>;
}

/// What a `Ref` from `E` to `T` with the key `K` can be compared with or set to: a `K`, a reference or `Option` of one,
/// `&str`, or a reference to the entity. `M` only keeps the ways apart.
#[diagnostic::on_unimplemented(message = "expected a key of type `{K}`, found `{Self}`")]
pub trait KeyOperand<E, T, K, M> {
    #[doc(hidden)]
    fn into_key_values(self, relation: RelationId) -> Result<Option<KeyValues>>;
}

macro_rules! keys {
    ($([$($generics:tt)*] $key:ty, $operand:ty, |$this:ident| $borrowed:expr;)+) => {$(
        #[diagnostic::do_not_recommend]
        impl<E, T, $($generics)*> KeyOperand<E, T, $key, [(); 0]> for $operand {
            fn into_key_values(self, _: RelationId) -> Result<Option<KeyValues>> {
                let $this = self;
                $borrowed.map(<$key as Key>::to_values).transpose()
            }
        }
    )+};
}

#[diagnostic::do_not_recommend]
impl<E: Entity, T: Entity> KeyOperand<E, T, T::Key, [(); 1]> for &T {
    fn into_key_values(self, relation: RelationId) -> Result<Option<KeyValues>> {
        key_of_entity(E::def(), relation, self.key().map(|key| key.to_values()))
    }
}

fn key_of_entity(def: &EntityDef, relation: RelationId, key: Option<Result<KeyValues>>) -> Result<Option<KeyValues>> {
    if def.relations().nth(relation.index()).is_some_and(|relation| !relation.join.references.is_empty()) {
        return Err(error!(InvalidQuery, "this `Ref` has `references`; give it that value rather than the entity"));
    }
    key.unwrap_or_else(|| Err(error!(InvalidQuery, "the entity has no key: it has never been saved"))).map(Some)
}

keys! {
    [K: Key] K, K, |key| Some(&key);
    [K: Key] K, &K, |key| Some(key);
    [K: Key] K, Option<K>, |key| key.as_ref();
    [] String, &str, |text| Some(&text.to_owned());
}

/// A column type that is text: `String`, and newtypes of it that derive `ColumnValue`.
#[diagnostic::on_unimplemented(message = "`{Self}` is not text")]
pub trait Textual {}

impl Textual for String {}

/// A column type that is a number, or a newtype of one that derives `ColumnValue`.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a number")]
pub trait Number {
    /// The type of a sum.
    type Sum: ColumnValue;
    /// The type of an average.
    type Average: ColumnValue;
}

macro_rules! numbers {
    ($($number:ty),+ => $sum:ty, $average:ty) => {$(
        impl Number for $number {
            type Sum = $sum;
            type Average = $average;
        }
    )+};
}

numbers!(i8, i16, i32, i64, u8, u16, u32, u64 => i64, f64);
numbers!(f32, f64 => f64, f64);
#[cfg(feature = "decimal")]
numbers!(rust_decimal::Decimal => Self, Self);
