//! Comparisons, and the order of enums.

use super::Form;
use crate::dialect::Dialect;
use crate::value::{ColumnType, EnumType, Value};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Equal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Comparison {
    /// The operator of standard SQL.
    pub(crate) fn operator(self) -> &'static str {
        match self {
            Self::Equal => "=",
            Self::Less => "<",
            Self::AtMost => "<=",
            Self::Greater => ">",
            Self::AtLeast => ">=",
        }
    }
}

impl Dialect {
    /// Compares `{0}`, whose type is `ty`, with `{1}`, which is `value` where that is known. `None` means that the
    /// plain operator gives the right result.
    pub(crate) fn compare(&self, comparison: Comparison, ty: &ColumnType, value: Option<&Value>) -> Option<Form> {
        if let Some(form) = value.and_then(|value| self.times.compare_with(comparison, value)) {
            return Some(form);
        }
        match (comparison, ty) {
            (Comparison::Equal, ColumnType::Json | ColumnType::Array(_)) => self.json.equals(ty),
            _ => None,
        }
    }

    /// The position of the label `{0}` among the enum's variants, from 0.
    pub(crate) fn enum_rank(&self, variants: &EnumType) -> Form {
        let rank = self.case_over_labels(variants, |rank| format!(" WHEN ? THEN {rank}"));
        if !variants.has_other {
            return rank;
        }
        // Labels that the enum does not know come last, and NULL stays NULL.
        let last = variants.labels.len();
        Form::new(format!("COALESCE({}, CASE WHEN {{0}} IS NOT NULL THEN {last} END)", rank.text), rank.values)
    }

    /// The label of the variant at the position `{0}`.
    pub(crate) fn enum_label(&self, variants: &EnumType) -> Form {
        self.case_over_labels(variants, |rank| format!(" WHEN {rank} THEN ?"))
    }

    /// A `CASE {0}` with one arm for each label. The arm is given the label's position, and has a `?` for the label.
    fn case_over_labels(&self, variants: &EnumType, arm: impl Fn(usize) -> String) -> Form {
        let arms: String = (0..variants.labels.len()).map(arm).collect();
        let labels: Vec<Value> = variants.labels.iter().map(|&label| Value::Text(label.to_owned())).collect();
        Form::new(self.case_of_operand(&arms), labels)
    }

    /// A `CASE` that compares `{0}` with the value in each of the arms, which read ` WHEN a THEN b`.
    pub(super) fn case_of_operand(&self, arms: &str) -> String {
        if self.capabilities.misorders_case_parameters {
            return format!("CASE{} END", arms.replace(" WHEN ", " WHEN ({0}) = "));
        }
        format!("CASE {{0}}{arms} END")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;

    fn json_equality(dialect: &Dialect) -> String {
        dialect.compare(Comparison::Equal, &ColumnType::Json, None).unwrap().text.into_owned()
    }

    #[test]
    fn numbers_take_the_plain_operator() {
        for backend in [Backend::Sqlite, Backend::Postgres, Backend::MariaDb, Backend::MySql] {
            assert!(Dialect::new(backend).compare(Comparison::Less, &ColumnType::I64, Some(&Value::Int(1))).is_none());
        }
    }

    #[test]
    fn mariadb_compares_documents_in_its_own_way() {
        assert_eq!(json_equality(&Dialect::new(Backend::MySql)), "CAST({0} AS JSON) = CAST({1} AS JSON)");
        assert!(json_equality(&Dialect::at_version(Backend::MariaDb, (10, 6, 0))).starts_with("JSON_COMPACT("));
        assert!(json_equality(&Dialect::at_version(Backend::MariaDb, (10, 7, 0))).starts_with("JSON_NORMALIZE("));
    }
}
