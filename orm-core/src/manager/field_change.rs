//! The old and new values of an event, as JSON. The values of `secret` fields are left out.

use serde::{Deserialize, Serialize};
use serde_json::Value as JsonValue;

use crate::entity::present;
use crate::metadata::{ColumnId, Model, RelationMeta, TableMeta};
use crate::value::{KeyValues, Value};

/// A column that is written, and its values as far as they are known.
#[derive(Clone)]
pub(crate) struct ColumnChange {
    pub(crate) column: ColumnId,
    pub(crate) old: Option<Value>,
    pub(crate) new: Option<Value>,
}

/// One field in [`Event::changes`](crate::Event::changes).
///
/// A value is `None` where there is none or it is not known, and NULL is `Some(Null)`. A `Ref` shows its key. For a
/// many-to-many relation, `old` lists the keys that are unlinked and `new` those that are linked.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FieldChange {
    /// The field's path, such as `title`, `author` or `address.city`. A `Ref` with a composite key is listed once for
    /// each of its columns.
    pub field: String,
    /// The value before the write.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub old: Option<JsonValue>,
    /// The value after the write.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub new: Option<JsonValue>,
    /// Whether the field is marked `secret`, in which case both values are left out.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_secret: bool,
}

impl FieldChange {
    pub(super) fn of_column(table: &TableMeta, change: &ColumnChange) -> Self {
        let column = &table.columns[change.column];
        if column.is_secret {
            return Self::secret(&column.field);
        }
        Self {
            field: column.field.clone(),
            old: change.old.as_ref().map(as_json),
            new: change.new.as_ref().map(as_json),
            is_secret: false,
        }
    }

    /// The change of a many-to-many relation that gains the members with these keys.
    pub(super) fn of_linked(model: &Model, relation: &RelationMeta, keys: &[KeyValues]) -> Self {
        let target = &model.tables[relation.target];
        if relation.remote.iter().any(|&column| target.columns[column].is_secret) {
            return Self::secret(&relation.field);
        }
        let keys = keys.iter().map(|key| key_as_json(key)).collect();
        Self { field: relation.field.clone(), old: None, new: Some(keys), is_secret: false }
    }

    /// The change of a many-to-many relation that loses the members with these keys.
    pub(super) fn of_unlinked(model: &Model, relation: &RelationMeta, keys: &[KeyValues]) -> Self {
        let linked = Self::of_linked(model, relation, keys);
        Self { old: linked.new, new: None, ..linked }
    }

    fn secret(field: &str) -> Self {
        Self { field: field.to_owned(), old: None, new: None, is_secret: true }
    }
}

/// A key as one value, or as a list if it is composite.
pub(super) fn key_as_json(key: &[Value]) -> JsonValue {
    match key {
        [only] => as_json(only),
        parts => parts.iter().map(as_json).collect(),
    }
}

/// A value as JSON. Times are written as serde writes chrono's types, and not as they are stored.
fn as_json(value: &Value) -> JsonValue {
    match value {
        Value::Timestamp(instant) => instant.to_rfc3339_opts(chrono::SecondsFormat::AutoSi, true).into(),
        Value::DateTime(time) => format!("{}T{}", time.date(), time.time()).into(),
        Value::Time(time) => time.to_string().into(),
        Value::Array(items) => items.iter().map(as_json).collect(),
        other => other.to_json(),
    }
}

#[cfg(test)]
mod tests {
    use chrono::DateTime;
    use serde_json::json;

    use super::*;

    #[test]
    fn times_are_written_as_serde_writes_them() {
        for microseconds in [0, 1_700_000_000_250_000, 1_700_000_000_000_001] {
            let instant = DateTime::from_timestamp_micros(microseconds).unwrap_or_default();
            assert_eq!(as_json(&Value::Timestamp(instant)), json!(instant));
            assert_eq!(as_json(&Value::DateTime(instant.naive_utc())), json!(instant.naive_utc()));
            assert_eq!(as_json(&Value::Time(instant.time())), json!(instant.time()));
        }
    }

    #[test]
    fn only_a_composite_key_is_a_list() {
        assert_eq!(key_as_json(&[Value::Int(1)]), json!(1));
        assert_eq!(key_as_json(&[Value::Int(1), Value::Text("a".into())]), json!([1, "a"]));
    }

    #[test]
    fn null_differs_from_an_unknown_value_after_a_round_trip() -> serde_json::Result<()> {
        let change = FieldChange { field: "bio".into(), old: None, new: Some(JsonValue::Null), is_secret: false };
        let written = serde_json::to_value(&change)?;
        assert_eq!(written, json!({ "field": "bio", "new": null }));
        assert_eq!(serde_json::from_value::<FieldChange>(written)?, change);
        Ok(())
    }
}
