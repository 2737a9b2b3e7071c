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
    /// That relation's junction, and its alias.
    junction: Option<(&'a Junction, Cow<'a, str>)>,
    /// Where `Op::Outer` looks next. A join starts there.
    outer: Option<Scope>,
    /// How it is joined, while an expression may use that join.
    step: Option<Step>,
}

/// Writing goes on after a mistake, and the first one is reported at the end.
struct Writer<'a> {
    model: &'a Model,
    sql: Sql<'a>,
    sources: Vec<Source<'a>>,
    /// The aliases in use, in lower case, and how many were made up.
    aliases: foldhash::HashSet<String>,
    numbered: usize,
    tables: Tables,
    /// A table that may be read only through a copy.
    copied: Option<TableId>,
    /// The statement is an UPDATE or a DELETE.
    is_write: bool,
    error: Option<Error>,
}

impl<'a> Writer<'a> {
    fn new(manager: &'a EntityManager) -> Self {
        let (model, sql) = (manager.model(), Sql::new(manager.dialect()));
        Self {
            model,
            sql,
            sources: Vec::new(),
            aliases: foldhash::HashSet::default(),
            numbered: 0,
            tables: Tables::default(),
            copied: None,
            is_write: false,
            error: None,
        }
    }

    fn finish(self, access: Access) -> Result<Rendered> {
        let statement = Statement { sql: self.sql.text.into(), params: self.sql.params, access, types_may_vary: true };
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

    /// `is_table` is false for a derived table.
    fn add_source(
        &mut self,
        entity: &'a EntityMeta,
        is_table: bool,
        relation: Option<&'a RelationMeta>,
        outer: Option<Scope>,
    ) -> Scope {
        let (scope, alias) = (self.sources.len(), self.unused_alias(is_table.then_some(entity.id)));
        self.sources.push(Source { entity, alias, relation, junction: None, outer, step: None });
        let junction = relation.and_then(|relation| relation.junction.as_ref());
        self.sources[scope].junction = junction.map(|junction| (junction, self.unused_alias(Some(junction.table))));
        scope
    }

    /// A table goes by its own name the first time, so that an application's SQL can refer to it.
    fn unused_alias(&mut self, table: Option<TableId>) -> Cow<'a, str> {
        let mut alias = table.map(|table| Cow::Borrowed(self.model.tables[table].name.as_str()));
        loop {
            match alias {
                Some(alias) if self.aliases.insert(alias.to_lowercase()) => return alias,
                _ => {
                    self.numbered += 1;
                    alias = Some(Cow::Owned(format!("t{}", self.numbered)));
                }
            }
        }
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
