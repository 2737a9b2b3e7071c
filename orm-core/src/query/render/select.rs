//! Writes SELECT, with its joins and subqueries.

use super::{Rendered, Scope, Writer};
use crate::driver::Access;
use crate::error::Result;
use crate::manager::EntityManager;
use crate::query::tree::{Link, Node, Op, Query, Sort, Step, Use};

/// Writes a query that has been readied by `Query::ordered` or `Query::unordered`.
pub(in crate::query) fn select(manager: &EntityManager, query: &Query) -> Result<Rendered> {
    let mut writer = Writer::new(manager);
    writer.query(None, query, false);
    writer.finish(if query.lock.is_some() { Access::Write } else { Access::Read })
}

impl Writer<'_> {
    /// The columns of a derived table are `named`.
    pub(super) fn query(&mut self, enclosing: Option<Scope>, query: &Query, named: bool) {
        let Some(root) = self.open(enclosing, &query.link) else { return };
        for path in query.paths() {
            path.iter().try_fold(root, |from, step| self.joined(from, step).or_else(|| self.open_join(from, step)));
        }
        let joins = root + 1..self.sources.len();

        self.push(if query.distinct { "SELECT DISTINCT " } else { "SELECT " });
        self.list(", ", query.columns.iter().enumerate(), |writer, (place, column)| {
            writer.node(root, column);
            if named {
                writer.push(&format!(" AS c{place}"));
            }
        });
        self.push(if query.columns.is_empty() { "1 FROM " } else { " FROM " });
        match &query.link {
            Link::Derived(inner) => {
                self.push("(").query(enclosing, inner, true);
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

        let linked = enclosing.filter(|_| matches!(query.link, Link::Relation(_) | Link::Same));
        let with_deleted = query.with_deleted || matches!(query.link, Link::Derived(_));
        self.conditions(" WHERE ", root, linked, with_deleted, &query.filters);
        self.groups(root, query);
        self.order(root, &query.order);
        self.sql.limit(query.skip, query.take);
        if let Some(lock) = query.lock {
            let locked = self.sql.lock(lock, &self.sources[root].alias);
            self.attempt(locked);
        }
    }

    fn open(&mut self, enclosing: Option<Scope>, link: &Link) -> Option<Scope> {
        let (model, around) = (self.model, enclosing.map(|scope| self.sources[scope].entity));
        let entity = self.attempt(link.entity(model, around))?;
        let (relation, outer) = match *link {
            Link::Relation(relation) => (around?.relations.get(relation), enclosing),
            Link::Owned { entity, relation } => (model.entities[entity].relations.get(relation), None),
            Link::Same => (None, self.sources[enclosing?].outer),
            Link::Entity(_) | Link::Derived(_) => (None, enclosing),
        };
        Some(self.add_source(entity, !matches!(link, Link::Derived(_)), relation, outer))
    }

    fn open_join(&mut self, from: Scope, step: &Step) -> Option<Scope> {
        let scope = match step {
            Step::Relation(relation) => self.open(Some(from), &Link::Relation(*relation))?,
            Step::Join(join) => self.open(Some(from), &join.link)?,
        };
        self.sources[scope].step = Some(step.clone());
        Some(scope)
    }

    pub(super) fn joined(&self, from: Scope, step: &Step) -> Option<Scope> {
        self.sources.iter().position(|source| source.outer == Some(from) && source.step.as_ref() == Some(step))
    }

    /// A path through a required relation promises a value, so it also reaches a soft-deleted row.
    pub(super) fn is_required(&self, scope: Scope, relation: usize) -> bool {
        let relation = &self.sources[scope].entity.relations[relation];
        relation.kind.holds_key() && !relation.optional
    }

    /// A table, behind its junction if it has one.
    fn source(&mut self, scope: Scope) {
        let source = &self.sources[scope];
        let (table, alias, relation) = (source.entity.id, source.alias.clone(), source.relation);
        let junction = source.junction.clone();
        let Some(((junction, via), relation)) = junction.zip(relation) else {
            self.table(table, &alias);
            return;
        };
        self.table(junction.table, &via).push(" JOIN ").table(table, &alias).push(" ON ");
        self.list(" AND ", junction.remote.iter().zip(&relation.remote), |writer, (&link, &column)| {
            writer.column(scope, column).push(" = ");
            writer.sql.column(Some(&via), &writer.model.tables[junction.table], link);
        });
    }

    fn join(&mut self, scope: Scope, step: &Step) {
        let Some(from) = self.sources[scope].outer else { return };
        let (is_inner, with_deleted, filters) = match step {
            Step::Relation(relation) => (false, self.is_required(from, *relation), &[][..]),
            Step::Join(join) => (join.is_inner, join.with_deleted, &join.filters[..]),
        };
        let [open, close] = if self.sources[scope].junction.is_some() { ["(", ")"] } else { ["", ""] };
        self.push(if is_inner { " JOIN " } else { " LEFT JOIN " }).push(open).source(scope);
        let linked = self.sources[scope].relation.map(|_| from);
        if !self.push(close).conditions(" ON ", scope, linked, with_deleted, filters) {
            self.push(" ON 1 = 1");
        }
    }

    /// Writes the conditions on a scope's rows after `keyword`, and tells whether there were any.
    pub(super) fn conditions(
        &mut self,
        keyword: &str,
        scope: Scope,
        linked: Option<Scope>,
        with_deleted: bool,
        filters: &[Node],
    ) -> bool {
        let (entity, relation) = (self.sources[scope].entity, self.sources[scope].relation);
        let mut before = keyword;
        if let Some(from) = linked {
            let key = &self.model.tables[entity.id].primary_key;
            for (part, &theirs) in relation.map_or(key, |relation| &relation.local).iter().enumerate() {
                self.push(std::mem::replace(&mut before, " AND "));
                let ours = if relation.is_some() { Op::Owner(part) } else { Op::Column(theirs) };
                self.node(scope, &Node::condition(ours, Vec::new()));
                self.push(" = ").column(from, theirs);
            }
        }
        if let Some(column) = entity.deleted_at.filter(|_| !with_deleted) {
            self.push(std::mem::replace(&mut before, " AND ")).column(scope, column).push(" IS NULL");
        }
        if !filters.is_empty() {
            self.push(std::mem::replace(&mut before, " AND ")).chain(scope, " AND ", "", filters);
        }
        before != keyword
    }

    fn groups(&mut self, scope: Scope, query: &Query) {
        if !query.group.is_empty() {
            self.push(" GROUP BY ").list(", ", &query.group, |writer, node| {
                // Written twice, an expression with parameters would not count as the same one.
                match query.columns.iter().position(|column| column == node) {
                    Some(place) => _ = writer.push(&(place + 1).to_string()),
                    None => writer.node(scope, node),
                }
            });
        }
        if !query.having.is_empty() {
            self.push(" HAVING ").chain(scope, " AND ", "", &query.having);
        }
    }

    pub(super) fn order(&mut self, scope: Scope, order: &[Sort]) {
        if !order.is_empty() {
            self.push(" ORDER BY ").list(", ", order, |writer, Sort { node, descending, nulls_first }| {
                let form = writer.sql.dialect.sort(*descending, node.nullable.then_some(*nulls_first));
                writer.form(scope, form, std::slice::from_ref(node));
            });
        }
    }

    pub(super) fn subquery(&mut self, scope: Scope, purpose: Use, query: &Query, operands: &[Node]) {
        let around = self.sources[scope].entity;
        let is_ready = matches!(query.link, Link::Same);
        let is_one_group = query.is_grouped() && query.group.is_empty();
        let ready = match query.link.entity(self.model, Some(around)) {
            _ if is_ready => {
                let order = query.order.iter().map(|sort| Sort { node: sort.node.clone().ranked(), ..sort.clone() });
                Ok(Query { order: order.collect(), ..query.clone() })
            }
            Ok(entity) if query.is_limited() && !is_one_group && purpose != Use::Exists => {
                query.clone().ordered(self.model, entity)
            }
            entity => entity.map(|_| query.clone().unordered()),
        };
        let Some(mut query) = self.attempt(ready) else { return };
        match purpose {
            Use::Exists => _ = self.push("EXISTS "),
            Use::Scalar => {}
            Use::In => {
                self.push("(").nodes(scope, operands);
                self.push(") IN ");
                if query.is_limited() && self.sql.dialect.capabilities.refuses_limit_inside_in {
                    query = query.derived(operands.len());
                }
            }
        }
        self.push("(").query(Some(scope), &query, false);
        self.push(")");
    }
}
