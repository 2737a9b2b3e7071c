//! Converts what a driver read into the variant that a column type calls for, exactly or not at all.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Timelike};
use serde_json::Value as JsonValue;
use uuid::Uuid;

use super::ColumnValue;
use super::{ColumnType, Value, trim_decimal};
use crate::error::{Error, Result, error};

impl Value {
    /// This value as the variant that belongs to `ty`. NULL stays NULL.
    #[inline(always)]
    pub(crate) fn coerce(self, ty: &ColumnType) -> Result<Self> {
        match (&self, ty) {
            (Self::Int(_), ty) if ty.is_integer() => Ok(self),
            (Self::Text(_), ColumnType::Text | ColumnType::Enum(_))
            | (Self::Null, _)
            | (_, ColumnType::Any)
            | (Self::Bool(_), ColumnType::Bool)
            | (Self::Float(_), ColumnType::F64)
            | (Self::Bytes(_), ColumnType::Bytes | ColumnType::Vector(_))
            | (Self::Uuid(_), ColumnType::Uuid)
            | (Self::Date(_), ColumnType::Date)
            | (Self::Time(_), ColumnType::Time)
            | (Self::DateTime(_), ColumnType::DateTime)
            | (Self::Timestamp(_), ColumnType::Timestamp)
            | (Self::Decimal(_), ColumnType::Decimal)
            | (Self::Json(_), ColumnType::Json) => Ok(self),
            _ => self.coerce_other(ty),
        }
    }

    /// Apart from `coerce`, so that for a known type the usual case shrinks to one comparison.
    #[inline(never)]
    fn coerce_other(self, ty: &ColumnType) -> Result<Self> {
        let found = self.describe();
        if let (Self::Text(text), ColumnType::Json) = (&self, ty) {
            return super::parse_json(text.as_bytes());
        }
        self.convert(ty).ok_or_else(|| mismatch(found, ty))
    }

    fn convert(self, ty: &ColumnType) -> Option<Self> {
        use ColumnType as T;
        Some(match (self, ty) {
            (Self::Int(number @ (0 | 1)), T::Bool) => Self::Bool(number == 1),
            // On MySQL, a choice between a signed and an unsigned flag is a decimal.
            (Self::Decimal(digits), T::Bool) => Self::Int(digits.parse().ok()?).convert(ty)?,
            (Self::Bool(flag), ty) if ty.is_integer() => Self::Int(flag.into()),
            (Self::Decimal(digits), T::U64) => u64::to_value(&trim_decimal(&digits).parse().ok()?).ok()?,
            (Self::Float(number), T::U64) => Self::Decimal(number.to_string()).convert(ty)?,
            (Self::Decimal(digits), ty) if ty.is_integer() => Self::Int(trim_decimal(&digits).parse().ok()?),
            (Self::Float(number), ty) if ty.is_integer() => Self::Int(number.to_string().parse().ok()?),
            (Self::Float(number), T::F32) => Self::Float(narrow(number)?.into()),
            (Self::Int(number), T::F32 | T::F64) => {
                let float = number as f64;
                (float.to_string() == number.to_string()).then_some(Self::Float(float))?.coerce(ty).ok()?
            }
            (Self::Decimal(digits), T::F32 | T::F64) => Self::Float(digits.parse().ok()?).coerce(ty).ok()?,
            (Self::Int(number), T::Decimal) => Self::Decimal(number.to_string()),
            (Self::Float(number), T::Decimal) if number.is_finite() => Self::Decimal(number.to_string()),
            (Self::Text(text), T::Decimal) if text.parse::<f64>().is_ok_and(f64::is_finite) => Self::Decimal(text),
            (Self::Bytes(bytes), T::Uuid) if bytes.len() == 16 => Self::Uuid(Uuid::from_slice(&bytes).ok()?),
            // MySQL sends text under a binary collation as bytes.
            (Self::Bytes(bytes), ty) => Self::Text(String::from_utf8(bytes).ok()?).coerce(ty).ok()?,
            (Self::Text(text), T::Vector(length)) => super::vector::parse_vector(&text, *length)?,
            (Self::Text(text), T::Bytes) => Self::Bytes(text.into_bytes()),
            (Self::Uuid(uuid), T::Text) => Self::Text(uuid.to_string()),
            (Self::Text(text), T::Uuid) => Self::Uuid(text.parse().ok()?),
            (Self::Text(text), T::Time) => Self::Time(text.parse().ok()?),
            (Self::Text(text), T::Date | T::DateTime | T::Timestamp) => {
                Self::DateTime(parse_date_time(&text)?).coerce(ty).ok()?
            }
            (Self::DateTime(time), T::Timestamp) => Self::Timestamp(time.and_utc()),
            (Self::DateTime(time), T::Date) if time.time() == NaiveTime::MIN => Self::Date(time.date()),
            (Self::Timestamp(instant), T::DateTime) => Self::DateTime(instant.naive_utc()),
            (Self::Date(date), T::DateTime | T::Timestamp) => Self::DateTime(date.into()).coerce(ty).ok()?,
            (Self::Text(text), T::Array(_)) => super::parse_json(text.as_bytes()).ok()?.coerce(ty).ok()?,
            // A SQLite column declared `json` turns a document that is a bare number into a number.
            (number @ (Self::Int(_) | Self::Float(_)), T::Json) => Self::Json(Box::new(number.to_json())),
            (Self::Json(json), T::Array(element)) => match *json {
                JsonValue::Array(items) => {
                    Self::Array(items.into_iter().map(|item| Self::from_json(item, element)).collect::<Option<_>>()?)
                }
                _ => return None,
            },
            (Self::Array(items), T::Array(element)) => {
                Self::Array(items.into_iter().map(|item| item.coerce(element).ok()).collect::<Option<_>>()?)
            }
            _ => return None,
        })
    }

    /// The value inside a JSON document: how arrays are stored where the database has none.
    pub(crate) fn to_json(&self) -> JsonValue {
        match self {
            Self::Null => JsonValue::Null,
            Self::Bool(flag) => (*flag).into(),
            Self::Int(number) => (*number).into(),
            Self::Float(number) if number.is_finite() => (*number).into(),
            Self::Float(number) => number.to_string().into(),
            Self::Text(text) | Self::Decimal(text) => text.as_str().into(),
            Self::Bytes(bytes) => bytes.as_slice().into(),
            Self::Uuid(uuid) => uuid.to_string().into(),
            Self::Date(date) => date.to_string().into(),
            Self::Time(time) => time_text(*time).into(),
            Self::DateTime(time) => date_time_text(*time).into(),
            Self::Timestamp(instant) => date_time_text(instant.naive_utc()).into(),
            Self::Json(json) => (**json).clone(),
            Self::Array(items) => items.iter().map(Self::to_json).collect(),
        }
    }

    /// The reverse of [`to_json`](Self::to_json).
    pub(crate) fn from_json(json: JsonValue, ty: &ColumnType) -> Option<Self> {
        let value = match (json, ty) {
            (json, ColumnType::Json) => Self::Json(Box::new(json)),
            (JsonValue::Null, _) => Self::Null,
            (json, ColumnType::Bytes | ColumnType::Vector(_)) => Self::Bytes(serde_json::from_value(json).ok()?),
            (JsonValue::String(text), ColumnType::F32 | ColumnType::F64) => Self::Float(text.parse().ok()?),
            (JsonValue::String(text), _) => Self::Text(text),
            (JsonValue::Bool(flag), _) => Self::Bool(flag),
            (JsonValue::Number(number), _) => number.as_i64().map(Self::Int).or(number.as_f64().map(Self::Float))?,
            (json, _) => Self::Json(Box::new(json)),
        };
        value.coerce(ty).ok()
    }

    /// A date and time as text that sorts by time, in the form that SQLite columns hold: `2040-01-31 12:00:00.120`,
    /// with six digits after the point where three are too few.
    pub(crate) fn date_time_text(time: NaiveDateTime) -> String {
        date_time_text(time)
    }

    /// A time of day as text, with the fraction of [`date_time_text`](Self::date_time_text).
    pub(crate) fn time_text(time: NaiveTime) -> String {
        time_text(time)
    }
}

fn date_time_text(time: NaiveDateTime) -> String {
    format!("{} {}", time.date(), time_text(time.time()))
}

fn time_text(time: NaiveTime) -> String {
    let (hour, minute, second, micros) = (time.hour(), time.minute(), time.second(), time.nanosecond() / 1000);
    if micros % 1000 == 0 {
        format!("{hour:02}:{minute:02}:{second:02}.{:03}", micros / 1000)
    } else {
        format!("{hour:02}:{minute:02}:{second:02}.{micros:06}")
    }
}

fn parse_date_time(text: &str) -> Option<NaiveDateTime> {
    let Some((date, time)) = text.split_once([' ', 'T']) else {
        return text.parse::<NaiveDate>().ok().map(Into::into);
    };
    match time.parse() {
        Ok(time) => Some(date.parse::<NaiveDate>().ok()?.and_time(time)),
        Err(_) => text.parse::<DateTime<chrono::FixedOffset>>().ok().map(|instant| instant.naive_utc()),
    }
}

#[expect(clippy::cast_possible_truncation, reason = "the nearest f32 is wanted, and overflow is refused")]
pub(super) fn narrow(number: f64) -> Option<f32> {
    let narrowed = number as f32;
    (narrowed.is_finite() == number.is_finite()).then_some(narrowed)
}

#[cold]
pub(crate) fn mismatch(found: &str, wanted: &ColumnType) -> Error {
    match wanted {
        ColumnType::Enum(labels) => error!(Decode, "found {found} that is not a variant of `{}`", labels.name),
        ColumnType::Array(_) => error!(Decode, "found {found} that cannot be read as this list"),
        _ => error!(Decode, "found {found} that cannot be read as {wanted:?}"),
    }
}
