//! Any serde type as a JSON column.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value as JsonValue;

use super::{ColumnType, ColumnValue, Value};
use crate::error::{Result, error};

/// The deepest nesting that every database stores and serde_json reads back.
const MAX_DEPTH: usize = 31;

/// A serde type stored as JSON. It stands for a field marked `json` in filters, assignments and selections.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Json<T>(pub T);

impl<T: Serialize + DeserializeOwned> Json<T> {
    #[doc(hidden)]
    pub fn encode_ref(value: &T) -> Result<Value> {
        let json = serde_json::to_value(value).map_err(|cause| error!(InvalidValue, "not valid as JSON: {cause}"))?;
        let json = checked(json)?;
        // serde_json writes NaN and infinity as `null`, after which the row could not be loaded.
        if has_null(&json) && T::deserialize(&*json).is_err() {
            return Err(error!(InvalidValue, "it could not be read back from its JSON, which has no NaN or infinity"));
        }
        Ok(Value::Json(json))
    }
}

impl<T: Serialize + DeserializeOwned + Send + Sync + 'static> ColumnValue for Json<T> {
    const TYPE: ColumnType = ColumnType::Json;

    fn to_value(&self) -> Result<Value> {
        Self::encode_ref(&self.0)
    }

    fn from_value(value: Value) -> Result<Self> {
        serde_json::from_value(JsonValue::from_value(value)?).map(Self).map_err(|cause| {
            error!(Decode, "found JSON that is not a `{}`", std::any::type_name::<T>()).with_source(cause)
        })
    }
}

/// Reads a stored document, unless it has a number that saving it again would change.
pub(crate) fn parse_json(text: &[u8]) -> Result<Value> {
    let json =
        serde_json::from_slice(text).map_err(|cause| match cause.to_string().starts_with("number out of range") {
            true => inexact_number(),
            false => error!(Decode, "found text that cannot be read as JSON"),
        })?;
    let mut at = 0;
    while let Some(&byte) = text.get(at) {
        let start = at;
        at += 1;
        if byte == b'"' {
            while let Some(&inside) = text.get(at).filter(|inside| **inside != b'"') {
                at += 1 + usize::from(inside == b'\\');
            }
            at += 1;
        } else if byte.is_ascii_digit() {
            at += text[at..].iter().take_while(|next| next.is_ascii_digit() || b".eE+-".contains(next)).count();
            let number = &text[start..at];
            // A float holds any 15 digits, unless it is tiny.
            let is_short = number.len() <= 15 && !number.contains(&b'-');
            if !is_short && !str::from_utf8(number).is_ok_and(is_exact) {
                return Err(inexact_number());
            }
        }
    }
    Ok(Value::Json(Box::new(json)))
}

fn inexact_number() -> crate::Error {
    error!(Decode, "found JSON with a number that has more digits than a float holds; read the column as a `String`")
}

/// Whether serde_json keeps the digits, or they are how another program prints the same float.
fn is_exact(number: &str) -> bool {
    let digits = |number: &str| {
        number.split(['e', 'E']).next().unwrap_or_default().replace('.', "").trim_matches('0').to_owned()
    };
    let (wanted, Ok(parsed)) = (digits(number), number.parse::<serde_json::Number>()) else { return false };
    let as_printed = |float: f64| digits(&format!("{float:.*e}", wanted.len().saturating_sub(1)));
    digits(&parsed.to_string()) == wanted
        || (number.contains('.')
            && wanted.len() <= 17
            && parsed.as_f64().is_some_and(|float| as_printed(float) == wanted))
 // What was spelled for MySQL's parser stays so in a text column.
 || [1.0, -1.0].iter().any(|sign| {
    let ours = parsed.as_f64().and_then(|float| super::mysql_float::spelling(sign * float).ok()?);
    ours.is_some_and(|ours| ours.trim_start_matches('-') == number)
 })
}

fn has_null(json: &JsonValue) -> bool {
    match json {
        JsonValue::Array(items) => items.iter().any(has_null),
        JsonValue::Object(members) => members.values().any(has_null),
        other => other.is_null(),
    }
}

pub(super) fn checked(json: JsonValue) -> Result<Box<JsonValue>> {
    fn fits(json: &JsonValue, room: usize) -> bool {
        match json {
            JsonValue::Array(items) => room > 0 && items.iter().all(|item| fits(item, room - 1)),
            JsonValue::Object(members) => room > 0 && members.values().all(|member| fits(member, room - 1)),
            _ => true,
        }
    }
    if fits(&json, MAX_DEPTH) {
        Ok(Box::new(json))
    } else {
        Err(error!(InvalidValue, "JSON nested more than {MAX_DEPTH} deep cannot be stored"))
    }
}

/// Whether two documents are equal, taking `2.0` for `2`: MySQL gives one back for the other.
pub(super) fn same(a: &JsonValue, b: &JsonValue) -> bool {
    match (a, b) {
        (JsonValue::Number(a), JsonValue::Number(b)) if a.is_f64() != b.is_f64() => {
            let text = |number: &serde_json::Number| {
                number
                    .as_f64()
                    .filter(|_| number.is_f64())
                    .map_or_else(|| number.to_string(), |float| float.to_string())
            };
            text(a) == text(b)
        }
        (JsonValue::Array(a), JsonValue::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b)),
        (JsonValue::Object(a), JsonValue::Object(b)) => {
            a.len() == b.len() && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| same(a, b)))
        }
        _ => a == b,
    }
}

#[cfg(test)]
mod tests {
    use super::parse_json;

    #[test]
    fn only_numbers_that_a_float_would_change_are_refused() {
        let kept = [
            r#"{"a\"123456789012345678901234": "123456789012345678901234"}"#,
            "[18446744073709551615, -9223372036854775808, 0.10000000000000001, 1e-300, 0e-5, 1.50000000000000000000]",
            "100000000000000000000000000000",
        ];
        kept.iter().for_each(|text| assert!(parse_json(text.as_bytes()).is_ok(), "{text}"));
        for text in ["[18446744073709551617]", "0.12345678901234567890123", "1e-400", "1e400", "9007199254740993.0"] {
            assert!(parse_json(text.as_bytes()).unwrap_err().to_string().contains("more digits"), "{text}");
        }
    }
}
