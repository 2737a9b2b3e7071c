//! Documents and arrays on PostgreSQL. A document is cast to `jsonb`, because its column may be `json` or text.

use super::Postgres;
use crate::dialect::query::{Form, JsonForms, JsonKind, JsonStep, json_list};
use crate::value::{ColumnType, Value};

impl JsonForms for Postgres {
    fn equals(&self, ty: &ColumnType) -> Option<Form> {
        match ty {
            ColumnType::Json => Some("CAST({0} AS jsonb) = CAST({1} AS jsonb)".into()),
            _ => None,
        }
    }

    fn path(&self, steps: &[JsonStep]) -> Value {
        let texts = steps.iter().map(|step| match step {
            JsonStep::Member(name) => name.clone(),
            JsonStep::Index(index) => index.to_string(),
        });
        Value::Array(texts.map(Value::Text).collect())
    }

    fn extract(&self, kind: JsonKind) -> String {
        let document = "CAST({0} AS jsonb)";
        let (json_type, sql_type) = match kind {
            JsonKind::Document => return format!("NULLIF({document} #> ?, 'null')"),
            JsonKind::Bool => ("boolean", "boolean"),
            JsonKind::Float => ("number", "double precision"),
            JsonKind::ExactNumber => ("number", "numeric"),
            JsonKind::Text => ("string", "text"),
        };
        format!("CASE jsonb_typeof({document} #> ?) WHEN '{json_type}' THEN CAST({document} #>> ? AS {sql_type}) END")
    }

    fn includes(&self, ty: &ColumnType, values: &[Value]) -> Form {
        match ty {
            ColumnType::Json => Form::new("CAST({0} AS jsonb) @> ?", [json_list(values)]),
            _ => Form::new("{0} @> ?", [Value::Array(values.to_vec())]),
        }
    }
}
