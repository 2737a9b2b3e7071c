//! Documents and arrays on PostgreSQL. A document is cast to `jsonb`, because its column may be `json` or text.

use super::Postgres;
use crate::dialect::query::{DATE, DATE_TIME, DECIMAL, Form, JsonForms, JsonKind, JsonStep, TIME};
use crate::value::{ColumnType, Value};

const UUID: &str = "^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$";

/// The time in the text `{0}` without its nanoseconds, which a cast would round.
const IN_MICROSECONDS: &str = "regexp_replace({0}, '([.][0-9][0-9][0-9][0-9][0-9][0-9])[0-9]+', E'\\\\1')";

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

    fn parse(&self, ty: &ColumnType) -> Form {
        let cast = |text: &str, sql_type: &str| format!("CAST({text} AS {sql_type})");
        // A time without an offset is in UTC, whatever the zone of the session.
        let instant = || {
            let zone = "CASE WHEN substr({0}, 11) ~ '[Z+-]' THEN '' ELSE ' UTC' END";
            cast(&format!("{IN_MICROSECONDS} || {zone}"), "timestamptz")
        };
        let (pattern, value) = match ty {
            ColumnType::Decimal => (DECIMAL, cast("{0}", "numeric")),
            ColumnType::Uuid => (UUID, cast("{0}", "uuid")),
            ColumnType::Date => (DATE, cast("{0}", "date")),
            ColumnType::Time => (TIME, cast(IN_MICROSECONDS, "time")),
            ColumnType::DateTime => (DATE_TIME, instant() + " AT TIME ZONE 'UTC'"),
            ColumnType::Timestamp => (DATE_TIME, instant()),
            _ => return "{0}".into(),
        };
        Form::new(format!("CASE WHEN {{0}} ~ ? THEN {value} END"), [Value::Text(pattern.to_owned())])
    }

    fn includes(&self, values: &[Value]) -> Form {
        Form::new("{0} @> ?", [Value::Array(values.to_vec())])
    }

    fn has_element(&self, test: Form) -> Form {
        let test = test.around("orm_element");
        // The silent mode gives no elements for what is not a list.
        let elements = "jsonb_path_query({0}, 'strict $[*]', silent => true) AS orm_element";
        Form::new(format!("EXISTS (SELECT 1 FROM {elements} WHERE {})", test.text), test.values)
    }
}
