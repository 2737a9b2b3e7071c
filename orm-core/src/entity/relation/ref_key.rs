//! The second parameter of a [`Ref`](super::Ref), which tells the key that it holds.
//!
//! In `payer: customer.into()` the `Ref` has to find its key in the customer, and knows only its own type. So the type
//! stands for the field's `references`: all `Ref<Customer, i64>` of a program refer to the same fields of `Customer`,
//! and those may be others than a `Ref<Customer>` refers to.

use std::any::TypeId;
use std::marker::PhantomData;
use std::sync::LazyLock;

use foldhash::HashMap;

use super::Target;
use crate::entity::def::{EntityDef, FieldDef, FieldKind, RelationDef};
use crate::entity::{Entity, FieldCounts, Record, set};
use crate::error::{Result, error};
use crate::value::{Key, KeyValues};

/// The second parameter of a [`Ref`](super::Ref): [`PrimaryKey`], the type of the fields that `references` names, or an
/// [`AlternateKey`].
///
/// ```
/// use orm_core::traits::RefKey;
/// use orm_core::{Entity, Ref};
///
/// fn key_of<E: Entity, K: RefKey>(link: &Ref<E, K>) -> Option<K::Of<E>> {
///     link.key()
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a key",
    note = "a key is a column type that is `Clone` and not an `Option`, or a tuple of them"
)]
pub trait RefKey: 'static {
    /// The type of the key in a `Ref` to `E`.
    type Of<E: Entity>: Key;
}

/// The type of the key in a `Ref<T, K>`.
pub(crate) type KeyOf<T, K> = <K as RefKey>::Of<<T as Target>::Entity>;

#[diagnostic::do_not_recommend]
impl<K: Key> RefKey for K {
    type Of<E: Entity> = K;
}

/// Stands for the primary key of the entity that a [`Ref`](super::Ref) points at. It is the default there.
#[derive(Debug)]
pub enum PrimaryKey {}

impl RefKey for PrimaryKey {
    type Of<E: Entity> = E::Key;
}

/// A key of type `K`, for a [`Ref`](super::Ref) whose target has another referenced key of that type. Each such key gets
/// its own number `N`.
///
/// ```
/// # use orm_core::{AlternateKey, prelude::*};
/// # #[derive(Entity, Clone)]
/// # struct User { #[orm(primary)] id: i64, #[orm(unique)] name: String, #[orm(unique)] email: String }
/// #[derive(Entity, Clone)]
/// struct Invitation {
///     #[orm(primary)]
///     id: i64,
///     #[orm(many_to_one, references = name)]
///     host: Ref<User, String>,
///     #[orm(many_to_one, references = email)]
///     guest: Ref<User, AlternateKey<String, 2>>,
/// }
/// ```
#[derive(Debug)]
pub struct AlternateKey<K, const N: usize>(PhantomData<K>);

impl<K: Key, const N: usize> RefKey for AlternateKey<K, N> {
    type Of<E: Entity> = K;
}

/// The fields of its target that one type of `Ref` refers to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Referenced {
    PrimaryKey,
    Fields(&'static [&'static str]),
    /// Two fields of this type refer to different keys. No data source connects with either.
    Ambiguous,
}

/// The type of a `Ref`, apart from whether it is optional.
#[derive(PartialEq, Eq, Hash)]
struct RefType {
    target: usize,
    parameter: TypeId,
}

impl Referenced {
    /// What the `Ref`s to `target` with this second parameter refer to, anywhere in the program.
    pub(super) fn by(target: &'static EntityDef, parameter: TypeId) -> Self {
        static TYPES: LazyLock<HashMap<RefType, Referenced>> = LazyLock::new(|| {
            let mut types = HashMap::default();
            for relation in set::registered().flat_map(EntityDef::relations) {
                if relation.kind.holds_key() {
                    let own = Referenced::declared_by(relation);
                    let ty = RefType { target: (relation.target)().identity(), parameter: (relation.key_parameter)() };
                    let known = types.entry(ty).or_insert(own);
                    if *known != own {
                        *known = Referenced::Ambiguous;
                    }
                }
            }
            // Most programs have no `references`, and a lookup in an empty map costs next to nothing.
            types.retain(|_, referenced| *referenced != Referenced::PrimaryKey);
            types
        });
        TYPES.get(&RefType { target: target.identity(), parameter }).copied().unwrap_or(Self::PrimaryKey)
    }

    /// Whether the key has a `secret` that serializing `target` leaves out.
    pub(super) fn has_hidden_secret(self, target: &EntityDef) -> bool {
        let Self::Fields(names) = self else { return false };
        target.fields.iter().any(|field| names.contains(&field.name) && hides_secret(field, false))
    }

    fn declared_by(relation: &RelationDef) -> Self {
        let names = relation.join.references;
        let primary = (relation.target)().fields.iter().filter(|field| field.primary).map(|field| field.name);
        if names.is_empty() || primary.eq(names.iter().copied()) { Self::PrimaryKey } else { Self::Fields(names) }
    }
}

/// Whether a field is or holds a `secret` that serde skips, as it does all that is `inside_skipped` fields.
fn hides_secret(field: &FieldDef, inside_skipped: bool) -> bool {
    let is_skipped = inside_skipped || field.skips_serializing;
    match &field.kind {
        FieldKind::Column(column) => column.secret && is_skipped,
        FieldKind::Embedded { fields, .. } => fields.iter().any(|inner| hides_secret(inner, is_skipped)),
        FieldKind::Relation(_) | FieldKind::Origin => false,
    }
}

/// Refuses a `Ref` with `references` whose type does not tell which key it holds.
pub(crate) fn refuse_ambiguous_key(relation: &RelationDef) -> Result<()> {
    let target = (relation.target)();
    if Referenced::declared_by(relation) == Referenced::PrimaryKey
        || Referenced::by(target, (relation.key_parameter)()) != Referenced::Ambiguous
    {
        return Ok(());
    }
    let name = target.name;
    Err(error!(
        Metadata,
        "another `Ref` of the same type refers to another key of {name}; leave out the second parameter for the primary \
         key, and give each other key its own: `Ref<{name}, Type>`, `Ref<{name}, AlternateKey<Type, 2>>`"
    ))
}

/// The values of the fields with these names. It is `None` while one of them is still to be generated or linked.
pub(super) fn values_of(def: &EntityDef, record: &dyn Record, names: &[&str]) -> Option<KeyValues> {
    let is_own = |field: &&FieldDef| !matches!(field.kind, FieldKind::Embedded { .. });
    let mut values = KeyValues::new();
    for &name in names {
        // The numbers of the entity's own fields come before those of its embedded ones.
        let mut start = FieldCounts::of(&[]);
        for field in def.fields.iter().filter(is_own).chain(def.fields.iter().filter(|field| !is_own(field))) {
            let end = start.plus(FieldCounts::of(std::slice::from_ref(field)));
            if field.name == name {
                for index in start.fields..end.fields {
                    let value = record.field_at(index).ok()?;
                    let is_generated = matches!(&field.kind, FieldKind::Column(column) if column.generated);
                    if is_generated && value.is_blank() {
                        return None;
                    }
                    values.push(value);
                }
                for index in start.relations..end.relations {
                    values.extend(record.relation_at(index)?.key_to_set().ok()??);
                }
            }
            start = end;
        }
    }
    Some(values)
}
