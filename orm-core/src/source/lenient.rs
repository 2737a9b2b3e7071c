//! Reads options as people write them: a port in quotes, a password of digits.
//!
//! These are not serde's own conversions because serde's messages repeat the value, which may be a password.

use std::str::FromStr;

use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

/// What `ssl` asks for.
#[derive(Clone, Copy)]
pub(super) enum Tls {
    /// Encrypts, and checks the server's certificate and name.
    Verified,
    /// Only encrypts.
    Unverified,
}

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

/// Reads a boolean, also as a number or as a word such as "yes" or "off".
pub(super) fn flag<'de, D: Deserializer<'de>>(deserializer: D) -> Result<bool, D::Error> {
    to_flag(Value::deserialize(deserializer)?)
}

fn to_flag<E: Error>(value: Value) -> Result<bool, E> {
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

/// Reads `ssl`, a flag or an object. If it were passed over with a warning like other keys of TypeORM's, that would
/// send a password in the clear that was meant to be protected.
pub(super) fn ssl<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Tls>, D::Error> {
    let mut settings = match Value::deserialize(deserializer)? {
        Value::Object(settings) => settings,
        other => return Ok(to_flag::<D::Error>(other)?.then_some(Tls::Verified)),
    };
    let verify = match settings.remove("rejectUnauthorized") {
        Some(flag) => to_flag::<D::Error>(flag)?,
        None => true,
    };
    for key in settings.keys() {
        tracing::warn!(target: "orm_core::config", "`ssl.{key}` has no effect: name certificate files in the URL");
    }
    Ok(Some(if verify { Tls::Verified } else { Tls::Unverified }))
}
