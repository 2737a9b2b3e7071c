//! Text on MySQL. Most collations ignore case and accents, so an exact test converts its operand first.

use super::MySql;
use crate::dialect::query::{Form, Pattern, TextForms};
use crate::value::Value;

impl TextForms for MySql {
    fn uppercase(&self) -> Form {
        "UPPER({0})".into()
    }

    fn lowercase(&self) -> Form {
        "LOWER({0})".into()
    }

    fn char_count(&self) -> Form {
        "CHAR_LENGTH({0})".into()
    }

    fn concat(&self) -> Form {
        "CONCAT({0}, {1})".into()
    }

    fn replace(&self) -> Form {
        "REPLACE({0}, {1}, {2})".into()
    }

    fn same_text(&self) -> &'static str {
        // Even `utf8mb4_bin` ignores trailing spaces, so the bytes are compared.
        "CAST(CONVERT({0} USING utf8mb4) AS BINARY) <=> CAST(CONVERT({1} USING utf8mb4) AS BINARY)"
    }

    fn matches(&self, pattern: &Pattern, _is_loose: bool) -> Form {
        let like = pattern.for_like();
        if pattern.ignores_case() {
            let text = "LOWER(CONVERT({0} USING utf8mb4)) COLLATE utf8mb4_bin LIKE LOWER(?) ESCAPE '!'";
            return Form::new(text, [Value::Text(like)]);
        }
        let exact = "CONVERT({0} USING utf8mb4) COLLATE utf8mb4_bin LIKE ? ESCAPE '!'";
        // Only a comparison in the column's own collation can use its index. Every character set holds ASCII.
        let can_use_index = like.is_ascii() && pattern.prefix().next().is_some();
        let like = Value::Text(like);
        if can_use_index {
            Form::new(format!("({{0}} LIKE ? ESCAPE '!' AND {exact})"), [like.clone(), like])
        } else {
            Form::new(exact, [like])
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_ascii_pattern_with_a_prefix_goes_through_the_index() {
        let uses_index = |pattern| MySql.matches(&Pattern::like(pattern), false).text.starts_with("({0} LIKE");
        assert!(uses_index("ab%"));
        assert!(!uses_index("%ab"));
        assert!(!uses_index("aé%"));
    }
}
