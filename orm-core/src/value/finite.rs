//! Finds NaN and infinity inside a serde value.
//!
//! serde_json writes both as `null`, so its output no longer tells `Some(f64::INFINITY)` from `None`. The value is
//! therefore serialized once more, into a serializer that only looks at floats.

use serde::ser::{self, Error as _, Serialize, Serializer};

/// Whether every float in a value is finite.
pub(super) fn has_only_finite_floats(value: &impl Serialize) -> bool {
    value.serialize(FiniteFloats).is_ok()
}

/// A serializer that writes nothing, and fails at the first float that is not finite.
struct FiniteFloats;

type Outcome<T = ()> = Result<T, serde_json::Error>;

/// Defines methods that accept whatever they are given, and give `$value`.
macro_rules! accept {
    ($value:expr => $output:ty: $($method:ident($($argument:ty),*)),+ $(,)?) => {
        $(fn $method(self, $(_: $argument),*) -> Outcome<$output> {
            Ok($value)
        })+
    };
}

impl Serializer for FiniteFloats {
    type Ok = ();
    type Error = serde_json::Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    fn serialize_f32(self, number: f32) -> Outcome {
        self.serialize_f64(number.into())
    }

    fn serialize_f64(self, number: f64) -> Outcome {
        if number.is_finite() { Ok(()) } else { Err(serde_json::Error::custom("a float is not finite")) }
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outcome {
        value.serialize(self)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Outcome {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(self, _: &str, _: u32, _: &str, value: &T) -> Outcome {
        value.serialize(self)
    }

    accept! {
        () => ():
        serialize_i8(i8), serialize_i16(i16), serialize_i32(i32), serialize_i64(i64), serialize_i128(i128),
        serialize_u8(u8), serialize_u16(u16), serialize_u32(u32), serialize_u64(u64), serialize_u128(u128),
        serialize_bool(bool), serialize_char(char), serialize_str(&str), serialize_bytes(&[u8]),
        serialize_none(), serialize_unit(), serialize_unit_struct(&str), serialize_unit_variant(&str, u32, &str),
    }

    accept! {
        Self => Self:
        serialize_seq(Option<usize>), serialize_map(Option<usize>), serialize_tuple(usize),
        serialize_tuple_struct(&str, usize), serialize_tuple_variant(&str, u32, &str, usize),
        serialize_struct(&str, usize), serialize_struct_variant(&str, u32, &str, usize),
    }
}

/// Implements serde's traits for compound values, whose methods each look into one part.
macro_rules! look_into {
    ($($compound:ident { $($method:ident($($name:ty)?)),+ })+) => {
        $(impl ser::$compound for FiniteFloats {
            type Ok = ();
            type Error = serde_json::Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? part: &T) -> Outcome {
                part.serialize(Self)
            })+

            fn end(self) -> Outcome {
                Ok(())
            }
        })+
    };
}

look_into! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeMap { serialize_key(), serialize_value() }
    SerializeStruct { serialize_field(&str) }
    SerializeStructVariant { serialize_field(&str) }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn a_float_is_found_at_any_depth() {
        let nested = |number: f32| BTreeMap::from([("a", vec![(None::<f64>, Ok::<_, ()>(Some(number)))])]);
        assert!(has_only_finite_floats(&nested(1.5)));
        assert!(!has_only_finite_floats(&nested(f32::NAN)));
        assert!(!has_only_finite_floats(&nested(f32::NEG_INFINITY)));
    }
}
