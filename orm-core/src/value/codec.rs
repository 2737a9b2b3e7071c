//! Values as JSON that reads back into the same variants.
//!
//! A value that JSON has no type for is an object with a tag: the integer 1 and the decimal 1.50 are
//! `[1, {"n": "1.50"}]`. Cursors and the entries in Redis outlive a process, so a change of a tag needs a new format
//! version in both.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD as BASE64;
use serde_json::{Value as Json, json};

use crate::value::Value;

pub(crate) fn encode(values: &[Value]) -> Json {
    values.iter().map(encode_one).collect()
}

/// `None` if the JSON is not what [`encode`] writes.
pub(crate) fn decode(json: &Json) -> Option<Vec<Value>> {
    json.as_array()?.iter().map(decode_one).collect()
}

fn encode_one(value: &Value) -> Json {
    match value {
        Value::Null | Value::Bool(_) | Value::Int(_) | Value::Text(_) => value.to_json(),
        Value::Array(items) => encode(items),
        // As text, because JSON has no NaN and no infinity.
        Value::Float(number) => json!({ "f": number.to_string() }),
        Value::Bytes(bytes) => json!({ "b": BASE64.encode(bytes) }),
        Value::Uuid(uuid) => json!({ "u": uuid }),
        Value::Date(date) => json!({ "d": date }),
        Value::Time(time) => json!({ "t": time }),
        Value::DateTime(time) => json!({ "l": time }),
        Value::Timestamp(instant) => json!({ "z": instant }),
        Value::Decimal(digits) => json!({ "n": digits }),
        Value::Json(document) => json!({ "j": document.to_string() }),
    }
}

fn decode_one(json: &Json) -> Option<Value> {
    let (tag, text) = match json {
        Json::Null => return Some(Value::Null),
        Json::Bool(flag) => return Some(Value::Bool(*flag)),
        Json::Number(number) => return number.as_i64().map(Value::Int),
        Json::String(text) => return Some(Value::Text(text.clone())),
        Json::Array(_) => return decode(json).map(Value::Array),
        Json::Object(members) => members.iter().next()?,
    };
    let text = text.as_str()?;
    Some(match tag.as_str() {
        "f" => Value::Float(text.parse().ok()?),
        "b" => Value::Bytes(BASE64.decode(text).ok()?),
        "u" => Value::Uuid(text.parse().ok()?),
        "d" => Value::Date(text.parse().ok()?),
        "t" => Value::Time(text.parse().ok()?),
        "l" => Value::DateTime(text.parse().ok()?),
        "z" => Value::Timestamp(text.parse().ok()?),
        "n" => Value::Decimal(text.to_owned()),
        "j" => Value::Json(serde_json::from_str(text).ok()?),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_variant_reads_back_as_itself() {
        let instant = chrono::DateTime::from_timestamp_micros(1_234_567).unwrap();
        let values = [
            Value::Null,
            Value::Bool(true),
            Value::Int(i64::MIN),
            Value::Float(f64::NAN),
            Value::Text("1".into()),
            Value::Bytes(vec![0, 255]),
            Value::Uuid(uuid::Uuid::max()),
            Value::Date(instant.date_naive()),
            Value::Time(instant.time()),
            Value::DateTime(instant.naive_utc()),
            Value::Timestamp(instant),
            Value::Decimal("1.50".into()),
            Value::Json(Box::new(json!({ "n": "1" }))),
            Value::Array(vec![Value::Float(1.0)]),
        ];
        assert_eq!(decode(&encode(&values)).unwrap(), values);
    }

    #[test]
    fn the_tags_are_a_stored_format() {
        assert_eq!(encode(&[Value::Int(1), Value::Decimal("1.50".into())]).to_string(), r#"[1,{"n":"1.50"}]"#);
        assert_eq!(decode(&json!([{ "x": "1" }])), None);
    }
}
