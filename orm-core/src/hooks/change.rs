//! The old and new values of an event: a column's values come in, and go out as JSON, unless they are `secret`.

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value as JsonValue;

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
    /// Such as `title`, `author` or `address.city`. A `Ref` with a composite key comes once for each column.
    pub field: String,
    /// The value before the write.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub old: Option<JsonValue>,
    /// The value after it.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub new: Option<JsonValue>,
    /// The field is marked `secret`, so both values are left out.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_secret: bool,
}

fn present<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<JsonValue>, D::Error> {
    JsonValue::deserialize(deserializer).map(Some)
}

impl FieldChange {
    pub(super) fn of_column(table: &TableMeta, change: &ColumnChange) -> Self {
        let column = &table.columns[change.column];
        let [old, new] = [&change.old, &change.new].map(|it| it.as_ref().filter(|_| !column.is_secret).map(as_json));
        Self { field: column.field.clone(), old, new, is_secret: column.is_secret }
    }

    pub(super) fn of_members(model: &Model, relation: &RelationMeta, keys: &[KeyValues], are_new: bool) -> Self {
        let is_secret = relation.remote.iter().any(|&column| model.tables[relation.target].columns[column].is_secret);
        let keys = (!is_secret).then(|| keys.iter().map(|key| key_as_json(key)).collect());
        let (old, new) = if are_new { (None, keys) } else { (keys, None) };
        Self { field: relation.field.clone(), old, new, is_secret }
    }
}

pub(super) fn key_as_json(key: &[Value]) -> JsonValue {
    match key {
        [only] => as_json(only),
        parts => parts.iter().map(as_json).collect(),
    }
}

/// Times are written as serde writes chrono's, not as they are stored.
fn as_json(value: &Value) -> JsonValue {
    match value {
        Value::Timestamp(instant) => instant.to_rfc3339_opts(chrono::SecondsFormat::AutoSi, true).into(),
        Value::DateTime(time) => format!("{time:?}").into(),
        Value::Time(time) => time.to_string().into(),
        Value::Array(items) => items.iter().map(as_json).collect(),
        other => other.to_json(),
    }
}
