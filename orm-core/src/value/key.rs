//! Primary and foreign keys: one column value, or a tuple of them.

use smallvec::SmallVec;

use super::{ColumnValue, Field, Value};
use crate::error::Result;

/// The values of a key's columns, in order.
pub type KeyValues = SmallVec<[Value; 1]>;

/// Hands out the columns of a key one after the other.
pub trait KeySource {
    /// The next column, as the driver read it.
    fn next_value(&mut self) -> Result<Value>;

    /// The next column, decoded.
    #[doc(hidden)]
    fn next_field<F: Field>(&mut self) -> Result<F> {
        F::decode(self.next_value()?)
    }
}

/// A list of values is a source. Past its end it gives NULL, so that an empty list reads as no key.
impl<I: Iterator<Item = Value>> KeySource for I {
    fn next_value(&mut self) -> Result<Value> {
        Ok(self.next().unwrap_or_default())
    }
}

/// The type of a key: a [`ColumnValue`], or a tuple of up to six keys.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a key",
    note = "a key is a column type that is `Clone` and not an `Option`, or a tuple of them"
)]
pub trait Key: Clone + Send + Sync + 'static {
    /// How many columns the key has.
    #[doc(hidden)]
    const WIDTH: usize;

    /// Appends the values of the key's columns.
    #[doc(hidden)]
    fn write(&self, values: &mut KeyValues) -> Result<()>;

    /// Takes all of the key's columns, and gives `None` if one of them is NULL.
    #[doc(hidden)]
    fn read<S: KeySource>(source: &mut S) -> Result<Option<Self>>;

    /// The key, if it is stored as one integer.
    #[doc(hidden)]
    fn to_integer(&self) -> Option<i64> {
        None
    }

    #[doc(hidden)]
    fn to_values(&self) -> Result<KeyValues> {
        let mut values = KeyValues::new();
        self.write(&mut values)?;
        Ok(values)
    }
}

#[diagnostic::do_not_recommend]
impl<T: ColumnValue + Clone> Key for T {
    const WIDTH: usize = 1;

    fn write(&self, values: &mut KeyValues) -> Result<()> {
        values.push(self.to_value()?);
        Ok(())
    }

    #[inline]
    fn to_integer(&self) -> Option<i64> {
        self.__to_integer()
    }

    #[inline]
    fn read<S: KeySource>(source: &mut S) -> Result<Option<Self>> {
        source.next_field()
    }
}

macro_rules! tuple_keys {
    ($(($($part:ident $index:tt),+))+) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($part: Key),+> Key for ($($part,)+) {
            const WIDTH: usize = 0 $(+ $part::WIDTH)+;

            fn write(&self, values: &mut KeyValues) -> Result<()> {
                $(self.$index.write(values)?;)+
                Ok(())
            }

            fn read<S: KeySource>(source: &mut S) -> Result<Option<Self>> {
                // Every part is read before any is looked at, so that the source ends up after the key.
                let parts = ($($part::read(source)?,)+);
                Ok((|| Some(($(parts.$index?,)+)))())
            }
        }
    )+};
}

tuple_keys!((A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3) (A 0, B 1, C 2, D 3, E 4) (A 0, B 1, C 2, D 3, E 4, F 5));

/// What can stand for a key of type `K`: the key, a reference to it, or `&str` for a `String`.
#[diagnostic::on_unimplemented(message = "expected a key of type `{K}`, found `{Self}`")]
pub trait IntoKey<K> {
    /// The key.
    fn into_key(self) -> K;
}

#[diagnostic::do_not_recommend]
impl<K: Key> IntoKey<K> for K {
    fn into_key(self) -> K {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<K: Key> IntoKey<K> for &K {
    fn into_key(self) -> K {
        self.clone()
    }
}

#[diagnostic::do_not_recommend]
impl IntoKey<String> for &str {
    fn into_key(self) -> String {
        self.to_owned()
    }
}

/// The key type of an entity that has no key. There are no values of it.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum NoKey {}

#[diagnostic::do_not_recommend]
impl Key for NoKey {
    const WIDTH: usize = 0;

    fn write(&self, _: &mut KeyValues) -> Result<()> {
        Ok(())
    }

    fn read<S: KeySource>(_: &mut S) -> Result<Option<Self>> {
        Ok(None)
    }
}
