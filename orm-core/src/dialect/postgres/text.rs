//! Text on PostgreSQL. A field of text may map a column of another type, such as an enum, so operands are cast.

use super::Postgres;
use crate::dialect::query::{Form, Pattern, TextForms};
use crate::value::Value;

impl TextForms for Postgres {
    fn uppercase(&self) -> Form {
        "UPPER({0})".into()
    }

    fn lowercase(&self) -> Form {
        "LOWER({0})".into()
    }

    fn char_count(&self) -> Form {
        // A length is an `i64`, and a value that it is compared with takes its type.
        "CAST(CHAR_LENGTH({0}) AS bigint)".into()
    }

    fn concat(&self) -> Form {
        "(CAST({0} AS text) || CAST({1} AS text))".into()
    }

    fn replace(&self) -> Form {
        "REPLACE(CAST({0} AS text) COLLATE \"default\", {1}, {2})".into()
    }

    fn same_text(&self) -> &'static str {
        "CAST({0} AS text) COLLATE \"C\" IS NOT DISTINCT FROM CAST({1} AS text)"
    }

    fn matches(&self, pattern: &Pattern, is_loose: bool) -> Form {
        // Under a collation that ignores some differences, LIKE is refused or ignores them too.
        let collation = if is_loose { " COLLATE \"default\"" } else { "" };
        let operator = if pattern.ignores_case() { "ILIKE" } else { "LIKE" };
        Form::new(format!("CAST({{0}} AS text){collation} {operator} ? ESCAPE '!'"), [Value::Text(pattern.for_like())])
    }
}
