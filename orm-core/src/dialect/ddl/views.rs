//! Which views a change drops and makes, and in what order.
//!
//! With `b` reading `a` and `a` reading a column that is widened, both are made anew, `a` first. Where there are no
//! materialized views, a table stands in for one. A plain view beside it holds its query, and marks it as such a copy.

use super::Ddl;
use super::clauses::{when, words};
use crate::catalog::{DdlStep, Delta, Describe, Hazard, Object, Schema, Table, TableName, source_view};
use crate::dialect::Dialect;

/// The hidden primary key of a table that stands in for a materialized view, where a table may need one.
pub(super) const COPY_KEY: &str = "orm_row";

/// The views that are no longer wanted, each before those that it reads.
pub(crate) fn dropped<'a>(dialect: &Dialect, delta: &Delta<'a>) -> Vec<&'a Table> {
    let gone = delta.before.view_definitions.iter().filter(|view| delta.after.view(&view.name).is_none());
    sources_first(dialect, gone.collect()).into_iter().rev().collect()
}

/// The views to make or to make anew, each after those that it reads.
pub(crate) fn made<'a>(dialect: &Dialect, delta: &Delta<'a>) -> Vec<&'a Table> {
    let mut made: Vec<&Table> = Vec::new();
    for view in sources_first(dialect, delta.after.view_definitions.iter().collect()) {
        let is_changed = delta.view(view).is_none_or(|change| {
            change.before.query != view.query
                || change.before.is_materialized != view.is_materialized
                || change.changes_indexes()
                || (dialect.is_stand_in(view) && change.changes_columns())
        });
        if is_changed
            || made.iter().any(|other| reads(dialect, view, &other.name.name))
            || is_disturbed(dialect, delta, view)
        {
            made.push(view);
        }
    }
    made
}

fn reads(dialect: &Dialect, view: &Table, name: &str) -> bool {
    view.query.as_ref().is_some_and(|query| dialect.mentions(query, name))
}

/// Whether a column beneath the view changes. A `*` stands for the columns that a table had when the view was made.
fn is_disturbed(dialect: &Dialect, delta: &Delta<'_>, view: &Table) -> bool {
    let tokens = dialect.tokens(view.query.as_deref().unwrap_or_default());
    let has_star = tokens.windows(2).any(|pair| pair[1].is("*") && pair[0].is_any(&["select", "distinct", ",", "."]));
    delta.kept.iter().filter(|table| reads(dialect, view, &table.after.name.name)).any(|table| {
        let mut changed =
            table.changed_columns.iter().filter(|(old, new)| !old.has_type_of(new) || old.formula != new.formula);
        (has_star && (table.changes_columns() || table.renames_columns()))
            || changed.any(|(_, new)| reads(dialect, view, &new.name))
    })
}

fn sources_first<'a>(dialect: &Dialect, mut waiting: Vec<&'a Table>) -> Vec<&'a Table> {
    let mut ordered = Vec::with_capacity(waiting.len());
    while !waiting.is_empty() {
        // A column or an alias may have the name of a view, so where all seem to wait, only a source's place counts.
        let is_free = |view: &&Table, counts: &dyn Fn(&Table, &str) -> bool| {
            waiting.iter().all(|other| other.name == view.name || !counts(view, &other.name.name))
        };
        let is_source = |view: &Table, name: &str| {
            let sources = dialect.capabilities.syntax.sources(view.query.as_deref().unwrap_or_default());
            sources.iter().any(|source| source.eq_ignore_ascii_case(name))
        };
        let next = waiting.iter().position(|view| is_free(view, &|view, name| reads(dialect, view, name)));
        let next = next.or_else(|| waiting.iter().position(|view| is_free(view, &is_source)));
        ordered.push(waiting.remove(next.unwrap_or(0)));
    }
    ordered
}

/// Whether a view exists already, and is not materialized before or after the change.
pub(super) fn stays_plain(delta: &Delta<'_>, view: &Table) -> bool {
    !view.is_materialized && delta.before.view(&view.name).is_some_and(|old| !old.is_materialized)
}

impl Dialect {
    /// Whether a table stands in for this view, because the database has no materialized views.
    pub(crate) fn is_stand_in(&self, view: &Table) -> bool {
        view.is_materialized && !self.capabilities.has_materialized_views
    }

    pub(super) fn drop_view(&self, view: &Table) -> Vec<DdlStep> {
        let drop = |kind: &str, name: &TableName| {
            let sql = format!("DROP {kind} IF EXISTS {}", self.quote_table_name(name));
            DdlStep::on(name, sql).drops(Object::Table).hazard(Hazard::Drop).repeatable()
        };
        match (view.is_materialized, self.capabilities.has_materialized_views) {
            (false, _) => vec![drop("VIEW", &view.name)],
            (true, true) => vec![drop("MATERIALIZED VIEW", &view.name)],
            (true, false) => {
                vec![drop("TABLE", &view.name), drop("VIEW", &view.name.sibling(source_view(&view.name.name)))]
            }
        }
    }

    /// The statement that defines a view's query. `verb` is all that comes before `VIEW`, such as `CREATE`.
    pub(super) fn define_view(&self, verb: &str, view: &Table) -> DdlStep {
        let is_copy = self.is_stand_in(view);
        let name = if is_copy { view.name.sibling(source_view(&view.name.name)) } else { view.name.clone() };
        let query = view.query.as_deref().unwrap_or_default();
        let kind = when(view.is_materialized && !is_copy, "MATERIALIZED");
        let head = words([verb, kind, "VIEW", &self.quote_table_name(&name)]);
        let step = DdlStep::on(&name, format!("{head} AS\n{query}{}", when(query.contains("--"), "\n")));
        // A materialized view gets indexes next, which disturb nobody because the view is new.
        if view.is_materialized && !is_copy { step.creates(Object::Table) } else { step }
    }

    /// Fills the table that stands in for a materialized view.
    pub(crate) fn fill_copy(&self, name: &str, columns: &[String]) -> String {
        let table = self.quote(name);
        let columns = self.quote_all(columns);
        let source = self.quote(&source_view(name));
        format!("INSERT INTO {table} ({columns}) SELECT {columns} FROM {source}")
    }

    /// Whether some SQL has a statement of [`fill_copy`](Self::fill_copy).
    pub(crate) fn fills_copy(&self, sql: &str) -> bool {
        let prefix = source_view("");
        let is_source = |name: &String| name.starts_with(&prefix);
        sql.contains("INSERT INTO") && self.capabilities.syntax.sources(sql).iter().any(is_source)
    }
}

/// The statements that make and fill a materialized view's stand-in, given those that define its query and its table.
pub(super) fn make_copy(ddl: &dyn Ddl, query: DdlStep, view: &Table, table: Vec<DdlStep>) -> Vec<DdlStep> {
    let columns: Vec<_> = view.columns.iter().map(|column| column.name.clone()).collect();
    let fill = ddl.dialect().fill_copy(&view.name.name, &columns);
    [vec![query], table, vec![DdlStep::on(&view.name, fill)]].concat()
}

/// Shows each table that stands in for a materialized view as that view.
pub(super) fn recognise_copies(schema: &mut Schema) {
    for mut table in std::mem::take(&mut schema.tables) {
        let source = table.name.sibling(source_view(&table.name.name));
        let Some(at) = schema.view_definitions.iter().position(|view| view.name == source) else {
            schema.tables.push(table);
            continue;
        };
        table.query = schema.view_definitions.remove(at).query;
        table.is_materialized = true;
        table.columns.retain(|column| column.name != COPY_KEY);
        table.primary_key.retain(|name| name != COPY_KEY);
        if let Some(name) = schema.live.views.iter_mut().find(|name| **name == source) {
            name.clone_from(&table.name);
        }
        schema.view_definitions.push(table);
    }
}
