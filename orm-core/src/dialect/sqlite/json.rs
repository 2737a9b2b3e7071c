//! Documents and lists on SQLite, which keeps both as JSON text.

use super::Sqlite;
use crate::dialect::query::{Form, JsonForms, JsonKind, JsonStep, json_list, standard_path};
use crate::value::{ColumnType, Value};

impl JsonForms for Sqlite {
    fn equals(&self, _ty: &ColumnType) -> Option<Form> {
        Some("orm_json({0}) = orm_json({1})".into())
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

    fn parse(&self, ty: &ColumnType) -> Form {
        Form::from(match ty {
            ColumnType::Decimal => "orm_parse({0}, 'decimal')",
            ColumnType::Date => "orm_parse({0}, 'date')",
            ColumnType::Time => "orm_parse({0}, 'time')",
            ColumnType::DateTime | ColumnType::Timestamp => "orm_parse({0}, 'datetime')",
            _ => "{0}",
        })
    }

    fn has_element(&self, test: Form) -> Form {
        // The column `value` of `json_each` is no JSON: it has a string without its quotes, and 1 for `true`.
        let test = test.around("(list -> fullkey)");
        let elements = "(SELECT {0} AS list), json_each(list)";
        Form::new(
            format!("EXISTS (SELECT 1 FROM {elements} WHERE json_type(list) = 'array' AND {})", test.text),
            test.values,
        )
    }

    fn includes(&self, values: &[Value]) -> Form {
        // The operand has a subquery of its own, where the columns of `json_each` cannot hide those of its table.
        Form::new(
            "(SELECT CASE WHEN list IS NOT NULL THEN json_type(list) = 'array' AND NOT EXISTS \
             (SELECT value FROM json_each(?) EXCEPT SELECT value FROM json_each(list)) END FROM (SELECT {0} AS list))",
            [json_list(values)],
        )
    }
}
