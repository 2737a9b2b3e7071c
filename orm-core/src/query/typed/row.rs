//! What a row of raw SQL can be read as.

use crate::entity::Reader;
use crate::entity::def::EntityDef;
use crate::error::Result;
use crate::query::request::HeldEntities;
use crate::value::Field;

/// What a row of raw SQL can be read as: an entity, a projection, a column type, or a tuple of column types.
///
/// ```
/// # use orm_sample::*; run(async |Sample { manager, .. }| {
/// use orm_core::FromRow;
///
/// async fn popular<T: FromRow>(manager: &EntityManager) -> orm_core::Result<Vec<T>> {
///     manager.query("SELECT id, title FROM post WHERE views > 25").await
/// }
///
/// assert_eq!(popular::<(i64, String)>(&manager).await?, [(2, "Rust".into())]);
/// # Ok(()) });
/// ```
#[diagnostic::on_unimplemented(
    message = "a row cannot be read as `{Self}`",
    note = "add `#[derive(Projection)]` to it"
)]
pub trait FromRow: Sized + Send + 'static {
    #[doc(hidden)]
    fn shape() -> RowShape;

    #[doc(hidden)]
    fn read_row(reader: &mut Reader<'_>) -> Result<Self>;

    /// Adds the entities inside this value to `held`, so that their `after_load` hooks can run.
    #[doc(hidden)]
    fn entities<'a>(&'a mut self, _held: &mut HeldEntities<'a>) {}
}

/// How the columns of raw SQL are matched with a type.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub enum RowShape {
    /// The type reads this many columns, in their order.
    Positions(usize),
    /// The type is a projection, and reads the columns with these names. There are no names if one of its fields is not
    /// a single column, and raw SQL then cannot be read as it.
    Names(Option<&'static [&'static str]>),
    /// The type is an entity, and reads the columns of its table by their names.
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
