//! Looks inside JSON documents and arrays.

use super::Form;
use crate::dialect::Dialect;
use crate::value::{ColumnType, Value};

/// One step of a path into a document.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum JsonStep {
    Member(String),
    Index(u32),
}

/// The kind of value that a query expects at the end of a path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum JsonKind {
    /// Any value but `null`, as JSON.
    Document,
    Text,
    Bool,
    Float,
    /// An integer or a decimal, which must not pass through a float.
    ExactNumber,
}

impl JsonKind {
    fn of(ty: &ColumnType) -> Self {
        match ty {
            ColumnType::Json | ColumnType::Array(_) => Self::Document,
            ColumnType::Bool => Self::Bool,
            ColumnType::F32 | ColumnType::F64 => Self::Float,
            ColumnType::Decimal => Self::ExactNumber,
            _ if ty.is_integer() => Self::ExactNumber,
            _ => Self::Text,
        }
    }
}

/// How one database works with documents and lists. The operand `{0}` is one of those.
pub(crate) trait JsonForms: Sync {
    /// `{0}` and `{1}`, of the type `ty`, have the same content. `None` means that `=` tells that.
    fn equals(&self, ty: &ColumnType) -> Option<Form>;

    /// A path as the value of a parameter.
    fn path(&self, steps: &[JsonStep]) -> Value;

    /// What `{0}` has at a path, or NULL if that is of another kind. Each `?` stands for the path.
    fn extract(&self, kind: JsonKind) -> String;

    /// `{0}`, an array column or a JSON list as `ty` says, has every one of the values.
    fn includes(&self, ty: &ColumnType, values: &[Value]) -> Form;
}

impl Dialect {
    /// What the document `{0}` has at a path, or NULL if that is not of the type `ty`.
    pub(crate) fn json_at(&self, path: &[JsonStep], ty: &ColumnType) -> Form {
        let text = self.json.extract(JsonKind::of(ty));
        let uses = text.matches('?').count();
        Form::new(text, vec![self.json.path(path); uses])
    }
}

/// A path in the notation of the SQL standard, such as `$."tags"[0]`.
pub(in crate::dialect) fn standard_path(steps: &[JsonStep]) -> Value {
    let steps = steps.iter().map(|step| match step {
        JsonStep::Member(name) => format!(".{}", serde_json::Value::from(name.as_str())),
        JsonStep::Index(index) => format!("[{index}]"),
    });
    Value::Text(format!("${}", steps.collect::<String>()))
}

/// The values as one JSON list.
pub(in crate::dialect) fn json_list(values: &[Value]) -> Value {
    Value::Json(Box::new(values.iter().map(Value::to_json).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;

    #[test]
    fn a_member_is_quoted_in_a_path() {
        let steps = [JsonStep::Member(r#"a."b"#.into()), JsonStep::Index(2)];
        assert_eq!(standard_path(&steps), Value::Text(r#"$."a.\"b"[2]"#.into()));
    }

    #[test]
    fn the_path_is_bound_once_for_each_use() {
        let form = Dialect::new(Backend::Postgres).json_at(&[JsonStep::Index(0)], &ColumnType::Text);
        let path = Value::Array(vec![Value::Text("0".into())]);
        assert_eq!(form.values, [path.clone(), path]);
    }
}
