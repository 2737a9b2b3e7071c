//! The state of one statement while it is written: its text, its values, and the tables in scope.

use std::borrow::Cow;
use std::sync::Arc;

use crate::cache::Tables;
use crate::dialect::Sql;
use crate::dialect::query::Words;
use crate::driver::{Access, Statement};
use crate::error::{Error, Result, error};
use crate::facts::Facts;
use crate::manager::EntityManager;
use crate::metadata::{ColumnId, EntityMeta, Junction, Model, RelationMeta, TableId, TableMeta};
use crate::statement::GlobalFilters;
use crate::statement::tree::JoinStep;

/// Ends a derived table that copies rows of the written table. The limit keeps the optimizer from merging the copy away.
pub(super) const KEEP_COPY: &str = " LIMIT 9223372036854775807";

/// A statement, and the tables that it reads.
pub(crate) struct Rendered {
    pub(crate) statement: Statement,
    pub(crate) tables: Tables,
}

/// A place in `Renderer::sources`.
pub(super) type ScopeIndex = usize;

/// A table in some FROM of the statement.
pub(super) struct FromItem<'a> {
    pub(super) table: TableId,
    /// `None` for a junction.
    pub(super) entity: Option<&'a EntityMeta>,
    pub(super) alias: Cow<'a, str>,
    /// The relation that leads to it.
    pub(super) relation: Option<&'a RelationMeta>,
    /// That relation's junction, and its alias.
    pub(super) junction: Option<(&'a Junction, Cow<'a, str>)>,
    /// The scope that this one is joined to, or is a subquery of. `Op::Outer` looks there next.
    pub(super) outer: Option<ScopeIndex>,
    /// How it is joined, while an expression may use that join.
    pub(super) step: Option<JoinStep>,
    /// The search whose matches are joined before it.
    pub(super) hits: Option<Words>,
}

/// A manager's scope whose condition is being written.
pub(super) struct OpenScope {
    pub(super) entity: TableId,
    /// How many viewpoints were in force. Inside the condition their scopes on the entity do not apply again.
    pub(super) subquery_filters: usize,
    /// How many sources there were. The condition shares no join with those, which may lack the rows that it hides.
    pub(super) sources: usize,
}

/// Writing goes on after a mistake, and the first one is reported at the end.
pub(super) struct Renderer<'a> {
    pub(super) manager: &'a EntityManager,
    /// Those of the subqueries that are being written, where they have come from other managers.
    pub(super) subquery_filters: Vec<GlobalFilters>,
    /// The scopes that are being written, outermost first.
    pub(super) open_scopes: Vec<OpenScope>,
    /// The manager's scopes are to be added for the statement's first table.
    pub(super) scopes_first_table: bool,
    /// How many of the sources lie outside a derived table that cannot see out.
    pub(super) hidden_sources: usize,
    pub(super) model: &'a Model,
    pub(super) facts: Arc<Facts>,
    pub(super) sql: Sql<'a>,
    pub(super) sources: Vec<FromItem<'a>>,
    /// The aliases in use, in lower case, and how many were made up. The first table needs no entry until there is a
    /// second, which saves most statements an allocation.
    pub(super) aliases: foldhash::HashSet<String>,
    numbered: usize,
    pub(super) tables: Tables,
    /// The table that the statement writes, where its subqueries may read that only through a copy.
    pub(super) copied: Option<TableId>,
    /// The statement is an UPDATE or a DELETE.
    pub(super) is_write: bool,
    /// Its locks last for long enough to be of use: it writes, locks its own rows, or is in a transaction.
    pub(super) holds_locks: bool,
    /// The columns of a query are being written.
    pub(super) takes_windows: bool,
    /// The one reading of the clock for `Op::Now`.
    pub(super) now: Option<chrono::NaiveDateTime>,
    /// Whether the SQL alone settles the type of each parameter.
    pub(super) has_fixed_types: bool,
    /// How many NOTs the present expression is under.
    pub(super) negations: usize,
    /// The number of recursive queries so far, and that of the one whose further rounds are being written.
    pub(super) walks: usize,
    pub(super) walk: Option<usize>,
    error: Option<Error>,
}

impl<'a> Renderer<'a> {
    pub(super) fn new(manager: &'a EntityManager) -> Self {
        let (model, sql) = (manager.model(), Sql::new(manager.dialect()));
        Self {
            manager,
            subquery_filters: Vec::new(),
            open_scopes: Vec::new(),
            scopes_first_table: true,
            hidden_sources: 0,
            model,
            facts: manager.facts(),
            sql,
            sources: Vec::new(),
            aliases: foldhash::HashSet::default(),
            numbered: 0,
            tables: Tables::default(),
            copied: None,
            is_write: false,
            holds_locks: manager.in_transaction(),
            takes_windows: false,
            now: None,
            has_fixed_types: true,
            negations: 0,
            walks: 0,
            walk: None,
            error: None,
        }
    }

    pub(super) fn finish(self, access: Access) -> Result<Rendered> {
        let statement = Statement {
            types_may_vary: !self.has_fixed_types,
            is_recursive: self.walks > 0,
            ..Statement::new(self.sql.text, self.sql.params, access)
        };
        self.error.map_or(Ok(Rendered { statement, tables: self.tables }), Err)
    }

    /// Notes the error of a step that failed.
    pub(super) fn attempt<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.fail(error)).ok()
    }

    pub(super) fn fail(&mut self, error: Error) {
        self.error.get_or_insert(error);
    }

    pub(super) fn push(&mut self, text: &str) -> &mut Self {
        self.sql.push(text);
        self
    }

    /// Starts a query that sees none of the tables so far, so that it can use their names again.
    pub(super) fn forget_sources(&mut self) {
        self.sources.clear();
        self.aliases.clear();
    }

    /// `is_table` is false for a derived table.
    pub(super) fn add_source(
        &mut self,
        table: TableId,
        is_table: bool,
        relation: Option<&'a RelationMeta>,
        outer: Option<ScopeIndex>,
    ) -> ScopeIndex {
        let (scope, alias) = (self.sources.len(), self.unused_alias(is_table.then_some(table)));
        self.sources.push(FromItem {
            table,
            entity: self.model.entities.get(table),
            alias,
            relation,
            junction: None,
            outer,
            step: None,
            hits: None,
        });
        let junction = relation.and_then(|relation| relation.junction.as_ref());
        self.sources[scope].junction = junction.map(|junction| (junction, self.unused_alias(Some(junction.table))));
        scope
    }

    /// A table goes by its own name the first time, so that an application's SQL can refer to it.
    fn unused_alias(&mut self, table: Option<TableId>) -> Cow<'a, str> {
        let mut alias = table.map(|table| Cow::Borrowed(self.model.tables[table].name.as_str()));
        match (&self.sources[..], &alias) {
            ([], Some(own_name)) => return own_name.clone(),
            ([first], _) => _ = self.aliases.insert(first.alias.to_lowercase()),
            _ => {}
        }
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

    pub(super) fn table(&mut self, table: TableId, alias: &str) -> &mut Self {
        let meta = &self.model.tables[table];
        self.tables.add(table);
        if self.copied == Some(table) {
            self.sql.push("(SELECT * FROM ").table(meta).push(KEEP_COPY).push(")");
        } else {
            self.sql.table(meta);
        }
        if meta.name != alias {
            self.sql.push(" AS ").name(alias);
        }
        self
    }

    pub(super) fn column(&mut self, scope: ScopeIndex, column: ColumnId) -> &mut Self {
        let (source, start) = (&self.sources[scope], self.sql.text.len());
        let table = &self.model.tables[source.table];
        self.sql.column(Some(&source.alias), table, column);
        // Times that are spelled in several ways sort, group and compare only once they are spelled in one.
        if self.facts[source.table].columns[column].has_foreign_times {
            let (name, place) = (
                self.sql.text.split_off(start),
                format!("the column \"{}\" of table \"{}\"", table.columns[column].name, table.name),
            );
            self.sql.respelled_time(&name, place);
        }
        self
    }

    /// Refuses to write a view, or a table whose entity is `read_only`.
    pub(super) fn check_writable(&mut self, table: TableId) {
        let TableMeta { owner, is_read_only, .. } = &self.model.tables[table];
        if *is_read_only {
            self.fail(error!(InvalidQuery, "{owner} is read-only, and this would write its rows"));
        }
    }

    pub(super) fn list<T>(
        &mut self,
        separator: &str,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T),
    ) {
        for (index, item) in items.into_iter().enumerate() {
            if index > 0 {
                self.push(separator);
            }
            write(self, item);
        }
    }
}
