//! Writes a query's tree as SQL.

mod expression;
mod mutation;
mod select;

use std::borrow::Cow;

pub(super) use mutation::{delete, update};
pub(super) use select::select;

use super::tree::{Node, Step};
use crate::cache::Tables;
use crate::dialect::Sql;
use crate::dialect::query::Form;
use crate::driver::{Access, Statement};
use crate::error::{Error, Result};
use crate::manager::EntityManager;
use crate::metadata::{EntityMeta, Junction, Model, RelationMeta, TableId};

/// A statement, and the tables that it reads.
pub(super) struct Rendered {
    pub(super) statement: Statement,
    pub(super) tables: Tables,
}

/// A place in `Writer::sources`.
type Scope = usize;

/// A table in some FROM of the statement.
struct Source<'a> {
    entity: &'a EntityMeta,
    alias: Cow<'a, str>,
    /// The relation that leads to it.
    relation: Option<&'a RelationMeta>,
    /// Where `Op::Outer` looks next. A join starts there.
    outer: Option<Scope>,
    /// How it is joined, while an expression may use that join.
    step: Option<Step>,
}

impl Source<'_> {
    fn junction(&self) -> Option<(&Junction, String)> {
        Some((self.relation?.junction.as_ref()?, format!("{}j", self.alias)))
    }
}

/// Writing goes on after a mistake, and the first one is reported at the end.
struct Writer<'a> {
    model: &'a Model,
    sql: Sql<'a>,
    sources: Vec<Source<'a>>,
    tables: Tables,
    /// A table that may be read only through a copy.
    copied: Option<TableId>,
    error: Option<Error>,
}

impl<'a> Writer<'a> {
    fn new(manager: &'a EntityManager) -> Self {
        let (model, sql) = (manager.model(), Sql::new(manager.dialect()));
        Self { model, sql, sources: Vec::new(), tables: Tables::default(), copied: None, error: None }
    }

    fn finish(self, access: Access) -> Result<Rendered> {
        let statement = Statement { sql: self.sql.text.into(), params: self.sql.params, access };
        self.error.map_or(Ok(Rendered { statement, tables: self.tables }), Err)
    }

    /// Notes the error of a step that failed.
    fn attempt<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.fail(error)).ok()
    }

    fn fail(&mut self, error: Error) {
        self.error.get_or_insert(error);
    }

    fn push(&mut self, text: &str) -> &mut Self {
        self.sql.push(text);
        self
    }

    /// The first table goes by its own name, so that an application's SQL can refer to it.
    fn add_source(
        &mut self,
        entity: &'a EntityMeta,
        relation: Option<&'a RelationMeta>,
        outer: Option<Scope>,
    ) -> Scope {
        let scope = self.sources.len();
        let alias = match self.sources.first() {
            None => Cow::Borrowed(self.model.tables[entity.id].name.as_str()),
            Some(first) => {
                Cow::Owned(format!("{}{scope}", if first.alias.starts_with(['t', 'T']) { 'u' } else { 't' }))
            }
        };
        self.sources.push(Source { entity, alias, relation, outer, step: None });
        scope
    }

    fn table(&mut self, table: TableId, alias: &str) -> &mut Self {
        let meta = &self.model.tables[table];
        self.tables.add(table);
        if self.copied == Some(table) {
            // The limit keeps the optimizer from merging the copy away.
            self.sql.push("(SELECT * FROM ").table(meta).push(" LIMIT 9223372036854775807)");
        } else {
            self.sql.table(meta);
        }
        if meta.name != alias {
            self.sql.push(" AS ").name(alias);
        }
        self
    }

    fn column(&mut self, scope: Scope, column: usize) -> &mut Self {
        let source = &self.sources[scope];
        self.sql.column(Some(&source.alias), &self.model.tables[source.entity.id], column);
        self
    }

    fn list<T>(&mut self, separator: &str, items: impl IntoIterator<Item = T>, mut write: impl FnMut(&mut Self, T)) {
        for (index, item) in items.into_iter().enumerate() {
            if index > 0 {
                self.push(separator);
            }
            write(self, item);
        }
    }

    fn form(&mut self, scope: Scope, form: Form, operands: &[Node]) {
        let (mut rest, mut values) = (&*form.text, form.values.into_iter());
        while let Some(at) = rest.find(['{', '?']) {
            self.push(&rest[..at]);
            if let [b'{', digit, b'}', ..] = rest.as_bytes()[at..] {
                if let Some(operand) = operands.get(usize::from(digit.wrapping_sub(b'0'))) {
                    self.node(scope, operand);
                }
                rest = &rest[at + 3..];
            } else {
                self.sql.bind(values.next().unwrap_or_default());
                rest = &rest[at + 1..];
            }
        }
        self.push(rest);
    }
}
