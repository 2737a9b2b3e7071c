//! Reads options as people write them: a port in quotes, a password of digits.
//!
//! These are not serde's own conversions because serde's messages repeat the value, which may be a password.

use std::str::FromStr;

use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

/// Reads a string or a whole number. Null and "" count as absent.
pub(super) fn text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::Null => Ok(None),
        Value::String(text) if text.is_empty() => Ok(None),
        Value::String(text) => Ok(Some(text)),
        Value::Number(number) if !number.is_f64() => Ok(Some(number.to_string())),
        _ => Err(D::Error::custom("expected a string")),
    }
}

/// Reads a whole number, also in a string or as `5432.0`. Null and "" count as absent.
pub(super) fn number<'de, D: Deserializer<'de>, T: FromStr>(deserializer: D) -> Result<Option<T>, D::Error> {
    let digits = match Value::deserialize(deserializer)? {
        Value::Null => return Ok(None),
        Value::String(text) if text.trim().is_empty() => return Ok(None),
        Value::String(text) => text,
        other => other.to_string(),
    };
    let number = digits.trim().trim_end_matches(".0").parse();
    number.map(Some).map_err(|_| D::Error::custom("expected a whole number that is in range"))
}

/// Reads a value, for which null stands for the default.
pub(super) fn or_default<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(
    deserializer: D,
) -> Result<T, D::Error> {
    Ok(Option::deserialize(deserializer)?.unwrap_or_default())
}

/// Reads a boolean, also as a number or as a word such as "yes" or "off".
pub(super) fn flag<'de, D: Deserializer<'de>>(deserializer: D) -> Result<bool, D::Error> {
    to_flag(Value::deserialize(deserializer)?)
}

/// The boolean that [`flag`] reads.
pub(super) fn to_flag<E: Error>(value: Value) -> Result<bool, E> {
    let word = if let Value::String(word) = value { word } else { value.to_string() };
    match word.trim().to_ascii_lowercase().as_str() {
        "true" | "1" | "yes" | "on" => Ok(true),
        "false" | "0" | "no" | "off" | "null" | "" => Ok(false),
        _ => Err(E::custom("expected true or false")),
    }
}

/// Reads `logging`, for which TypeORM also takes "all", or a list of what to log.
pub(super) fn logging<'de, D: Deserializer<'de>>(deserializer: D) -> Result<bool, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::Array(topics) => Ok(topics.iter().any(|topic| topic == "query")),
        Value::String(topic) if ["all", "query", "error"].contains(&topic.as_str()) => Ok(topic != "error"),
        other => to_flag(other),
    }
}
