//! What a row of raw SQL can be read as.

use crate::entity::Reader;
use crate::entity::def::EntityDef;
use crate::error::Result;
use crate::query::request::HeldEntities;
use crate::value::Field;

/// What a row of raw SQL can be read as: an entity, a projection, a column type, or a tuple of column types.
#[diagnostic::on_unimplemented(
    message = "a row cannot be read as `{Self}`",
    note = "add `#[derive(Projection)]` to it"
)]
pub trait FromRow: Sized + Send + 'static {
    #[doc(hidden)]
    fn shape() -> RowShape;

    #[doc(hidden)]
    fn read_row(reader: &mut Reader<'_>) -> Result<Self>;

    #[doc(hidden)]
    fn entities<'a>(&'a mut self, _held: &mut HeldEntities<'a>) {}
}

/// How the columns of raw SQL are matched with a type.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub enum RowShape {
    Positions(usize),
    /// `None` for a projection with a field that is not one column.
    Names(Option<&'static [&'static str]>),
    Entity(&'static EntityDef),
}

#[diagnostic::do_not_recommend]
impl<T: Field> FromRow for T {
    fn shape() -> RowShape {
        RowShape::Positions(1)
    }

    fn read_row(reader: &mut Reader<'_>) -> Result<Self> {
        T::decode_at(reader.column())
    }
}

macro_rules! tuple {
    ($($part:ident $index:tt)+) => {
        #[diagnostic::do_not_recommend]
        impl<$($part: Field),+> FromRow for ($($part,)+) {
            fn shape() -> RowShape {
                RowShape::Positions([$($index),+].len())
            }

            fn read_row(reader: &mut Reader<'_>) -> Result<Self> {
                Ok(($($part::decode_at(reader.column())?,)+))
            }
        }
    };
}

for_each_tuple!(tuple);
