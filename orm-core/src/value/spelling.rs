//! The ways in which programs write a UUID or a time into a column that has no such type.

use super::{ColumnType, Value};

/// How a column spells its values.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Spelling {
    /// A UUID as `0a1b2c3d-..`, which is the ORM's own way.
    Lower,
    /// A UUID as `0A1B2C3D-..`.
    Upper,
    /// A UUID as 32 digits, without hyphens.
    Hex,
    /// The same in upper case.
    UpperHex,
    /// A UUID as its 16 bytes.
    Bytes,
    /// A time as `2040-01-31T12:00:00.000Z`.
    Iso,
}

impl Spelling {
    pub(crate) const OF_UUIDS: [Self; 5] = [Self::Lower, Self::Upper, Self::Hex, Self::UpperHex, Self::Bytes];

    /// The spellings that give this stored value. A UUID without letters has two, and a time in the ORM's own has none.
    /// `Iso` stands for every other way to write a time.
    pub(crate) fn of(stored: &Value, ty: &ColumnType) -> Vec<Self> {
        if *ty == ColumnType::Uuid {
            let Ok(uuid) = stored.clone().coerce(ty) else { return Vec::new() };
            let gives_it = |spelling: &Self| match (spelling.write(uuid.clone()), stored) {
                // A driver may read text as bytes.
                (Value::Text(text), Value::Bytes(bytes)) => text.as_bytes() == bytes,
                (spelled, _) => spelled == *stored,
            };
            return Self::OF_UUIDS.into_iter().filter(gives_it).collect();
        }
        match stored {
            Value::Null => Vec::new(),
            Value::Text(text) if sorts_among_our_times(text) => Vec::new(),
            _ => vec![Self::Iso],
        }
    }

    /// A UUID or a time in this spelling, and any other value as it is.
    pub(crate) fn write(self, value: Value) -> Value {
        Value::Text(match (self, &value) {
            (Self::Lower, Value::Uuid(uuid)) => uuid.to_string(),
            (Self::Upper, Value::Uuid(uuid)) => format!("{:X}", uuid.hyphenated()),
            (Self::Hex, Value::Uuid(uuid)) => uuid.simple().to_string(),
            (Self::UpperHex, Value::Uuid(uuid)) => format!("{:X}", uuid.simple()),
            (Self::Bytes, Value::Uuid(uuid)) => return Value::Bytes(uuid.as_bytes().into()),
            (Self::Iso, Value::DateTime(time)) => Value::date_time_text(*time).replace(' ', "T"),
            (Self::Iso, Value::Timestamp(instant)) => {
                Value::date_time_text(instant.naive_utc()).replace(' ', "T") + "Z"
            }
            _ => return value,
        })
    }

    /// Whether a value is a UUID or a time that is not written as the ORM would.
    pub(crate) fn is_foreign(value: &Value) -> bool {
        // The limits on the length spare a long value the parsing.
        let is_foreign_time = || {
            matches!(value, Value::Text(text) if text.len() <= 40 && !sorts_among_our_times(text))
                && value.clone().coerce(&ColumnType::DateTime).is_ok()
        };
        let is_foreign_uuid = || {
            value.size() <= 48 && Self::of(value, &ColumnType::Uuid).first().is_some_and(|first| *first != Self::Lower)
        };
        is_foreign_time() || is_foreign_uuid()
    }
}

/// Whether a time is a bare date, or a date followed by ` 12:00:00` and any fraction.
fn sorts_among_our_times(text: &str) -> bool {
    let Some(time) = text.get("2040-01-31".len()..) else { return false };
    time.is_empty() || (time.len() >= " 12:00:00".len() && time.bytes().all(|byte| b"0123456789 :.".contains(&byte)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_of_a_uuid_is_recognised() {
        let uuid = Value::Uuid(uuid::Uuid::from_u128(0xa1b2 << 100));
        for spelling in Spelling::OF_UUIDS {
            assert_eq!(Spelling::of(&spelling.write(uuid.clone()), &ColumnType::Uuid), [spelling]);
        }
    }

    #[test]
    fn a_time_is_foreign_unless_its_text_sorts_among_ours() {
        let is_foreign = |text: &str| Spelling::is_foreign(&Value::Text(text.into()));
        assert!(!["2040-01-31", "2040-01-31 12:00:00", "2040-01-31 12:00:00.5", "noon"].into_iter().any(is_foreign));
        assert!(["2040-01-31T12:00:00", "2040-01-31 12:00:00+02:00", "2040-01-31 12:00"].into_iter().all(is_foreign));
    }
}
