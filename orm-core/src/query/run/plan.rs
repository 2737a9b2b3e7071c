//! Everything that a find was told, and running it.

use std::sync::{Arc, OnceLock};

use futures_util::future::BoxFuture;

use super::cursor::Cursors;
use super::keyset::{Batch, Edges, Seek};
use super::lists::{Layout, List, with_in_selection};
use super::output::{Decoder, Output, Outputs, ValueRow};
use super::{Context, Found};

use crate::driver::Statement;
use crate::entity::def::EntityDef;
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::metadata::EntityMeta;
use crate::query::render::{self, Rendered};
use crate::query::tree::{Def, Link, Load, Node, Op, Query, Term, Use};
use crate::value::{ColumnType, Field, KeyValues, Value};

#[derive(Clone)]
pub(in crate::query) struct Plan {
    pub(in crate::query) context: Context,
    pub(in crate::query) def: &'static EntityDef,
    pub(in crate::query) query: Query,
    /// The primary keys to look for.
    keys: Option<Vec<KeyValues>>,
    loads: Vec<Load>,
    pub(in crate::query) selected: Option<Selected>,
    pub(in crate::query) extent: Extent,
}

/// What is read in place of entities.
#[derive(Clone)]
pub(in crate::query) struct Selected {
    pub(in crate::query) terms: Vec<Term>,
    pub(in crate::query) new_outputs: fn() -> Box<dyn Outputs>,
}

/// Which rows are wanted, and what else.
#[derive(Clone, PartialEq)]
pub(in crate::query) enum Extent {
    All,
    First,
    /// The first, which must exist.
    Required,
    Counted,
    Page {
        page: u64,
        per_page: u64,
    },
    Cursor {
        cursor: Option<String>,
        per_page: u64,
    },
    /// The one row of an aggregate.
    Summary,
    Exists,
}

impl Plan {
    pub(in crate::query) fn new(manager: &EntityManager, def: &'static EntityDef, extent: Extent) -> Box<Self> {
        let (context, query) = (Context::new(manager.clone()), Query::new(Link::Entity(Def(def))));
        Box::new(Self { context, def, query, keys: None, loads: Vec::new(), selected: None, extent })
    }

    pub(in crate::query) fn with_keys(mut self: Box<Self>, keys: Result<Vec<KeyValues>>) -> Box<Self> {
        match keys {
            Ok(keys) => self.keys = Some(keys),
            Err(error) => self.refuse(&error),
        }
        self
    }

    pub(in crate::query) fn add_loads(&mut self, loads: Vec<Load>) {
        loads.into_iter().for_each(|load| load.add_to(&mut self.loads));
    }

    pub(in crate::query) fn group_by(&mut self, terms: &[Term]) {
        match self.entity().and_then(|entity| Ok(Layout::new(self.context.manager.model(), entity, terms)?.columns)) {
            Ok(columns) => self.query.group.extend(columns),
            Err(error) => self.refuse(&error),
        }
    }

    /// Has the query fail when it runs.
    fn refuse(&mut self, error: &crate::Error) {
        self.query.filters.push(Node::invalid(error));
    }

    fn entity(&self) -> Result<&EntityMeta> {
        self.context.manager.model().entity(self.def)
    }

    /// The query with its columns and keys, not yet readied.
    fn draft(&self) -> Result<(Query, Vec<List<'_>>)> {
        let (model, entity, mut query) = (self.context.manager.model(), self.entity()?, self.query.clone());
        let mut lists = Vec::new();
        match &self.selected {
            Some(_) if !self.loads.is_empty() => return Err(with_in_selection()),
            Some(selected) => Layout { columns: query.columns, lists } = Layout::new(model, entity, &selected.terms)?,
            None if query.is_grouped() => return Err(error!(InvalidQuery, "`group_by` and `having` need `select`")),
            None if self.extent == Extent::Exists => {}
            None => (query.columns, query.distinct) = (Node::columns(model, entity, &entity.read), false),
        }
        if let Some(keys) = &self.keys {
            query.filter(Node::is_among(Node::columns(model, entity, &entity.key), keys));
        }
        if query.filters.iter().any(Node::has_summary) {
            return Err(error!(InvalidQuery, "a condition on an aggregate belongs in `having`"));
        }
        if !query.is_grouped() && query.order.iter().any(|sort| sort.node.has_summary() && !sort.node.multiplies()) {
            return Err(error!(InvalidQuery, "to order by an aggregate, use `group_by`, or a relation's `count`"));
        }
        if query.lock.is_some() && !self.context.manager.session.in_transaction() {
            return Err(error!(InvalidQuery, "a row lock ends with its transaction, so it needs one"));
        }
        match self.extent {
            Extent::First | Extent::Required | Extent::Exists => query.take = Some(query.take.unwrap_or(1).min(1)),
            Extent::Page { .. } | Extent::Cursor { .. } if query.is_limited() => {
                return Err(error!(InvalidQuery, "a page sets its own limits; leave out `skip` and `take`"));
            }
            Extent::Page { per_page: 0, .. } | Extent::Cursor { per_page: 0, .. } => {
                return Err(error!(InvalidQuery, "a page needs room for at least one row"));
            }
            Extent::Page { page, per_page } => {
                let end = page.checked_mul(per_page).filter(|&end| page > 0 && i64::try_from(end).is_ok());
                let end = end.ok_or_else(|| {
                    error!(InvalidQuery, "there is no page {page} of {per_page} rows; pages count from 1")
                })?;
                (query.skip, query.take) = (end - per_page, Some(per_page));
            }
            Extent::Summary => query.summarize_entities(),
            _ => {}
        }
        Ok((query, lists))
    }

    fn ready(&self, draft: Query) -> Result<Query> {
        let is_one_row = draft.is_grouped() && draft.group.is_empty();
        if is_one_row || self.extent == Extent::Exists {
            return Ok(draft.unordered());
        }
        draft.ordered(self.context.manager.model(), self.entity()?)
    }

    /// The statement that reads the rows themselves.
    pub(in crate::query) fn statement(&self) -> Result<Statement> {
        let (manager, mut query) = (&self.context.manager, self.ready(self.draft()?.0)?);
        if let Extent::Cursor { cursor, per_page } = &self.extent {
            let seek = cursor.as_ref().map(|cursor| Cursors::new(manager, &query)?.read(cursor)).transpose()?;
            seek.unwrap_or_default().apply(&mut query, *per_page);
        }
        Ok(render::select(manager, &query)?.statement)
    }

    /// This query inside another.
    pub(in crate::query) fn subquery(&self, purpose: Use, operands: Vec<Node>, ty: ColumnType, nullable: bool) -> Node {
        let query = self.draft().map(|(mut query, _)| {
            match purpose {
                Use::Exists if self.selected.is_none() => query.columns.clear(),
                Use::Scalar if self.extent != Extent::Summary => query.take = Some(query.take.unwrap_or(1).min(1)),
                _ => {}
            }
            query
        });
        match query {
            Ok(query) => Node::new(Op::Subquery(purpose, Box::new(query)), operands, ty, nullable),
            Err(error) => Node::invalid(&error),
        }
    }

    pub(in crate::query) fn run(self: Box<Self>) -> BoxFuture<'static, Result<Found>> {
        Box::pin(async move {
            self.loads.iter().try_for_each(Load::check)?;
            let (found, count) = match (&self.extent, self.plain_key()) {
                (_, Some(key)) => self.by_key(key).await?,
                (Extent::Cursor { cursor, per_page }, _) => {
                    return Box::pin(self.by_cursor(cursor.as_deref(), *per_page)).await;
                }
                _ => Box::pin(self.rows()).await?,
            };
            if self.extent == Extent::Required && count == 0 {
                let by = if self.keys.is_some() { "has this key" } else { "matches the filter" };
                return Err(error!(NotFound, "no {} {by}", self.def.name));
            }
            Ok(found)
        })
    }

    /// The key, if a key is all that picks the entity.
    fn plain_key(&self) -> Option<&KeyValues> {
        let [key] = self.keys.as_deref()? else { return None };
        // The statement for a time depends on its value.
        let is_simple =
            |part: &Value| matches!(part, Value::Int(_) | Value::Text(_) | Value::Uuid(_) | Value::Bytes(_));
        let is_plain = matches!(self.extent, Extent::First | Extent::Required)
            && self.selected.is_none()
            && self.query == Query::new(Link::Entity(Def(self.def)));
        (is_plain && key.iter().all(is_simple)).then_some(key)
    }

    async fn by_key(&self, key: &KeyValues) -> Result<(Found, usize)> {
        let (manager, entity) = (&self.context.manager, self.entity()?);
        let known: &OnceLock<Arc<str>> = &manager.shared.by_key[entity.id];
        let sql = match known.get() {
            Some(sql) => sql,
            None => {
                let query = Query { take: None, ..self.draft()?.0 };
                let sql = render::select(manager, &query)?.statement.sql;
                known.get_or_init(|| sql)
            }
        };
        let statement = Statement::read(Arc::clone(sql), key.to_vec());
        let rendered = Rendered { statement, tables: [entity.id].into_iter().collect() };
        let mut decoder = self.context.send(rendered, self.decoder(&[], 0)).await?;
        decoder.check_with(|position, error| manager.model().tables[entity.id].locate(entity.read[position], error))?;
        if let Output::Entities(records) = &mut decoder.output {
            self.context.complete(entity, &mut **records, &self.loads).await?;
        }
        Ok((Found::new(decoder.output.into_rows()), decoder.count))
    }

    async fn rows(&self) -> Result<(Found, usize)> {
        let (draft, lists) = self.draft()?;
        let is_counted = matches!(self.extent, Extent::Counted | Extent::Page { .. });
        let (skip, take, width) = (draft.skip, draft.take, draft.columns.len());
        let counted = is_counted.then(|| draft.clone());
        let query = self.ready(draft)?;
        let decoder = self.context.fetch(&query, self.decoder(&lists, width)).await?;
        let (count, mut total) = (decoder.count, skip.saturating_add(decoder.count as u64));
        // A page that is not full, and not past the end, shows the total.
        if let Some(counted) = counted.filter(|_| take == Some(count as u64) || (count == 0 && skip > 0)) {
            let rows = self.context.fetch(&counted.counted(), Vec::<Vec<Value>>::new()).await?;
            total = u64::decode(rows.into_iter().flatten().next().unwrap_or_default())?;
        }
        let page = if let Extent::Page { page, per_page } = self.extent { (page, per_page) } else { (0, 0) };
        Ok((Found { total, page, ..self.finish(decoder, &query, &lists).await? }, count))
    }

    /// Up to `size` rows from a place in the order.
    pub(in crate::query) async fn batch(&self, seek: &Seek, size: u64) -> Result<(Found, Edges)> {
        let (draft, lists) = self.draft()?;
        let (width, mut query) = (draft.columns.len(), self.ready(draft)?);
        seek.apply(&mut query, size);
        let batch = self.context.fetch(&query, Batch::new(self.decoder(&lists, width), &query, size)).await?;
        let total = batch.decoder.count as u64;
        Ok((Found { total, ..self.finish(batch.decoder, &query, &lists).await? }, batch.edges))
    }

    async fn by_cursor(&self, cursor: Option<&str>, per_page: u64) -> Result<Found> {
        let cursors = Cursors::new(&self.context.manager, &self.ready(self.draft()?.0)?)?;
        let seek = cursor.map(|cursor| cursors.read(cursor)).transpose()?.unwrap_or_default();
        let (mut found, edges) = self.batch(&seek, per_page).await?;
        let onward = edges.has_more.then(|| cursors.write(&Seek { after: edges.last, backwards: seek.backwards }));
        // From a page that has become empty, the way back starts at that end of the order.
        let back =
            seek.after.is_some().then(|| cursors.write(&Seek { after: edges.first, backwards: !seek.backwards }));
        (found.next, found.previous) = if seek.backwards { (back, onward) } else { (onward, back) };
        found.is_reversed = seek.backwards;
        Ok(found)
    }

    fn decoder(&self, lists: &[List<'_>], width: usize) -> Decoder {
        Decoder::new(match &self.selected {
            Some(selected) if lists.is_empty() => Output::Selected((selected.new_outputs)()),
            None if self.extent != Extent::Exists => Output::Entities((self.def.new_records)()),
            _ => Output::Values(width, Vec::new()),
        })
    }

    async fn finish(&self, mut decoder: Decoder, query: &Query, lists: &[List<'_>]) -> Result<Found> {
        let (model, entity) = (self.context.manager.model(), self.entity()?);
        decoder.check(model, entity, query)?;
        if !lists.is_empty() {
            let mut rows = decoder.output.into_values();
            self.context.fill_lists(lists, &mut rows).await?;
            decoder = self.decoder(&[], 0);
            rows.into_iter().for_each(|row| decoder.decode(&ValueRow(&row)));
            decoder.check(model, entity, query)?;
        }
        match &mut decoder.output {
            Output::Entities(records) => self.context.complete(entity, &mut **records, &self.loads).await?,
            Output::Selected(outputs) => self.context.complete_held(outputs.entities()).await?,
            Output::Values(..) => {}
        }
        Ok(Found::new(decoder.output.into_rows()))
    }
}
