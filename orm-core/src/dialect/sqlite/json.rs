//! Documents and lists on SQLite, which keeps both as JSON text.

use super::Sqlite;
use crate::dialect::query::{Form, JsonForms, JsonKind, JsonStep, json_list, standard_path};
use crate::value::{ColumnType, Value};

impl JsonForms for Sqlite {
    fn equals(&self, _ty: &ColumnType) -> Option<Form> {
        Some("json({0}) = json({1})".into())
    }

    fn path(&self, steps: &[JsonStep]) -> Value {
        standard_path(steps)
    }

    fn extract(&self, kind: JsonKind) -> String {
        let types = match kind {
            JsonKind::Document => return "NULLIF({0} -> ?, 'null')".into(),
            JsonKind::Bool => "'true', 'false'",
            JsonKind::Float | JsonKind::ExactNumber => "'integer', 'real'",
            JsonKind::Text => "'text'",
        };
        format!("CASE WHEN json_type({{0}}, ?) IN ({types}) THEN json_extract({{0}}, ?) END")
    }

    fn includes(&self, _ty: &ColumnType, values: &[Value]) -> Form {
        // The operand has a subquery of its own, where the columns of `json_each` cannot hide those of its table.
        Form::new(
            "(SELECT CASE WHEN list IS NOT NULL THEN json_type(list) = 'array' AND NOT EXISTS \
             (SELECT value FROM json_each(?) EXCEPT SELECT value FROM json_each(list)) END FROM (SELECT {0} AS list))",
            [json_list(values)],
        )
    }
}
