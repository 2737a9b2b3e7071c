//! Texts in double quotes, which SQLite takes wherever no column has such a name.
//!
//! The catalog is read with single quotes in their place: `CHECK (state = "open")` becomes `CHECK (state = 'open')`.
//! SQLite itself rewrites them so when any column is renamed or dropped, so both spellings have to count as the same.

use crate::catalog::Table;
use crate::dialect::{Dialect, TokenKind};

/// An expression over `table`, with its texts in single quotes.
fn with_single_quotes(dialect: &Dialect, table: &Table, sql: &str) -> String {
    let tokens = dialect.tokens(sql);
    let mut rewritten = sql.to_owned();
    for (at, token) in tokens.iter().enumerate().rev() {
        let is_quoted = token.kind == TokenKind::QuotedName && sql[token.span.clone()].starts_with('"');
        let mut names = table.columns.iter().map(|column| column.name.as_str()).chain(["rowid", "oid", "_rowid_"]);
        let is_column = names.any(|name| name.eq_ignore_ascii_case(&token.text));
        // These are the places of a function, a table, a type and a collation.
        let is_other_name = tokens.get(at + 1).is_some_and(|next| next.is_any(&["(", "."]))
            || tokens[..at].last().is_some_and(|previous| previous.is_any(&["as", "collate", "."]));
        if is_quoted && !is_column && !is_other_name {
            rewritten.replace_range(token.span.clone(), &dialect.text_literal(&token.text));
        }
    }
    rewritten
}

/// Gives all the expressions of a table single quotes.
pub(super) fn normalize(dialect: &Dialect, table: &mut Table) {
    let original = table.clone();
    let checks = table.checks.iter_mut().map(|check| &mut check.sql);
    let formulas = table.columns.iter_mut().filter_map(|column| column.computed.as_mut());
    let forms = table.indexes.iter_mut().filter_map(|index| index.form.as_mut());
    for sql in checks.chain(formulas).chain(forms.flat_map(|form| form.expressions_mut())) {
        *sql = with_single_quotes(dialect, &original, sql);
    }
}

/// Gives a present table the double quotes of the entity's expressions, where nothing else tells the two apart.
pub(super) fn adopt(dialect: &Dialect, old: &mut Table, new: &Table) {
    let checks = new.checks.iter().map(|check| &check.sql);
    let formulas = new.columns.iter().filter_map(|column| column.formula.as_ref());
    let forms = new.indexes.iter().filter_map(|index| index.form.as_ref());
    for declared in checks.chain(formulas).chain(forms.flat_map(|form| form.expressions())) {
        let normal = with_single_quotes(dialect, old, declared);
        if normal == *declared {
            continue;
        }
        let checks = old.checks.iter_mut().map(|check| &mut check.sql);
        let formulas = old.columns.iter_mut().filter_map(|column| column.formula.as_mut());
        let forms = old.indexes.iter_mut().filter_map(|index| index.form.as_mut());
        for stored in checks.chain(formulas).chain(forms.flat_map(|form| form.expressions_mut())) {
            if dialect.same_sql(stored, &normal) {
                stored.clone_from(declared);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Backend;
    use crate::catalog::Column;

    #[test]
    fn only_a_quoted_word_that_names_nothing_is_a_text() {
        let table = Table { columns: vec![Column { name: "state".into(), ..Column::default() }], ..Table::default() };
        let sql = r#""t"."State" IN ("it's", 'a', [b]) AND "lower"("state") COLLATE "nocase" = "x""#;
        assert_eq!(
            with_single_quotes(&Dialect::new(Backend::Sqlite), &table, sql),
            r#""t"."State" IN ('it''s', 'a', [b]) AND "lower"("state") COLLATE "nocase" = 'x'"#
        );
    }
}
