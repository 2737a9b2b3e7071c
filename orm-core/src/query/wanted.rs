//! What a find is asked to give besides its entities: the parts of a selection, and the relations to load.

use std::ops::Range;

use crate::entity::MAX_NESTING;
use crate::error::{Result, error};
use crate::metadata::RelationId;
use crate::statement::{ExprNode, JoinPath, MAX_DEPTH, Op, RowSource, Select, Visibility};

/// A part of a selection, read from the scope at the end of a path.
#[derive(Clone)]
pub(crate) struct Term {
    pub(crate) path: JoinPath,
    pub(crate) yields: Yield,
    /// The field of a projection that it fills by itself.
    pub(crate) name: Option<&'static str>,
}

#[derive(Clone)]
pub(crate) enum Yield {
    Value(ExprNode),
    /// Some of the columns that the entity is read from.
    Embedded(Range<usize>),
    /// The key in a `Ref`.
    Key(RelationId),
    Entity,
    /// A column that is NULL just if the row is missing.
    Presence,
    /// One value that holds the rows of a to-many relation.
    List(Box<Load>, Vec<Term>),
}

/// A relation to load.
#[derive(Clone)]
pub struct Load {
    pub(crate) relation: RelationId,
    pub(crate) query: Select,
    pub(crate) nested: Vec<Load>,
    pub(crate) keys_only: bool,
    /// How many times the relation is followed, if it is `recursive`: `u32::MAX` for as far as it leads.
    pub(crate) levels: Option<u32>,
    depth: u16,
}

impl Load {
    pub(crate) fn new(relation: RelationId) -> Self {
        Self {
            relation,
            query: Select::new(RowSource::Relation(relation)),
            nested: Vec::new(),
            keys_only: false,
            levels: None,
            depth: 1,
        }
    }

    /// Stands for a mistake, in place of a relation.
    pub(crate) fn refused(error: &crate::Error) -> Self {
        let mut load = Self::new(RelationId::new(usize::MAX));
        load.query.filters.push(ExprNode::invalid(error));
        load
    }

    /// Reports a mistake in this load or one below it, whether or not there will be rows to load it for.
    pub(crate) fn check(&self) -> Result<()> {
        if self.keys_only && self.levels.is_some() {
            return Err(error!(
                InvalidQuery,
                "`with_ids` loads one level; for the keys of all, select them by `descendants_of`"
            ));
        }
        for filter in &self.query.filters {
            if let Op::Invalid(kind, message) = &filter.op {
                return Err(crate::Error::new(*kind, &**message));
            }
        }
        self.nested.iter().try_for_each(Self::check)
    }

    /// The last level of a recursive load, if a query should count levels. Counting goes round a cycle until the limit,
    /// so a limit beyond what can be loaded counts as none.
    pub(crate) fn max_depth(&self) -> Option<u32> {
        self.levels.filter(|&levels| levels as usize <= MAX_NESTING)
    }

    pub(crate) fn nest(&mut self, inner: Self) {
        self.depth = self.depth.max(inner.depth.saturating_add(1));
        if self.depth > MAX_DEPTH {
            self.query.filters.push(ExprNode::too_deep());
        } else {
            inner.add_to(&mut self.nested);
        }
    }

    /// A relation that is named twice is loaded once, with the options of both.
    pub(crate) fn add_to(self, loads: &mut Vec<Self>) {
        let Some(known) = loads.iter_mut().find(|known| known.relation == self.relation) else {
            return loads.push(self);
        };
        let (ours, theirs) = (&mut known.query, self.query);
        ours.filters.extend(theirs.filters);
        ours.order.extend(theirs.order);
        if theirs.visibility == Visibility::WithDeleted {
            ours.visibility = theirs.visibility;
        }
        (ours.skip, ours.take) = (ours.skip.max(theirs.skip), theirs.take.or(ours.take));
        known.keys_only &= self.keys_only;
        known.levels = known.levels.max(self.levels);
        self.nested.into_iter().for_each(|inner| known.nest(inner));
    }
}
