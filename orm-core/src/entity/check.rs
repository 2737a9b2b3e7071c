//! What the derives ask of the compiler, and the small functions that their code calls.

use std::any::TypeId;

use super::def::{DefaultDef, FieldDef, FieldKind, RelationKind};
use super::{Column, Many, One, Ref, Relation};
use crate::value::{ColumnType, ColumnValue, Field, Value};

/// A relation whose target is `E`.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "`inverse` must name a relation that leads back to `{E}`",
    label = "it does not"
)]
pub trait LeadsTo<E> {}

macro_rules! leads_to {
    ($([$($key:ident)?] $field:ty),+) => {$(
        #[diagnostic::do_not_recommend]
        impl<O, E: super::Entity, $($key)?> LeadsTo<E> for Relation<O, $field> {}
    )+};
}

leads_to!([K] Ref<E, K>, [K] Ref<Option<E>, K>, [] One<E>, [] Many<E>);

#[doc(hidden)]
pub const fn leads_to<E, R: LeadsTo<E>>(_: &R) {}

/// Whether the two kinds are the two sides of one relation.
#[doc(hidden)]
pub const fn are_opposite(ours: RelationKind, theirs: Option<RelationKind>) -> bool {
    use RelationKind as K;
    matches!(
        (ours, theirs),
        // A field that is no relation has been reported by `leads_to`.
        (_, None)
            | (K::ManyToOne, Some(K::OneToMany))
            | (K::OneToMany, Some(K::ManyToOne))
            | (K::OneToOne, Some(K::OneToOneInverse))
            | (K::OneToOneInverse, Some(K::OneToOne))
            | (K::ManyToMany, Some(K::ManyToManyInverse))
            | (K::ManyToManyInverse, Some(K::ManyToMany))
    )
}

/// A field that a key of type `K` can refer to.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "the referenced field is not a `{K}`",
    note = "give the field's type as the second parameter: `Ref<Category, String>`"
)]
pub trait Holds<K> {}

#[diagnostic::do_not_recommend]
impl<E, K> Holds<K> for Column<E, K> {}
#[diagnostic::do_not_recommend]
impl<E, K> Holds<K> for Column<E, Option<K>> {}
#[diagnostic::do_not_recommend]
impl<E, T: super::Target, K> Holds<K> for Relation<E, Ref<T, K>> {}

#[doc(hidden)]
pub const fn holds<K, C: Holds<K>>(_: &C) {}

/// The primary key's type, when it is `K`.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "the target's primary key is a `{Self}`, not a `{K}`",
    note = "leave out the second parameter of `Ref`, or add `references = field`"
)]
pub trait IsKey<K> {}

#[diagnostic::do_not_recommend]
impl<K> IsKey<K> for K {}

#[doc(hidden)]
pub const fn is_key<P: IsKey<K>, K>() {}

/// The type of a field whose column another variant's field, of type `T`, has too.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "this field shares its column with a `{T}`, and is a `{Self}`",
    note = "give it another name, or a `column` of its own"
)]
pub trait SharesWith<T> {}

#[diagnostic::do_not_recommend]
impl<T> SharesWith<T> for T {}

#[doc(hidden)]
pub const fn shares_with<T: SharesWith<U>, U>() {}

/// The target of a `tree` relation of `E`.
#[doc(hidden)]
#[diagnostic::on_unimplemented(message = "`tree` needs a relation to the same entity, `{E}`")]
pub trait TreeOf<E> {}

#[diagnostic::do_not_recommend]
impl<E> TreeOf<E> for E {}

#[doc(hidden)]
pub const fn is_tree_of<T: TreeOf<E>, E>() {}

#[doc(hidden)]
pub fn same_type<A: 'static, B: 'static>() -> bool {
    TypeId::of::<A>() == TypeId::of::<B>()
}

/// The value of a generated key field, once it has one.
#[doc(hidden)]
pub fn generated<T: ColumnValue + Clone>(value: &T) -> Option<T> {
    Field::encode(value).is_ok_and(|encoded| !encoded.is_blank()).then(|| value.clone())
}

/// Whether a column of this type can have this default.
#[doc(hidden)]
pub const fn takes_default(ty: ColumnType, default: DefaultDef) -> bool {
    use ColumnType as T;
    match (default, ty) {
        (DefaultDef::Int(number), ty) if ty.is_integer() => ty.holds(number),
        (DefaultDef::Text(label), T::Enum(labels)) => has_label(labels.labels, label),
        (DefaultDef::Text(_), ty) => !ty.is_integer() && !matches!(ty, T::Bool | T::F32 | T::F64),
        (DefaultDef::Bool(_), T::Bool)
        | (DefaultDef::Int(_) | DefaultDef::Float(_), T::F32 | T::F64 | T::Decimal)
        | (DefaultDef::Path(_) | DefaultDef::Sql(_), _) => true,
        _ => false,
    }
}

const fn has_label(labels: &[&str], label: &str) -> bool {
    let mut index = 0;
    while index < labels.len() && !super::outline::is_same(labels[index], label) {
        index += 1;
    }
    index < labels.len()
}

#[doc(hidden)]
pub fn boxed<E: super::Entity>(entity: &E) -> Box<dyn super::Record> {
    Box::new(entity.clone())
}

#[doc(hidden)]
pub fn label(value: &Value) -> Option<&str> {
    if let Value::Text(label) = value { Some(label) } else { None }
}

#[doc(hidden)]
pub fn unknown_label(value: &Value, ty: &ColumnType) -> crate::Error {
    crate::value::mismatch(value.describe(), ty)
}

/// `fields` are those of an embedded enum.
#[doc(hidden)]
#[cold]
pub fn unknown_tag(fields: &[FieldDef]) -> crate::Error {
    let ty =
        if let Some(FieldKind::Column(tag)) = fields.first().map(|tag| &tag.kind) { tag.ty } else { ColumnType::Any };
    crate::value::mismatch("text", &ty)
}

/// The value of a variant marked `other`.
#[doc(hidden)]
pub fn other_label(label: &str, ty: &ColumnType) -> crate::Result<Value> {
    match ty {
        ColumnType::Enum(known) if known.labels.contains(&label) => {
            Err(crate::error::error!(InvalidValue, "{label:?} would come back as another variant of `{}`", known.name))
        }
        _ => Ok(Value::Text(label.to_owned())),
    }
}

#[doc(hidden)]
pub fn assign<E: super::Entity>(entity: &mut E, other: Box<dyn super::Record>) {
    if let Ok(other) = (other as Box<dyn std::any::Any>).downcast() {
        *entity = *other;
    }
}

/// Keeps a program from building that calls a verb which writes for a view or a `read_only` entity. A bound on those
/// verbs would instead burden all code that is generic over entities.
pub(crate) fn writable<E: super::Entity>() -> &'static super::def::EntityDef {
    const { assert!(!E::READ_ONLY, "a view or a `read_only` entity has no verbs that write") };
    E::def()
}
