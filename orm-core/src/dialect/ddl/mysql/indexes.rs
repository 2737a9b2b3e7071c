//! Indexes on MySQL and MariaDB, which have no filters. MariaDB has no expressions in them either.
//!
//! A hidden, virtual *helper* column stands in for each. `unique(email, live)` is an index on `email` and on a helper
//! that is 1 in a live row and NULL in any other, since NULL collides with nothing.

use super::{MySql, types};
use crate::catalog::{Clause, Describe, Object};
use crate::catalog::{Column, DdlStep, Index, IndexForm, IndexKey, Limit, Shape, Table, is_ours, special_index_name};
use crate::dialect::ddl::clauses::{when, words};
use crate::dialect::ddl::tokens::{parenthesized, source, split_at_commas, unwrapped};
use crate::dialect::ddl::{Ddl, enclosed, indexes};

const FILTER: &str = "orm_if_";
const EXPRESSION: &str = "orm_key_";

impl MySql {
    pub(super) fn fit_index(&self, index: &mut Index) -> Option<String> {
        if let Some(objection) = indexes::without_extras(index) {
            return Some(objection.into());
        }
        let form = index.form.as_mut()?;
        if let Some(method) = form.using.as_ref().filter(|method| !["fulltext", "spatial"].contains(&method.as_str())) {
            return Some(format!("this database has no `{method}` index"));
        }
        // An index of all rows serves every query that one of some rows would.
        form.filter.take_if(|_| !index.unique);
        let name = |kind: &str, place: usize| special_index_name(&format!("{kind}{place}"), &index.name, form);
        let short = |name: String, prefix: &str| format!("{prefix}{}", name.rsplit('_').next().unwrap_or_default());
        let expressions = form.keys.iter().filter(|key| key.is_expression && self.is_mariadb());
        index.helpers = expressions.enumerate().map(|(place, _)| short(name("key", place), EXPRESSION)).collect();
        index.helpers.extend(form.filter.iter().map(|_| short(name("if", 0), FILTER)));
        None
    }

    /// The index as a clause of `CREATE TABLE` or `ALTER TABLE`.
    pub(super) fn index(&self, table: &Table, index: &Index) -> String {
        let plain = IndexForm {
            keys: index.columns.iter().map(|name| IndexKey::column(name, "")).collect(),
            ..IndexForm::default()
        };
        let form = index.form.as_ref().unwrap_or(&plain);
        let mut helpers = index.helpers.iter();
        let prefix = format!("({})", (768 / form.keys.len().max(1)).min(255));
        let mut parts = Vec::new();
        for key in &form.keys {
            let is_long = table.column(&key.target).is_some_and(|column| types::is_long(&self.0, column));
            let needs_prefix = is_long && !index.unique && form.using.is_none() && !key.options.starts_with('(');
            parts.push(match if key.is_expression && self.is_mariadb() { helpers.next() } else { None } {
                Some(helper) => words([&self.0.quote(helper), &key.options]),
                None if needs_prefix => words([&(self.0.quote(&key.target) + &prefix), &key.options]),
                None => self.0.index_key_sql(key),
            });
        }
        parts.extend(helpers.map(|helper| self.0.quote(helper)));
        let kind = form.using.as_deref().unwrap_or(when(index.unique, "unique")).to_uppercase();
        words([&kind, "INDEX", &self.0.quote(&index.name), &format!("({})", parts.join(", "))])
    }

    /// The name and the definition of each helper of an index.
    pub(super) fn helpers<'a>(&self, table: &Table, index: &'a Index) -> Vec<(&'a String, String)> {
        let Some(form) = &index.form else { return Vec::new() };
        let expressions = form.keys.iter().filter(|key| key.is_expression && self.is_mariadb());
        let expressions =
            expressions.map(|key| (self.result_type(table, &key.target, form.keys.len()), enclosed(&key.target)));
        let filter =
            form.filter.iter().map(|filter| ("tinyint".to_owned(), format!("(if({}, 1, NULL))", enclosed(filter))));
        let hidden = self.invisible();
        let define = |(name, (sql_type, sql)): (&'a String, _)| {
            (name, format!("{} {sql_type} GENERATED ALWAYS AS {sql} VIRTUAL {hidden}", self.0.quote(name)))
        };
        index.helpers.iter().zip(expressions.chain(filter)).map(define).collect()
    }

    /// What keeps a column out of `SELECT *`, on the servers that can.
    pub(super) fn invisible(&self) -> &'static str {
        if self.is_mariadb() { "INVISIBLE" } else { "/*!80023 INVISIBLE */" }
    }

    /// A type that holds whatever the expression yields, going by the columns that it reads.
    fn result_type(&self, table: &Table, sql: &str, width: usize) -> String {
        let read: Vec<&Column> = table.columns.iter().filter(|column| self.0.mentions(sql, &column.name)).collect();
        let length = |column: &&Column| match self.shape(column) {
            Shape::Text { limit: Limit::Chars(length), .. } => length as usize,
            _ => 255,
        };
        let length = read.iter().map(length).sum::<usize>().max(255).min(760 / width.max(1));
        let collation =
            read.iter().find(|column| self.shape(column).is_textual()).and_then(|it| table.collation_of(it));
        words([&format!("varchar({length})"), &super::alter::collation_clause(collation.map(String::as_str))])
    }

    /// Helpers come and go in statements of their own, as the servers do nothing else in place beside a virtual column.
    pub(super) fn drop_helpers(&self, table: &Table, indexes: &[&Index]) -> Option<DdlStep> {
        let helpers = indexes.iter().flat_map(|index| &index.helpers);
        let drop = |name: &String| {
            Clause::new(format!("DROP COLUMN {}", self.0.quote(name))).drops(Object::Column(name.clone()))
        };
        let step = self.0.alter_table(table.stored_name(), &helpers.map(drop).collect::<Vec<_>>())?;
        Some(step.note("Only an index has used these virtual columns."))
    }

    /// Takes the helpers out of a table's columns, and shows them as what they stand for in its indexes.
    pub(super) fn recognise_helpers(&self, table: &mut Table) {
        for index in &mut table.indexes {
            let Some(form) = &mut index.form else { continue };
            for mut key in std::mem::take(&mut form.keys) {
                let is_helper =
                    [FILTER, EXPRESSION].iter().any(|prefix| key.target.starts_with(prefix)) && is_ours(&key.target);
                let column = table.columns.iter().find(|column| is_helper && column.name == key.target);
                if let Some(sql) = column.and_then(|column| column.computed.as_deref()).map(|it| self.0.formula_in(it))
                {
                    index.helpers.push(key.target.clone());
                    if key.target.starts_with(FILTER) {
                        let tokens = self.0.tokens(&sql);
                        let arguments = split_at_commas(parenthesized(&tokens).0);
                        form.filter = arguments.first().map(|condition| source(&sql, unwrapped(condition)).to_owned());
                        continue;
                    }
                    (key.target, key.is_expression) = (sql, true);
                }
                form.keys.push(key);
            }
            (index.columns, index.special) = (form.columns(), index.special || form.is_special());
            index.form = index.form.take().and_then(IndexForm::if_needed);
        }
        table.columns.retain(|column| !table.indexes.iter().any(|index| index.helpers.contains(&column.name)));
    }
}
