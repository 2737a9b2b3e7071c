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
