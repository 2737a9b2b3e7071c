//! Writes SELECT, with its joins and derived tables.

use super::renderer::{FromItem, Rendered, Renderer, ScopeIndex};
use crate::driver::{Access, Statement};
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::statement::GlobalFilters;
use crate::statement::Visibility;
use crate::statement::tree::{ExprNode, JoinStep, Op, RowSource, Select, SortTerm, gather_lists};

impl Select {
    /// A query with joins has to be readied by `ordered` or `unordered` first.
    pub(crate) fn render(&self, manager: &EntityManager) -> Result<Rendered> {
        self.render_with(Renderer::new(manager))
    }

    /// For rows that a write has matched, and may have taken out of the manager's scopes. Those still hold for all else
    /// that the query reads.
    pub(crate) fn render_for_written(&self, manager: &EntityManager) -> Result<Rendered> {
        let mut renderer = Renderer::new(manager);
        renderer.scopes_first_table = false;
        self.render_with(renderer)
    }

    fn render_with(&self, mut renderer: Renderer<'_>) -> Result<Rendered> {
        let manager = renderer.manager;
        // A value that is compared with a column has that column's type. Anywhere else it may have any.
        renderer.has_fixed_types = self.is_plain_lookup();
        renderer.holds_locks |= self.lock.is_some();
        renderer.query(None, self, false);
        let mut rendered = renderer.finish(if self.lock.is_some() { Access::Write } else { Access::Read })?;
        if manager.dialect().capabilities.lacks_decimals {
            rendered.statement.scales = self.scales(manager.model());
        }
        Ok(rendered)
    }

    /// A query around this one that gives its columns these names.
    pub(crate) fn render_as(&self, manager: &EntityManager, names: &[String]) -> Result<Statement> {
        let mut renderer = Renderer::new(manager);
        renderer.sql.push("SELECT ").list(", ", names.iter().enumerate(), |sql, (place, name)| {
            sql.push(&format!("c{place} AS ")).name(name);
        });
        renderer.push(" FROM (").query(None, self, true);
        renderer.push(") AS found");
        Ok(renderer.finish(Access::Read)?.statement)
    }

    /// Whether it only reads columns of the rows with certain keys.
    fn is_plain_lookup(&self) -> bool {
        let is_other = |op: &Op| !matches!(op, Op::Column(_) | Op::All | Op::In(_) | Op::Compare(_) | Op::Value(_));
        self.columns.iter().all(|column| matches!(column.op, Op::Column(_)))
            && !self.nodes().any(|node| node.has(&is_other))
    }
}

impl Renderer<'_> {
    /// The columns of a derived table are `named`.
    pub(super) fn query(&mut self, enclosing: Option<ScopeIndex>, query: &Select, named: bool) {
        let is_foreign =
            query.global_filters != GlobalFilters::default() && query.global_filters != self.manager.global_filters;
        self.subquery_filters.extend(is_foreign.then(|| query.global_filters.clone()));
        self.query_after("", enclosing, query, named);
        self.subquery_filters.pop_if(|_| is_foreign);
    }

    /// `WITH RECURSIVE orm_walk_1 AS (first UNION step) `. Gives that name.
    fn recursion(&mut self, enclosing: Option<ScopeIndex>, first: &Select) -> Option<String> {
        let rounds = first.rounds.as_ref()?;
        if !self.sql.dialect.capabilities.has_recursion {
            self.fail(error!(InvalidQuery, "walking a tree takes a recursive query, which MySQL has from version 8"));
        }
        self.walks += 1;
        let (name, outer) = (format!("orm_walk_{}", self.walks), self.walk.replace(self.walks));
        // Both rounds go by the table's own name, as the application's SQL in a filter expects.
        let aliases = self.aliases.clone();
        self.push("WITH RECURSIVE ").push(&name).push(" AS (").query(enclosing, first, true);
        self.aliases = aliases;
        self.push(if rounds.is_distinct { " UNION " } else { " UNION ALL " });
        self.query_after(&format!("{name} CROSS JOIN "), enclosing, &rounds.step, false);
        self.push(") ");
        self.walk = outer;
        Some(name)
    }

    /// `first` comes before its own tables in FROM.
    fn query_after(&mut self, first: &str, enclosing: Option<ScopeIndex>, query: &Select, named: bool) {
        let walk = if let RowSource::Derived(inner) = &query.from { self.recursion(enclosing, inner) } else { None };
        let Some(root) = self.open(enclosing, &query.from) else { return };
        for path in query.paths() {
            path.iter().try_fold(root, |from, step| self.joined(from, step).or_else(|| self.open_join(from, step)));
        }
        let joins = root + 1..self.sources.len();
        self.choose_hits(root, query);

        self.push(if query.distinct { "SELECT DISTINCT " } else { "SELECT " });
        let outer_takes_windows = std::mem::replace(&mut self.takes_windows, true);
        self.list(", ", query.columns.iter().enumerate(), |renderer, (place, column)| {
            renderer.node(root, column);
            if named {
                renderer.push(&format!(" AS c{place}"));
            }
        });
        self.takes_windows = false;
        self.push(if query.columns.is_empty() { "1 FROM " } else { " FROM " }).push(first).leading_hits(root);
        match &query.from {
            _ if let Some(walk) = walk => _ = self.sql.push(&walk).push(" AS ").name(&self.sources[root].alias),
            RowSource::Derived(inner) => {
                let hidden = self.hidden_sources;
                if !self.sql.dialect.capabilities.derived_tables_see_out {
                    self.hidden_sources = root;
                }
                self.push("(").query(enclosing, inner, true);
                self.hidden_sources = hidden;
                self.sql.push(") AS ").name(&self.sources[root].alias);
            }
            _ => self.source(root),
        }
        // The condition of a join cannot see the joins after it.
        let steps: Vec<_> = joins.clone().map(|scope| self.sources[scope].step.take()).collect();
        for (scope, step) in joins.zip(steps.into_iter().flatten()) {
            self.join(scope, &step);
            self.sources[scope].step = Some(step);
        }

        let linked = enclosing.filter(|_| matches!(query.from, RowSource::Relation(_) | RowSource::Same));
        // These rows have been chosen already.
        let visibility = (!matches!(query.from, RowSource::Derived(_) | RowSource::Same)).then_some(query.visibility);
        let has_conditions = self.conditions(" WHERE ", root, linked, visibility, &query.filters);
        let owner = if let RowSource::Owned { entity, .. } = query.from { Some(entity) } else { None };
        self.visible_ends(root, owner, has_conditions, query.lock.is_some());
        self.groups(root, query);
        self.order(root, &query.order_for(self.sql.dialect));
        self.sql.limit(query.skip, query.take);
        if let Some(lock) = query.lock {
            let locked = self.sql.lock(lock, &self.sources[root].alias);
            self.attempt(locked);
            if !self.holds_locks && !self.is_write {
                self.fail(error!(InvalidQuery, "a row lock ends with its transaction, so it needs one"));
            }
        }
        self.takes_windows = outer_takes_windows;
    }

    fn open(&mut self, enclosing: Option<ScopeIndex>, link: &RowSource) -> Option<ScopeIndex> {
        let (model, around) = (self.model, enclosing.and_then(|scope| self.sources[scope].entity));
        let table =
            if let RowSource::Table(table) = *link { table } else { self.attempt(link.entity(model, around))?.id };
        let (relation, outer) = match *link {
            RowSource::Relation(relation) => (around?.relations.get(relation), enclosing),
            RowSource::Owned { entity, relation } => (model.entities[entity].relations.get(relation), None),
            RowSource::Reversed { entity, relation } => {
                (model.entities[entity].relations[relation].reverse.as_deref(), None)
            }
            RowSource::Same => (None, self.sources[enclosing?].outer),
            RowSource::Entity(_) | RowSource::Table(_) | RowSource::Derived(_) => (None, enclosing),
        };
        Some(self.add_source(table, !matches!(link, RowSource::Derived(_)), relation, outer))
    }

    fn open_join(&mut self, from: ScopeIndex, step: &JoinStep) -> Option<ScopeIndex> {
        let scope = match step {
            JoinStep::Relation(relation) => self.open(Some(from), &RowSource::Relation(*relation))?,
            JoinStep::Join(join) => self.open(Some(from), &join.from)?,
        };
        self.sources[scope].step = Some(step.clone());
        Some(scope)
    }

    pub(super) fn joined(&self, from: ScopeIndex, step: &JoinStep) -> Option<ScopeIndex> {
        // A scope's joins come after it, and most often right after it.
        let is_joined = |source: &FromItem<'_>| source.outer == Some(from) && source.step.as_ref() == Some(step);
        self.sources.iter().skip(from).position(is_joined).map(|offset| from + offset)
    }

    /// A table, behind its junction if it has one.
    fn source(&mut self, scope: ScopeIndex) {
        let source = &self.sources[scope];
        let (table, alias, relation) = (source.table, source.alias.clone(), source.relation);
        let junction = source.junction.clone();
        let Some(((junction, via), relation)) = junction.zip(relation) else {
            self.table(table, &alias);
            return;
        };
        self.table(junction.table, &via).push(" JOIN ").table(table, &alias).push(" ON ");
        self.list(" AND ", junction.remote.iter().zip(&relation.remote), |renderer, (&link, &column)| {
            renderer.column(scope, column).push(" = ");
            renderer.sql.column(Some(&via), &renderer.model.tables[junction.table], link);
        });
    }

    fn join(&mut self, scope: ScopeIndex, step: &JoinStep) {
        let Some(from) = self.sources[scope].outer else { return };
        let (is_inner, visibility, filters) = match step {
            JoinStep::Relation(relation) => (false, self.visibility_through(from, *relation), &[][..]),
            JoinStep::Join(join) => (join.is_inner, join.visibility, &join.filters[..]),
        };
        let [open, close] = if self.sources[scope].junction.is_some() { ["(", ")"] } else { ["", ""] };
        self.push(if is_inner { " JOIN " } else { " LEFT JOIN " }).push(open).source(scope);
        let linked = self.sources[scope].relation.map(|_| from);
        if !self.push(close).conditions(" ON ", scope, linked, Some(visibility), filters) {
            self.push(" ON 1 = 1");
        }
    }

    /// Writes the conditions on a scope's rows after `keyword`: the link to the scope `linked`, the visibility, and
    /// the filters. Tells whether there were any.
    pub(super) fn conditions(
        &mut self,
        keyword: &str,
        scope: ScopeIndex,
        linked: Option<ScopeIndex>,
        visibility: Option<Visibility>,
        filters: &[ExprNode],
    ) -> bool {
        let FromItem { table, relation, .. } = self.sources[scope];
        let mut before = keyword;
        if let Some(from) = linked {
            let meta = &self.model.tables[table];
            for (part, &theirs) in
                relation.map_or(meta.identity(), |relation| (&relation.local).into()).iter().enumerate()
            {
                self.push(std::mem::replace(&mut before, " AND "));
                let ours = ExprNode::condition(
                    if relation.is_some() { Op::Owner(part) } else { Op::Column(theirs) },
                    Vec::new(),
                );
                // Only a row without a key is found again by a column that may be NULL.
                let may_be_null = relation.is_none() && meta.columns[theirs].nullable;
                self.push(if may_be_null { "(" } else { "" }).node(scope, &ours);
                self.push(" = ").column(from, theirs);
                if may_be_null {
                    self.push(" OR (")
                        .column(scope, theirs)
                        .push(" IS NULL AND ")
                        .column(from, theirs)
                        .push(" IS NULL))");
                }
            }
        }
        for (scope, cases) in
            relation.iter().flat_map(|it| [(linked, &it.local_cases), (Some(scope), &it.remote_cases)])
        {
            let Some(scope) = scope else { continue };
            for case in ExprNode::cases(self.model, self.sources[scope].table, cases) {
                self.push(std::mem::replace(&mut before, " AND ")).node(scope, &case);
            }
        }
        for condition in visibility.map(|visibility| self.visible(scope, visibility)).unwrap_or_default() {
            self.push(std::mem::replace(&mut before, " AND ")).node(scope, &condition);
        }
        if !filters.is_empty() {
            self.push(std::mem::replace(&mut before, " AND ")).chain(
                scope,
                " AND ",
                "",
                &gather_lists(&Op::All, filters),
            );
        }
        before != keyword
    }

    fn groups(&mut self, scope: ScopeIndex, query: &Select) {
        if !query.group.is_empty() {
            self.push(" GROUP BY ").list(", ", &query.group, |renderer, node| {
                // Written twice, an expression with parameters would not count as the same one.
                match query.columns.iter().position(|column| column == node) {
                    Some(place) => _ = renderer.push(&(place + 1).to_string()),
                    None => renderer.node(scope, node),
                }
            });
        }
        if !query.having.is_empty() {
            self.push(" HAVING ").chain(scope, " AND ", "", &query.having);
        }
    }

    pub(super) fn order(&mut self, scope: ScopeIndex, order: &[SortTerm]) {
        if !order.is_empty() {
            self.push(" ORDER BY ").list(", ", order, |renderer, SortTerm { node, descending, nulls_first }| {
                let form = renderer.sql.dialect.sort(*descending, node.nullable.then_some(*nulls_first));
                renderer.form(scope, form, std::slice::from_ref(node));
            });
        }
    }
}
