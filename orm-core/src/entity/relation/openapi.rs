//! Relation fields in OpenAPI schemas, as serde writes them: entities where they are loaded, and otherwise keys.

// utoipa's derive calls this trait for every field of a generic type, so `PartialSchema` alone would not do.
use utoipa::__dev::ComposeSchema;
use utoipa::openapi::schema::{
    AnyOfBuilder, ArrayBuilder, ArrayItems, KnownFormat, ObjectBuilder, OneOfBuilder, SchemaFormat, Type,
};
use utoipa::openapi::{self, RefOr};
use utoipa::{PartialSchema, ToSchema};

use super::serde::PARTIAL;
use super::{Many, One, Ref, RefKey, Target};
use crate::entity::Entity;
use crate::value::{ColumnType, ColumnValue};

type Schema = RefOr<openapi::Schema>;

impl<T: Target<Entity: ToSchema>, K: RefKey<Of<T::Entity>: KeySchema>> ComposeSchema for Ref<T, K> {
    fn compose(_: Vec<Schema>) -> Schema {
        let schema = entity_or_key::<T::Entity, K::Of<T::Entity>>();
        if T::OPTIONAL { schema.item(of_type(Type::Null)).into() } else { schema.into() }
    }
}

impl<E: Entity<Key: KeySchema> + ToSchema> ComposeSchema for One<E> {
    fn compose(_: Vec<Schema>) -> Schema {
        entity_or_key::<E, E::Key>().item(of_type(Type::Null)).into()
    }
}

impl<E: Entity<Key: KeySchema> + ToSchema> ComposeSchema for Many<E> {
    fn compose(_: Vec<Schema>) -> Schema {
        let entities = ArrayBuilder::new().items(openapi::Ref::from_schema_name(E::name()));
        let keys = ArrayBuilder::new().items(RefOr::T(E::Key::key_schema()));
        // This cannot be `oneOf`, because an empty list matches both kinds of list.
        let list = AnyOfBuilder::new().item(entities).item(keys).item(of_type(Type::Null));
        if !E::IS_DESERIALIZABLE {
            return list.into();
        }
        let members = ArrayBuilder::new().items(entity_or_key::<E, E::Key>());
        list.item(of_type(Type::Object).property(PARTIAL, members).required(PARTIAL)).into()
    }
}

impl<T: Target<Entity: ToSchema>, K: RefKey<Of<T::Entity>: KeySchema>> ToSchema for Ref<T, K> {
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

fn entity_or_key<E: ToSchema, K: KeySchema>() -> OneOfBuilder {
    OneOfBuilder::new().item(openapi::Ref::from_schema_name(E::name())).item(K::key_schema())
}

/// Adds the schema of an entity, and of all that it refers to. Each entity is visited only once, so that relations in a
/// circle do not need utoipa's `no_recursion`.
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

/// A primary key that has an OpenAPI schema: any column type, or a tuple of them. It is the bound of a generic type whose
/// schema includes a relation.
///
/// The schema follows the key's column type, because utoipa has no trait for `Uuid` or for chrono's types.
///
/// ```
/// use orm_core::Entity;
/// use orm_core::traits::KeySchema;
///
/// fn schema_of_id<E: Entity<Key: KeySchema>>() -> utoipa::openapi::Schema {
///     E::Key::key_schema()
/// }
/// ```
pub trait KeySchema {
    /// The schema of the key, as serde writes it.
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
