//! Everything that a find was told, checked and turned into a SELECT.

use super::FindContext;
use super::cursor::Cursors;
use super::lists::{SelectedList, SelectionLayout, with_in_selection};
use super::output::Outputs;
use crate::driver::Statement;
use crate::entity::def::EntityDef;
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::metadata::EntityMeta;
use crate::query::wanted::{Load, Term};
use crate::statement::{Declaration, ExprNode, Op, RowSource, Select, SubqueryUse};
use crate::value::{ColumnType, KeyValues};

#[derive(Clone)]
pub(in crate::query) struct FindRequest {
    pub(in crate::query) context: FindContext,
    pub(in crate::query) def: &'static EntityDef,
    pub(in crate::query) query: Select,
    /// The primary keys to look for.
    pub(super) keys: Option<Vec<KeyValues>>,
    pub(super) loads: Vec<Load>,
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
    Aggregate,
    Exists,
}

impl FindRequest {
    pub(in crate::query) fn new(manager: &EntityManager, def: &'static EntityDef, extent: Extent) -> Box<Self> {
        let (context, query) = (FindContext::new(manager.clone()), Select::new(RowSource::Entity(Declaration(def))));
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
        match self
            .entity()
            .and_then(|entity| Ok(SelectionLayout::new(self.context.manager.model(), entity, terms)?.columns))
        {
            Ok(columns) => self.query.group.extend(columns),
            Err(error) => self.refuse(&error),
        }
    }

    /// Has the query fail when it runs.
    fn refuse(&mut self, error: &crate::Error) {
        self.query.filters.push(ExprNode::invalid(error));
    }

    pub(super) fn entity(&self) -> Result<&EntityMeta> {
        self.context.manager.model().entity(self.def)
    }

    /// The query with its columns and keys, not yet readied.
    pub(super) fn draft(&self) -> Result<(Select, Vec<SelectedList<'_>>)> {
        let (model, entity, mut query) = (self.context.manager.model(), self.entity()?, self.query.clone());
        let mut lists = Vec::new();
        match &self.selected {
            Some(_) if !self.loads.is_empty() => return Err(with_in_selection()),
            Some(selected) => {
                SelectionLayout { columns: query.columns, lists } =
                    SelectionLayout::new(model, entity, &selected.terms)?
            }
            None if query.is_grouped() => return Err(error!(InvalidQuery, "`group_by` and `having` need `select`")),
            None if self.extent == Extent::Exists => {}
            None => (query.columns, query.distinct) = (ExprNode::columns(model, entity.id, &entity.read), false),
        }
        if let Some(keys) = &self.keys {
            query.filter(ExprNode::is_among(ExprNode::columns(model, entity.id, &entity.key), keys));
        }
        let mut has_windows = query.has_windows();
        if has_windows && self.extent == Extent::Aggregate {
            (query, has_windows) = (query.aggregate_after_windows(model, entity)?, false);
        } else if has_windows {
            query.settle_windows(model, entity);
        }
        if query.filters.iter().any(ExprNode::has_aggregate) {
            return Err(error!(InvalidQuery, "a condition on an aggregate belongs in `having`"));
        }
        if !query.is_grouped() && query.order.iter().any(|sort| sort.node.has_aggregate() && !sort.node.multiplies()) {
            return Err(error!(InvalidQuery, "to order by an aggregate, use `group_by`, or a relation's `count`"));
        }
        if query.is_grouped() {
            query.check_groups(model, entity)?;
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
            Extent::Aggregate => query.aggregate_entities(),
            _ => {}
        }
        Ok((if has_windows { query.around_windows(model, entity)? } else { query }, lists))
    }

    pub(super) fn ready(&self, draft: Select) -> Result<Select> {
        if draft.lock.is_some() && !self.context.manager.session.in_transaction() {
            return Err(error!(InvalidQuery, "a row lock ends with its transaction, so it needs one"));
        }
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
            seek.unwrap_or_default().apply(&mut query, *per_page, self.entity()?);
        }
        Ok(query.render(manager)?.statement)
    }

    /// This query inside another.
    pub(in crate::query) fn subquery(
        &self,
        purpose: SubqueryUse,
        operands: Vec<ExprNode>,
        ty: ColumnType,
        nullable: bool,
    ) -> ExprNode {
        let query = self.draft().map(|(mut query, _)| {
            query.global_filters = self.context.manager.global_filters.clone();
            match purpose {
                SubqueryUse::Exists if self.selected.is_none() => query.columns.clear(),
                SubqueryUse::Scalar if self.extent != Extent::Aggregate => {
                    query.take = Some(query.take.unwrap_or(1).min(1))
                }
                _ => {}
            }
            query
        });
        match query {
            Ok(query) => ExprNode::new(Op::Subquery(purpose, Box::new(query)), operands, ty, nullable),
            Err(error) => ExprNode::invalid(&error),
        }
    }
}
