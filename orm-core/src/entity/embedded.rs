//! Types whose fields are columns in the table of an entity.

use super::def::{EmbeddedForm, FieldDef};
use super::{Always, Certainty, Extent, Reader, Record, RelationField, RowStamp, Sometimes};
use crate::error::Result;
use crate::ids::RelationId;
use crate::value::{Key, NoKey, Value};

/// A struct or an enum whose fields are columns in the table of an entity, or an `Option` of one. Derive it.
#[diagnostic::on_unimplemented(message = "`{Self}` cannot be embedded", note = "add `#[derive(Embedded)]` to it")]
pub trait Embedded: Sized + Send + Sync + 'static {
    /// The type that has the constants of its fields.
    #[doc(hidden)]
    type Members;

    /// Whether those fields are there when it is.
    #[doc(hidden)]
    type Inside: Certainty;

    /// The last parameter of an [`Embed`](super::Embed) for it.
    #[doc(hidden)]
    type Handle: Certainty;

    #[doc(hidden)]
    type Key: Key;

    #[doc(hidden)]
    const FIELDS: &'static [FieldDef];

    #[doc(hidden)]
    const FORM: EmbeddedForm = EmbeddedForm::Struct;

    #[doc(hidden)]
    const EXTENT: Extent = Extent::of(Self::FIELDS);

    /// The derive has reported a mistake in it.
    #[doc(hidden)]
    const IS_BROKEN: bool = false;

    #[doc(hidden)]
    fn __key(&self) -> Option<Self::Key> {
        None
    }

    #[doc(hidden)]
    fn read(reader: &mut Reader<'_>) -> Result<Self>;

    #[doc(hidden)]
    fn field_at(&self, slot: usize) -> Result<Value>;

    #[doc(hidden)]
    fn set_field_at(&mut self, slot: usize, value: Value) -> Result<()>;

    #[doc(hidden)]
    fn relation_at(&self, index: usize) -> Option<&dyn RelationField>;

    #[doc(hidden)]
    fn relation_at_mut(&mut self, index: usize) -> Option<&mut dyn RelationField>;

    /// See [`Record::reread`]. A path ends at the first enum or `Option`.
    #[doc(hidden)]
    fn reread(&mut self, _path: &[usize], reader: &mut Reader<'_>) -> Result<()> {
        Self::read(reader).map(|value| *self = value)
    }
}

/// `None` is NULL in every column.
#[diagnostic::do_not_recommend]
impl<S: Embedded> Embedded for Option<S> {
    type Members = S::Members;
    type Inside = Sometimes;
    type Handle = Always;
    type Key = NoKey;

    const FIELDS: &'static [FieldDef] = &[FieldDef::holding("", S::FIELDS, S::FORM)];
    const FORM: EmbeddedForm = EmbeddedForm::Option;
    const IS_BROKEN: bool = S::IS_BROKEN;

    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        if reader.skip_nulls(S::EXTENT.width) { Ok(None) } else { S::read(reader).map(Some) }
    }

    fn field_at(&self, slot: usize) -> Result<Value> {
        self.as_ref().map_or(Ok(Value::Null), |inner| inner.field_at(slot))
    }

    fn set_field_at(&mut self, slot: usize, value: Value) -> Result<()> {
        self.as_mut().map_or(Ok(()), |inner| inner.set_field_at(slot, value))
    }

    fn relation_at(&self, index: usize) -> Option<&dyn RelationField> {
        self.as_ref()?.relation_at(index)
    }

    fn relation_at_mut(&mut self, index: usize) -> Option<&mut dyn RelationField> {
        self.as_mut()?.relation_at_mut(index)
    }
}

/// Tells the `Ref`s with these numbers which row they have just been read for.
#[doc(hidden)]
pub fn stamp_embedded(record: &mut dyn Record, row: RowStamp, relations: std::ops::Range<usize>) {
    for index in relations {
        if let Some(field) = record.relation_at_mut(index) {
            field.set_stamp(row.link(RelationId::new(index)));
        }
    }
}
