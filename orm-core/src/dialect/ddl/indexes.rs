//! Reads and writes the definitions of indexes: SQL comes in and an [`IndexForm`] goes out, and the other way round.
//!
//! `(plan, lower(handle) DESC) WHERE credits > 0` has two keys, the column `plan` and the expression `lower(handle)` with
//! the option `DESC`, and a filter.

use super::clauses::{when, words};
use super::tokens::{DdlToken, closing, enclosed, parenthesized, source, split_at_commas, unwrapped};
use crate::catalog::{DdlStep, Describe, Index, IndexForm, IndexKey, Object, Table, TableName};
use crate::dialect::query::search_vector;
use crate::dialect::{Dialect, TokenKind};

/// Words that make an expression of what would look like a column with options.
const OPERATORS: &[&str] = &["is", "isnull", "notnull", "not", "and", "or", "in", "like", "between", "at", "case"];

impl Dialect {
    /// Reads a `CREATE INDEX` on a table.
    pub(super) fn index_form(&self, table: &Table, sql: &str) -> IndexForm {
        let tokens = self.tokens(sql);
        let head = tokens.iter().take_while(|token| !token.is("("));
        let using = head.skip_while(|token| !token.is("using")).nth(1).map(|method| method.text.clone());
        let (keys, rest) = parenthesized(&tokens);
        let (options, filter) = rest.split_at(rest.iter().position(|token| token.is("where")).unwrap_or(rest.len()));
        let include = options.first().filter(|first| first.is("include")).map(|_| parenthesized(options).0);
        IndexForm {
            keys: split_at_commas(keys).into_iter().map(|key| self.index_key(table, source(sql, key))).collect(),
            filter: filter.get(1..).map(|condition| source(sql, unwrapped(condition)).to_owned()),
            using: using.filter(|method| method != "btree"),
            include: include.into_iter().flatten().filter(|it| it.is_name()).map(|it| it.text.clone()).collect(),
            nulls_not_distinct: options.windows(2).any(|pair| pair[0].is("not") && pair[1].is("distinct")),
        }
    }

    /// Reads the `CREATE INDEX` of a search on PostgreSQL.
    pub(super) fn search_index(&self, name: String, sql: &str) -> Index {
        let tokens = self.tokens(sql);
        let after_calls = tokens.split(|token| token.is("coalesce")).skip(1);
        let columns = after_calls.filter_map(|rest| rest.iter().find(|token| token.is_name()));
        Index::search(name, columns.map(|column| column.text.clone()).collect())
    }

    /// Reads one key of an index, as it stands between the commas.
    pub(crate) fn index_key(&self, table: &Table, sql: &str) -> IndexKey {
        let mut tokens = self.tokens(sql);
        tokens.pop_if(|last| last.is("asc"));
        let column = tokens.first().and_then(|name| {
            let folded = || table.columns.iter().find(|column| column.name.eq_ignore_ascii_case(&name.text));
            table.column(&name.text).or_else(folded).filter(|_| name.is_name() || name.kind == TokenKind::Text)
        });
        let names = tokens.iter().take_while(|token| token.is_name() || token.is(".")).count();
        let is_prefix =
            matches!(&tokens[..], [_, _, length, close, ..] if length.kind == TokenKind::Number && close.is(")"));
        let is_call =
            names % 2 == 1 && names < tokens.len() && tokens[..names].iter().skip(1).step_by(2).all(|it| it.is("."));
        let head = match tokens.get(names) {
            _ if column.is_some() && (!is_call || (is_prefix && self.is_mysql_family())) => 1,
            Some(open) if open.is("(") && (is_call || names == 0) => closing(&tokens, names) + 1,
            _ => 0,
        };
        let is_whole = head == 0 || tokens[0].is_any(OPERATORS) || !are_options(&tokens[head..]);
        let head =
            if is_whole { tokens.len() - usize::from(tokens.last().is_some_and(|last| last.is("desc"))) } else { head };
        let options = source(sql, &tokens[head..]);
        match column.filter(|_| head == 1) {
            Some(column) => IndexKey::column(&column.name, options),
            None => {
                IndexKey { is_expression: true, ..IndexKey::column(source(sql, unwrapped(&tokens[..head])), options) }
            }
        }
    }

    /// Whether two indexes have one definition, as far as their text tells.
    pub(crate) fn same_index(&self, a: &Index, b: &Index) -> bool {
        match (&a.form, &b.form) {
            (Some(ours), Some(theirs)) => {
                self.differ_only_in_sql(a, b)
                    && ours.expressions().zip(theirs.expressions()).all(|(a, b)| self.same_sql(a, b))
            }
            (None, None) => a.does_the_same(b),
            _ => false,
        }
    }

    /// Whether two indexes are the same if their expressions and filters are.
    pub(crate) fn differ_only_in_sql(&self, a: &Index, b: &Index) -> bool {
        let (Some(ours), Some(theirs)) = (&a.form, &b.form) else { return false };
        let same_key = |(a, b): (&IndexKey, &IndexKey)| {
            a.is_expression == b.is_expression
                && (a.is_expression || a.target == b.target)
                && self.same_sql(&a.options, &b.options)
        };
        let outline = |form: &IndexForm| (form.keys.len(), form.filter.is_some(), form.nulls_not_distinct);
        a.unique == b.unique
            && (outline(ours), &ours.using, &ours.include) == (outline(theirs), &theirs.using, &theirs.include)
            && ours.keys.iter().zip(&theirs.keys).all(same_key)
    }

    /// A key as it stands between the commas.
    pub(crate) fn index_key_sql(&self, key: &IndexKey) -> String {
        let target = if key.is_expression { enclosed(&key.target) } else { self.quote(&key.target) };
        words([&target, &key.options])
    }

    pub(super) fn create_index(&self, table: &TableName, index: &Index) -> DdlStep {
        DdlStep::on(table, self.index_statement(table, index, "")).creates(Object::Index(index.name.clone()))
    }

    /// `manner` is a word such as `CONCURRENTLY`.
    pub(super) fn index_statement(&self, table: &TableName, index: &Index, manner: &str) -> String {
        let definition = match &index.form {
            _ if index.is_search() => {
                let columns: Vec<_> = index.columns.iter().map(|name| self.quote(name)).collect();
                format!("USING gin ({})", search_vector(&columns))
            }
            None => format!("({})", self.quote_all(&index.columns)),
            Some(form) => words([
                &form.using.as_ref().map(|method| format!("USING {}", self.quote(method))).unwrap_or_default(),
                &format!("({})", form.keys.iter().map(|key| self.index_key_sql(key)).collect::<Vec<_>>().join(", ")),
                when(!form.include.is_empty(), &format!("INCLUDE ({})", self.quote_all(&form.include))),
                when(form.nulls_not_distinct, "NULLS NOT DISTINCT"),
                &form.filter.as_ref().map(|filter| format!("WHERE {}", enclosed(filter))).unwrap_or_default(),
            ]),
        };
        let name = self.quote(&index.name);
        let table = self.quote_table_name(table);
        words(["CREATE", when(index.unique, "UNIQUE"), "INDEX", manner, &name, "ON", &table, &definition])
    }
}

/// Whether the tokens can follow a key: names, some with arguments.
fn are_options(tokens: &[DdlToken]) -> bool {
    let outside =
        tokens.iter().take_while(|token| !token.is("(")).chain(match tokens.iter().any(|token| token.is("(")) {
            true => parenthesized(tokens).1,
            false => &[],
        });
    outside.into_iter().all(|token| (token.is_name() && !token.is_any(OPERATORS)) || token.is("."))
}

/// For a database whose indexes have only keys and a filter. A column can be carried along as one more key, unless
/// that would widen what is unique.
pub(super) fn without_extras(index: &mut Index) -> Option<&'static str> {
    let form = index.form.as_mut()?;
    let carried = std::mem::take(&mut form.include).into_iter().filter(|_| !index.unique);
    form.keys.extend(carried.map(|name| IndexKey::column(&name, "")));
    form.nulls_not_distinct.then_some("only PostgreSQL has `nulls_not_distinct`")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Backend;
    use crate::catalog::Column;

    fn key(backend: Backend, sql: &str) -> (String, bool, String) {
        let columns = ["a", "date"].map(|name| Column { name: name.into(), ..Column::default() }).into();
        let key = Dialect::new(backend).index_key(&Table { columns, ..Table::default() }, sql);
        (key.target, key.is_expression, key.options)
    }

    #[test]
    fn a_key_is_split_into_its_target_and_its_options() {
        for (sql, target, is_expression, options) in [
            ("A ASC", "a", false, ""),
            ("\"a\" COLLATE \"C\" DESC NULLS LAST", "a", false, "COLLATE \"C\" DESC NULLS LAST"),
            ("a public.gist_trgm_ops (siglen='32')", "a", false, "public.gist_trgm_ops (siglen='32')"),
            ("date(a) DESC", "date(a)", true, "DESC"),
            ("public.f(a) text_pattern_ops", "public.f(a)", true, "text_pattern_ops"),
            ("((a + 1))", "a + 1", true, ""),
            ("(a + 1) * 2 DESC", "(a + 1) * 2", true, "DESC"),
            ("a IS NULL", "a IS NULL", true, ""),
            ("a ->> 'k'", "a ->> 'k'", true, ""),
            ("NOT (a)", "NOT (a)", true, ""),
        ] {
            assert_eq!(key(Backend::Postgres, sql), (target.into(), is_expression, options.into()), "{sql}");
        }
        assert_eq!(key(Backend::MySql, "`a`(10) DESC"), ("a".into(), false, "(10) DESC".into()));
    }
}
