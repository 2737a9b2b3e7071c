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

impl<T: Serialize> Json<T> {
    #[doc(hidden)]
    pub fn encode_ref(value: &T) -> Result<Value> {
        let json = serde_json::to_value(value).map_err(|cause| error!(InvalidValue, "not valid as JSON: {cause}"))?;
        checked(json).map(Value::Json)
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
