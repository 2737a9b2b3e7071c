//! Looking inside JSON documents and arrays.

use super::Form;
use crate::dialect::{Backend, Dialect};
use crate::value::{ColumnType, Value};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum JsonStep {
    Member(String),
    Index(u32),
}

#[derive(Clone, Copy)]
enum Wanted {
    Document,
    Text,
    Flag,
    Number,
}

impl Dialect {
    /// What the document `{0}` has at a path, or NULL if that is not of the type `ty`.
    pub(crate) fn json_at(&self, path: &[JsonStep], ty: &ColumnType) -> Form {
        let wanted = match ty {
            ColumnType::Json | ColumnType::Array(_) => Wanted::Document,
            ColumnType::Bool => Wanted::Flag,
            ColumnType::F32 | ColumnType::F64 | ColumnType::Decimal => Wanted::Number,
            _ if ty.is_integer() => Wanted::Number,
            _ => Wanted::Text,
        };
        let (path, text) = match self.backend {
            Backend::Postgres => (Value::Array(path.iter().map(postgres_step).collect()), postgres(wanted, ty)),
            Backend::Sqlite => (standard_path(path), sqlite(wanted)),
            Backend::MariaDb | Backend::MySql => (standard_path(path), mysql(wanted, ty)),
        };
        let uses = text.matches('?').count();
        Form::new(text, vec![path; uses])
    }

    /// The list `{0}`, an array column or a JSON list, has every one of the values.
    pub(crate) fn includes(&self, ty: &ColumnType, values: &[Value]) -> Form {
        let list = Value::Array(values.to_vec());
        let json = || Value::Json(Box::new(list.to_json()));
        match self.backend {
            Backend::Postgres if *ty == ColumnType::Json => Form::new("CAST({0} AS jsonb) @> ?", [json()]),
            Backend::Postgres => Form::new("{0} @> ?", [list]),
            // The inner operand is written first, where the columns of `json_each` cannot hide the table's.
            Backend::Sqlite => Form::new(
                "(SELECT CASE WHEN list IS NOT NULL THEN json_type(list) = 'array' AND NOT EXISTS \
                 (SELECT value FROM json_each(?) EXCEPT SELECT value FROM json_each(list)) END FROM (SELECT {0} AS list))",
                [json()],
            ),
            Backend::MariaDb | Backend::MySql => Form::new("JSON_CONTAINS({0}, ?)", [json()]),
        }
    }
}

fn postgres_step(step: &JsonStep) -> Value {
    Value::Text(match step {
        JsonStep::Member(name) => name.clone(),
        JsonStep::Index(index) => index.to_string(),
    })
}

fn standard_path(path: &[JsonStep]) -> Value {
    let steps = path.iter().map(|step| match step {
        JsonStep::Member(name) => format!(".{}", serde_json::Value::from(name.as_str())),
        JsonStep::Index(index) => format!("[{index}]"),
    });
    Value::Text(format!("${}", steps.collect::<String>()))
}

fn postgres(wanted: Wanted, ty: &ColumnType) -> String {
    let (kind, cast) = match (wanted, ty) {
        (Wanted::Document, _) => return "NULLIF(CAST({0} AS jsonb) #> ?, 'null')".into(),
        (Wanted::Flag, _) => ("boolean", "boolean"),
        (Wanted::Number, _) => ("number", "numeric"),
        (Wanted::Text, _) => ("string", "text"),
    };
    let cast = if matches!(ty, ColumnType::F32 | ColumnType::F64) { "double precision" } else { cast };
    format!(
        "CASE jsonb_typeof(CAST({{0}} AS jsonb) #> ?) WHEN '{kind}' THEN CAST(CAST({{0}} AS jsonb) #>> ? AS {cast}) END"
    )
}

fn sqlite(wanted: Wanted) -> String {
    let kinds = match wanted {
        Wanted::Document => return "NULLIF({0} -> ?, 'null')".into(),
        Wanted::Flag => "'true', 'false'",
        Wanted::Number => "'integer', 'real'",
        Wanted::Text => "'text'",
    };
    format!("CASE WHEN json_type({{0}}, ?) IN ({kinds}) THEN json_extract({{0}}, ?) END")
}

fn mysql(wanted: Wanted, ty: &ColumnType) -> String {
    let found = "JSON_EXTRACT({0}, ?)";
    let number = "IN ('INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL')";
    let (test, value) = match (wanted, ty) {
        (Wanted::Document, _) => ("<> 'NULL'", found.to_owned()),
        (Wanted::Flag, _) => ("= 'BOOLEAN'", format!("CONCAT({found}) = 'true'")),
        (Wanted::Number, ColumnType::F32 | ColumnType::F64) => (number, format!("JSON_UNQUOTE({found}) + 0e0")),
        (Wanted::Number, _) => (number, format!("CAST(JSON_UNQUOTE({found}) AS DECIMAL(65, 20))")),
        (Wanted::Text, _) => {
            ("= 'STRING'", format!("CONVERT(JSON_UNQUOTE({found}) USING utf8mb4) COLLATE utf8mb4_bin"))
        }
    };
    format!("CASE WHEN JSON_TYPE({found}) {test} THEN {value} END")
}
