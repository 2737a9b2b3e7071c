//! Types whose fields are columns in the table of an entity.

use super::def::{EmbeddedForm, FieldDef, TypeDefault};
use super::{FieldCounts, Optional, Origin, Presence, Reader, RelationField};
use crate::error::Result;
use crate::value::{Key, NoKey, Packer, Value};

/// A struct or an enum whose fields are columns in the table of an entity, or an `Option` of one. Derive it.
#[diagnostic::on_unimplemented(message = "`{Self}` cannot be embedded", note = "add `#[derive(Embedded)]` to it")]
pub trait Embedded: Sized + Send + Sync + 'static {
    /// The type without an `Option` around it, which has the constants of the fields.
    type Inner;

    /// [`Optional`] for an `Option`, and [`Required`](crate::Required) otherwise.
    type Presence: Presence;

    /// The type of its fields that are marked `primary`.
    #[doc(hidden)]
    type Key: Key;

    #[doc(hidden)]
    const FIELDS: &'static [FieldDef];

    #[doc(hidden)]
    const FORM: EmbeddedForm = EmbeddedForm::Struct;

    #[doc(hidden)]
    const COUNTS: FieldCounts = FieldCounts::of(Self::FIELDS);

    /// The type's `Default`, if it has one.
    #[doc(hidden)]
    const TYPE_DEFAULT: Option<TypeDefault> = None;

    /// The compile error for an entity that serializes this type, if that would show a `secret` field.
    #[doc(hidden)]
    const EXPOSED_SECRET: Option<&'static str> = None;

    /// Whether the derive has reported a mistake in the type. The entities that embed it then report none of their own.
    #[doc(hidden)]
    const IS_BROKEN: bool = false;

    /// The value of its fields that are marked `primary`, as in `Entity::key`. `origin` is that of the entity.
    #[doc(hidden)]
    fn __key(&self, _origin: Option<&Origin>) -> Option<Self::Key> {
        None
    }

    // The methods below are those of `Entity` and `Record`. They number the fields from 0 inside this type.

    #[doc(hidden)]
    fn read(reader: &mut Reader<'_>) -> Result<Self>;

    #[doc(hidden)]
    fn field_at(&self, index: usize) -> Result<Value>;

    #[doc(hidden)]
    fn set_field_at(&mut self, index: usize, value: Value) -> Result<()>;

    #[doc(hidden)]
    fn relation_at(&self, index: usize) -> Option<&dyn RelationField>;

    #[doc(hidden)]
    fn relation_at_mut(&mut self, index: usize) -> Option<&mut dyn RelationField>;

    #[doc(hidden)]
    fn __origin(&self) -> Option<&Origin> {
        None
    }

    #[doc(hidden)]
    fn __origin_mut(&mut self) -> Option<&mut Origin> {
        None
    }

    #[doc(hidden)]
    fn pack_fields(&self, packer: &mut Packer) {
        for index in 0..Self::COUNTS.fields {
            packer.encoded(self.field_at(index));
        }
    }

    /// A path ends at the first enum or `Option`, which is decoded again as a whole. A struct passes the call on.
    #[doc(hidden)]
    fn reread(&mut self, _path: &[usize], reader: &mut Reader<'_>) -> Result<()> {
        *self = Self::read(reader)?;
        Ok(())
    }
}

/// `None` is stored as NULL in every column.
#[diagnostic::do_not_recommend]
impl<S: Embedded> Embedded for Option<S> {
    type Inner = S::Inner;
    type Presence = Optional;
    type Key = NoKey;

    const FIELDS: &'static [FieldDef] = &[FieldDef::unprefixed("", S::FIELDS, S::FORM, S::TYPE_DEFAULT)];
    const FORM: EmbeddedForm = EmbeddedForm::Option;
    const EXPOSED_SECRET: Option<&'static str> = S::EXPOSED_SECRET;
    const IS_BROKEN: bool = S::IS_BROKEN;

    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        if reader.skip_if_all_null(S::COUNTS.width) { Ok(None) } else { Ok(Some(S::read(reader)?)) }
    }

    fn field_at(&self, index: usize) -> Result<Value> {
        match self {
            Some(inner) => inner.field_at(index),
            None => Ok(Value::Null),
        }
    }

    fn set_field_at(&mut self, index: usize, value: Value) -> Result<()> {
        match self {
            Some(inner) => inner.set_field_at(index, value),
            None => Ok(()),
        }
    }

    fn relation_at(&self, index: usize) -> Option<&dyn RelationField> {
        self.as_ref()?.relation_at(index)
    }

    fn relation_at_mut(&mut self, index: usize) -> Option<&mut dyn RelationField> {
        self.as_mut()?.relation_at_mut(index)
    }
}
