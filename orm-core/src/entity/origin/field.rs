//! How a derive treats a field that may be an [`Origin`].
//!
//! A derive sees only the name of a type, which may be an alias of `Origin`, or the application's own enum of that name.
//! So it handles each field that could be either through [`ColumnOrOrigin`], and the compiler picks the implementation.
//!
//! The derive counts such a field among the columns, which gives each a *position*. An origin has no `FieldId`, so the
//! *numbers* of the fields after it are one less than their positions.

use super::Origin;
use crate::entity::Reader;
use crate::error::{Result, error};
use crate::value::{Field, Packer, Value};

/// The type of a column field, or [`Origin`].
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be stored in a column",
    label = "not a column type",
    note = "derive `ColumnEnum` or `ColumnValue` for it, or mark the field `json`, `embedded` or `skip`"
)]
pub trait ColumnOrOrigin: Sized {
    /// The type that describes the column. That of an origin is never used.
    type Column: Field;

    const IS_ORIGIN: bool;

    fn read(reader: &mut Reader<'_>) -> Result<Self>;

    fn encode(&self) -> Result<Value>;

    fn decode(value: Value) -> Result<Self>;

    fn pack(&self, packer: &mut Packer);

    #[inline]
    fn origin(&self) -> Option<&Origin> {
        None
    }

    #[inline]
    fn origin_mut(&mut self) -> Option<&mut Origin> {
        None
    }
}

#[diagnostic::do_not_recommend]
impl<T: Field> ColumnOrOrigin for T {
    type Column = T;
    const IS_ORIGIN: bool = false;

    #[inline]
    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        T::decode_at(reader.column())
    }

    #[inline]
    fn encode(&self) -> Result<Value> {
        Field::encode(self)
    }

    #[inline]
    fn decode(value: Value) -> Result<Self> {
        Field::decode(value)
    }

    #[inline]
    fn pack(&self, packer: &mut Packer) {
        Field::pack(self, packer);
    }
}

#[diagnostic::do_not_recommend]
impl ColumnOrOrigin for Origin {
    type Column = bool;
    const IS_ORIGIN: bool = true;

    #[inline]
    fn read(_reader: &mut Reader<'_>) -> Result<Self> {
        Ok(Self::default())
    }

    fn encode(&self) -> Result<Value> {
        Err(error!(Internal, "an origin was read as a column"))
    }

    fn decode(_value: Value) -> Result<Self> {
        Err(error!(Internal, "an origin was set as a column"))
    }

    #[inline]
    fn pack(&self, _packer: &mut Packer) {}

    #[inline]
    fn origin(&self) -> Option<&Origin> {
        Some(self)
    }

    #[inline]
    fn origin_mut(&mut self) -> Option<&mut Origin> {
        Some(self)
    }
}

/// The number of the field at a position. `origin` is the position of the origin, or `usize::MAX` if there is none.
#[doc(hidden)]
pub const fn field_number(position: usize, origin: usize) -> usize {
    if position > origin { position - 1 } else { position }
}

/// The opposite of [`field_number`].
#[doc(hidden)]
#[inline]
pub const fn field_position(number: usize, origin: usize) -> usize {
    if number >= origin { number + 1 } else { number }
}
