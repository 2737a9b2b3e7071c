//! Relation fields in OpenAPI schemas, as serde writes them: entities where they are loaded, and otherwise keys.

// utoipa's derive calls this trait for every field of a generic type, so `PartialSchema` alone would not do.
use utoipa::__dev::ComposeSchema;
use utoipa::openapi::schema::{
    AnyOfBuilder, ArrayBuilder, ArrayItems, KnownFormat, ObjectBuilder, OneOfBuilder, SchemaFormat, Type,
};
use utoipa::openapi::{self, RefOr};
use utoipa::{PartialSchema, ToSchema};

use super::{Many, One, Ref, Target};
use crate::entity::Entity;
use crate::value::{ColumnType, ColumnValue};

type Schema = RefOr<openapi::Schema>;

impl<T: Target<Entity: ToSchema>, K: KeySchema> ComposeSchema for Ref<T, K> {
    fn compose(_: Vec<Schema>) -> Schema {
        let member = member::<T::Entity, K>();
        if T::OPTIONAL { member.item(of_type(Type::Null)).into() } else { member.into() }
    }
}

impl<E: Entity<Key: KeySchema> + ToSchema> ComposeSchema for One<E> {
    fn compose(_: Vec<Schema>) -> Schema {
        member::<E, E::Key>().item(of_type(Type::Null)).into()
    }
}

impl<E: Entity<Key: KeySchema> + ToSchema> ComposeSchema for Many<E> {
    fn compose(_: Vec<Schema>) -> Schema {
        let entities = ArrayBuilder::new().items(openapi::Ref::from_schema_name(E::name()));
        let keys = ArrayBuilder::new().items(RefOr::T(E::Key::key_schema()));
        // Not `oneOf`, because an empty list is both.
        AnyOfBuilder::new().item(entities).item(keys).item(of_type(Type::Null)).into()
    }
}

impl<T: Target<Entity: ToSchema>, K: KeySchema> ToSchema for Ref<T, K> {
    fn schemas(schemas: &mut Vec<(String, Schema)>) {
        register::<T::Entity>(schemas);
    }
}

impl<E: Entity<Key: KeySchema> + ToSchema> ToSchema for One<E> {
    fn schemas(schemas: &mut Vec<(String, Schema)>) {
        register::<E>(schemas);
    }
}

impl<E: Entity<Key: KeySchema> + ToSchema> ToSchema for Many<E> {
    fn schemas(schemas: &mut Vec<(String, Schema)>) {
        register::<E>(schemas);
    }
}

fn member<E: ToSchema, K: KeySchema>() -> OneOfBuilder {
    OneOfBuilder::new().item(openapi::Ref::from_schema_name(E::name())).item(K::key_schema())
}

/// Visits each entity once, so that relations in a circle need no `no_recursion`.
fn register<E: ToSchema>(schemas: &mut Vec<(String, Schema)>) {
    let name = E::name();
    if schemas.iter().all(|(known, _)| *known != name) {
        schemas.push((name.into(), <E as PartialSchema>::schema()));
        E::schemas(schemas);
    }
}

fn of_type(kind: Type) -> ObjectBuilder {
    ObjectBuilder::new().schema_type(kind)
}

/// A key's schema follows its column type, because utoipa has no trait for `Uuid` or chrono's types.
pub trait KeySchema {
    fn key_schema() -> openapi::Schema;
}

impl<T: ColumnValue> KeySchema for T {
    fn key_schema() -> openapi::Schema {
        let formatted = |kind, format| of_type(kind).format(Some(SchemaFormat::KnownFormat(format))).into();
        match T::TYPE {
            ColumnType::I64 | ColumnType::U32 | ColumnType::U64 => formatted(Type::Integer, KnownFormat::Int64),
            ty if ty.is_integer() => formatted(Type::Integer, KnownFormat::Int32),
            ColumnType::Bool => of_type(Type::Boolean).into(),
            ColumnType::F32 | ColumnType::F64 => of_type(Type::Number).into(),
            ColumnType::Bytes => ArrayBuilder::new().items(of_type(Type::Integer)).into(),
            ColumnType::Uuid => of_type(Type::String).format(Some(SchemaFormat::Custom("uuid".into()))).into(),
            ColumnType::Date => formatted(Type::String, KnownFormat::Date),
            ColumnType::Timestamp => formatted(Type::String, KnownFormat::DateTime),
            _ => of_type(Type::String).into(),
        }
    }
}

macro_rules! tuple_schemas {
    ($(($($part:ident)+))+) => {$(
        impl<$($part: KeySchema),+> KeySchema for ($($part,)+) {
            fn key_schema() -> openapi::Schema {
                let parts = [$($part::key_schema()),+];
                ArrayBuilder::new().min_items(Some(parts.len())).prefix_items(parts).items(ArrayItems::False).into()
            }
        }
    )+};
}

tuple_schemas!((A B) (A B C) (A B C D) (A B C D E) (A B C D E F));
