//! Documents and lists on MySQL, which keeps both as JSON.

use crate::dialect::query::{
    DATE, DATE_TIME, DECIMAL, Form, JsonForms, JsonKind, JsonStep, TIME, json_list, standard_path,
};
use crate::value::{ColumnType, Value};

/// The JSON functions that MySQL and MariaDB share.
pub(in crate::dialect) struct MySqlJson {
    /// The condition that the documents `{0}` and `{1}` have the same content, in which the two differ.
    pub(in crate::dialect) equality: &'static str,
    /// The collation of a string that is taken out of a document, which is the server's `exact_collation`.
    pub(in crate::dialect) collation: &'static str,
}

impl JsonForms for MySqlJson {
    fn equals(&self, _ty: &ColumnType) -> Option<Form> {
        Some(self.equality.into())
    }

    fn path(&self, steps: &[JsonStep]) -> Value {
        standard_path(steps)
    }

    fn extract(&self, kind: JsonKind) -> String {
        let found = "JSON_EXTRACT({0}, ?)";
        let is_number = "IN ('INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL')";
        let (type_test, value) = match kind {
            JsonKind::Document => ("<> 'NULL'", found.to_owned()),
            JsonKind::Bool => ("= 'BOOLEAN'", format!("CONCAT({found}) = 'true'")),
            JsonKind::Float => (is_number, format!("JSON_UNQUOTE({found}) + 0e0")),
            JsonKind::ExactNumber => (is_number, format!("CAST(JSON_UNQUOTE({found}) AS DECIMAL(65, 20))")),
            JsonKind::Text => {
                ("= 'STRING'", format!("CONVERT(JSON_UNQUOTE({found}) USING utf8mb4) COLLATE {}", self.collation))
            }
        };
        format!("CASE WHEN JSON_TYPE({found}) {type_test} THEN {value} END")
    }

    fn parse(&self, ty: &ColumnType) -> Form {
        let (pattern, value) = match ty {
            ColumnType::Decimal => (DECIMAL, "CAST({0} AS DECIMAL(65, 28))".to_owned()),
            ColumnType::Date => (DATE, "CAST({0} AS date)".to_owned()),
            ColumnType::Time => (TIME, "CAST(LEFT({0}, 15) AS TIME(6))".to_owned()),
            ColumnType::DateTime | ColumnType::Timestamp => (DATE_TIME, time_in_utc()),
            _ => return "{0}".into(),
        };
        Form::new(format!("CASE WHEN {{0}} REGEXP ? THEN {value} END"), [Value::Text(pattern.to_owned())])
    }

    fn has_element(&self, test: Form) -> Form {
        let test = test.around("orm_list.orm_element");
        let elements = "JSON_TABLE({0}, '$[*]' COLUMNS (orm_element JSON PATH '$')) AS orm_list";
        // A count stays a subquery. MySQL would turn EXISTS into a join, which can lose the table's link to the row.
        let count = format!("SELECT COUNT(*) FROM {elements} WHERE JSON_TYPE({{0}}) = 'ARRAY' AND {}", test.text);
        Form::new(format!("({count}) > 0"), test.values)
    }

    fn includes(&self, values: &[Value]) -> Form {
        Form::new("JSON_CONTAINS({0}, ?)", [json_list(values)])
    }
}

/// The text `{0}`, such as `2040-01-31T12:00:00.5+02:00`, as a time in UTC. MariaDB casts no text that has an offset,
/// and MySQL would round nanoseconds, so the text is taken apart.
fn time_in_utc() -> String {
    let after_date = "SUBSTRING({0}, 12)";
    let clock = format!("SUBSTRING_INDEX(REPLACE(REPLACE({after_date}, 'Z', '+'), '-', '+'), '+', 1)");
    let local = format!("CAST(TRIM(CONCAT(LEFT({{0}}, 10), ' ', LEFT({clock}, 15))) AS DATETIME(6))");
    let offset = |sign: char| {
        format!("WHEN LOCATE('{sign}', {after_date}) > 0 THEN {sign}TIME_TO_SEC(SUBSTRING_INDEX({{0}}, '{sign}', -1))")
    };
    format!("{local} - INTERVAL (CASE {} {} ELSE 0 END) SECOND", offset('+'), offset('-'))
}
