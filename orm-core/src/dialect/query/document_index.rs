//! Words a test of a value inside a document so that an index of the table can answer it.

use super::{Comparison, Form, JsonStep, ListForm, padded};
use crate::dialect::Dialect;
use crate::value::{ColumnType, Value};

/// A key of an index that looks into the documents of one column.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct DocumentIndex {
    /// The names of the members that lead to what the key holds.
    pub(crate) path: Vec<String>,
    /// The SQL of the key before and after the name of the column, as the catalog has it.
    pub(crate) around_column: [String; 2],
    pub(crate) holds: IndexedValue,
}

/// How an index holds a part of a document.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum IndexedValue {
    /// All that is inside it, which `@>` asks for.
    Contents,
    Json,
    /// As text, a number or a truth value, whichever it is.
    Scalar,
    Text,
    Int32,
    Int64,
    Float,
    Bool,
}

/// What a filter asks of a value inside a document.
#[derive(Clone, Copy)]
pub(crate) enum DocumentTest<'v> {
    Compare(Comparison, &'v Value),
    In(&'v [Value]),
    /// The value is a list with all of these.
    Includes(&'v [Value]),
}

impl DocumentIndex {
    /// A condition on the key `{0}` that holds wherever the value at `path`, of the type `ty`, passes the test. It may
    /// hold for other rows too. The statement has `bound` parameters so far.
    pub(crate) fn implied_by(
        &self,
        dialect: &Dialect,
        (path, ty): (&[JsonStep], &ColumnType),
        test: DocumentTest<'_>,
        bound: usize,
    ) -> Option<Form> {
        let mut names = Vec::new();
        for step in path {
            match step {
                // A filter takes a number for a member or an element, whichever is there, and `@>` does not.
                JsonStep::Member(name) if name.trim().parse::<i64>().is_err() => names.push(name.clone()),
                JsonStep::Member(_) | JsonStep::Index(_) => return None,
            }
        }
        let further_names = names.strip_prefix(&self.path[..])?;
        let values = match test {
            DocumentTest::Compare(Comparison::Equal, value) => spellings(ty, std::slice::from_ref(value)),
            DocumentTest::In(values) => spellings(ty, values),
            DocumentTest::Compare(comparison, value) => {
                let is_ordered_alike = further_names.is_empty() && self.holds.is_exactly(ty, value);
                return is_ordered_alike
                    .then(|| Form::new(format!("{{0}} {} ?", comparison.operator()), [value.clone()]));
            }
            DocumentTest::Includes(values) => {
                let ColumnType::Array(element) = ty else { return None };
                if self.holds != IndexedValue::Contents || !values.iter().all(|value| has_one_json(element, value)) {
                    return None;
                }
                return Some(against_documents("@>", further_names, vec![values.iter().map(Value::to_json).collect()]));
            }
        };
        let ty = if matches!(ty, ColumnType::Enum(_)) { &ColumnType::Text } else { ty };
        let documents = || {
            let has_all = values.iter().all(|value| has_one_json(ty, value));
            has_all.then(|| values.iter().map(Value::to_json).collect())
        };
        match self.holds {
            _ if values.is_empty() => None,
            IndexedValue::Contents => Some(against_documents("@>", further_names, documents()?)),
            _ if !further_names.is_empty() => None,
            IndexedValue::Json => Some(against_documents("=", &[], documents()?)),
            holds if values.iter().all(|value| holds.is_exactly(ty, value)) => Some(in_list(dialect, values, bound)),
            _ => None,
        }
    }
}

impl IndexedValue {
    /// Whether the key holds just what a filter reads as the type `ty`, and can be compared with the value.
    fn is_exactly(self, ty: &ColumnType, value: &Value) -> bool {
        match (self, value) {
            (Self::Text | Self::Scalar, Value::Text(_)) => *ty == ColumnType::Text,
            (Self::Int32, Value::Int(number)) => ty.is_integer() && i32::try_from(*number).is_ok(),
            (Self::Int64 | Self::Scalar, Value::Int(_)) => ty.is_integer(),
            (Self::Float | Self::Scalar, Value::Float(_)) => *ty == ColumnType::F64,
            (Self::Bool | Self::Scalar, Value::Bool(_)) => *ty == ColumnType::Bool,
            _ => false,
        }
    }
}

/// The values, and for the labels of an enum also the names by which serde writes their variants.
fn spellings(ty: &ColumnType, values: &[Value]) -> Vec<Value> {
    let mut all = values.to_vec();
    if let ColumnType::Enum(variants) = ty {
        for (name, label) in variants.serde_spellings() {
            if name != label && values.iter().any(|value| matches!(value, Value::Text(text) if text == label)) {
                all.push(Value::Text(name.to_owned()));
            }
        }
    }
    all
}

/// Whether only one JSON value is read as this value of the type `ty`. Many are read as the same time or float.
fn has_one_json(ty: &ColumnType, value: &Value) -> bool {
    match value {
        Value::Text(_) => *ty == ColumnType::Text,
        Value::Int(_) => ty.is_integer(),
        Value::Bool(_) => *ty == ColumnType::Bool,
        _ => false,
    }
}

/// PostgreSQL's condition that the operator holds for any of the documents that have one of the values at a path.
fn against_documents(operator: &str, path: &[String], values: Vec<serde_json::Value>) -> Form {
    let nested = |value| path.iter().rev().fold(value, |inner, name| serde_json::json!({ name: inner }));
    let documents = values.into_iter().map(|value| Value::Text(nested(value).to_string()));
    Form::new(format!("{{0}} {operator} ANY(CAST(CAST(? AS text[]) AS jsonb[]))"), [Value::Array(documents.collect())])
}

fn in_list(dialect: &Dialect, values: Vec<Value>, bound: usize) -> Form {
    if values.len() == 1 {
        return Form::new("{0} = ?", values);
    }
    match dialect.list(&values, bound) {
        ListForm::Array => Form::new("{0} = ANY(?)", [Value::Array(values)]),
        ListForm::Parameters => {
            let values: Vec<Value> = padded(values.iter()).cloned().collect();
            Form::new(format!("{{0}} IN ({})", vec!["?"; values.len()].join(", ")), values)
        }
        ListForm::Long(form) => form,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;

    fn implied(holds: IndexedValue, path: &[&str], ty: &ColumnType, test: DocumentTest<'_>) -> Option<Form> {
        let index = DocumentIndex { path: vec!["a".into()], around_column: Default::default(), holds };
        let path: Vec<_> = path.iter().map(|&name| JsonStep::Member(name.into())).collect();
        index.implied_by(&Dialect::new(Backend::Postgres), (&path, ty), test, 0)
    }

    #[test]
    fn an_index_of_contents_is_asked_for_the_rest_of_the_path() {
        let is_five = DocumentTest::Compare(Comparison::Equal, &Value::Int(5));
        let form = implied(IndexedValue::Contents, &["a", "b"], &ColumnType::I64, is_five).unwrap();
        assert_eq!(form.values, [Value::Array(vec![Value::Text(r#"{"b":5}"#.into())])]);
        assert!(implied(IndexedValue::Contents, &["b"], &ColumnType::I64, is_five).is_none());
        assert!(implied(IndexedValue::Contents, &["a", "0"], &ColumnType::I64, is_five).is_none());
    }

    #[test]
    fn a_key_is_compared_only_with_a_value_of_its_own_type() {
        let fits = |holds, number| {
            let value = Value::Int(number);
            implied(holds, &["a"], &ColumnType::I64, DocumentTest::Compare(Comparison::Less, &value)).is_some()
        };
        assert!(fits(IndexedValue::Int32, 5) && fits(IndexedValue::Int64, 1 << 40));
        assert!(
            !fits(IndexedValue::Text, 5) && !fits(IndexedValue::Int32, 1 << 40) && !fits(IndexedValue::Contents, 5)
        );
    }
}
