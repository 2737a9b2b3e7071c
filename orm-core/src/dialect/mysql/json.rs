//! Documents and lists on MySQL, which keeps both as JSON.

use crate::dialect::query::{Form, JsonForms, JsonKind, JsonStep, json_list, standard_path};
use crate::value::{ColumnType, Value};

/// The JSON functions that MySQL and MariaDB share.
pub(in crate::dialect) struct MySqlJson {
    /// The condition that the documents `{0}` and `{1}` have the same content, in which the two differ.
    pub(in crate::dialect) equality: &'static str,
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
                ("= 'STRING'", format!("CONVERT(JSON_UNQUOTE({found}) USING utf8mb4) COLLATE utf8mb4_bin"))
            }
        };
        format!("CASE WHEN JSON_TYPE({found}) {type_test} THEN {value} END")
    }

    fn includes(&self, _ty: &ColumnType, values: &[Value]) -> Form {
        Form::new("JSON_CONTAINS({0}, ?)", [json_list(values)])
    }
}
