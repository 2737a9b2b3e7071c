//! Queries, their joins and orders, and what they select and load.

use std::ops::Range;
use std::sync::Arc;

use super::node::deepest;
use super::{MAX_DEPTH, Node, Op};
use crate::dialect::query::Lock;
use crate::entity::def::EntityDef;
use crate::error::Result;
use crate::metadata::{EntityMeta, Model, TableId};

/// An entity's declaration, compared by identity.
#[derive(Clone, Copy)]
pub(crate) struct Def(pub(crate) &'static EntityDef);

impl PartialEq for Def {
    fn eq(&self, other: &Self) -> bool {
        self.0.identity() == other.0.identity()
    }
}

/// Where the rows of a query or a join come from.
#[derive(Clone, PartialEq)]
pub(crate) enum Link {
    Entity(Def),
    /// The rows that the enclosing scope is related to.
    Relation(usize),
    /// The row of the enclosing scope, once more.
    Same,
    /// The rows that any row of an entity is related to, each with its `Op::Owner`.
    Owned {
        entity: TableId,
        relation: usize,
    },
    Derived(Box<Query>),
}

impl Link {
    /// The entity whose rows these are.
    pub(crate) fn entity<'a>(&self, model: &'a Model, enclosing: Option<&'a EntityMeta>) -> Result<&'a EntityMeta> {
        let related = |owner: &EntityMeta, relation: usize| &model.entities[owner.relations[relation].target];
        match (self, enclosing) {
            (Self::Entity(def), _) => model.entity(def.0),
            (Self::Owned { entity, relation }, _) => Ok(related(&model.entities[*entity], *relation)),
            (Self::Derived(query), _) => query.link.entity(model, enclosing),
            (Self::Relation(relation), Some(owner)) => Ok(related(owner, *relation)),
            (Self::Same, Some(entity)) => Ok(entity),
            (_, None) => Err(crate::error::error!(InvalidQuery, "this subquery needs a query around it")),
        }
    }
}

/// A join that an application declared.
#[derive(Clone)]
pub(crate) struct JoinSpec {
    pub(crate) link: Link,
    pub(crate) is_inner: bool,
    pub(crate) is_many: bool,
    pub(crate) filters: Vec<Node>,
    pub(crate) with_deleted: bool,
}

/// From one scope to a joined one.
#[derive(Clone)]
pub(crate) enum Step {
    /// Along a to-one relation. All uses share one join.
    Relation(usize),
    /// Each handle is a join of its own.
    Join(Arc<JoinSpec>),
}

pub(crate) type Path = Vec<Step>;

impl Step {
    pub(crate) fn multiplies(&self) -> bool {
        matches!(self, Self::Join(join) if join.is_many)
    }

    pub(crate) fn entity<'a>(&self, model: &'a Model, from: &'a EntityMeta) -> Result<&'a EntityMeta> {
        match self {
            Self::Relation(relation) => Link::Relation(*relation).entity(model, Some(from)),
            Self::Join(join) => join.link.entity(model, Some(from)),
        }
    }
}

impl PartialEq for Step {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Relation(a), Self::Relation(b)) => a == b,
            (Self::Join(a), Self::Join(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }
}

#[derive(Clone, PartialEq)]
pub(crate) struct Sort {
    pub(crate) node: Node,
    pub(crate) descending: bool,
    pub(crate) nulls_first: bool,
}

impl Sort {
    /// NULL is the smallest value, as `None` is.
    pub(crate) fn new(node: Node, descending: bool) -> Self {
        Self { node, descending, nulls_first: !descending }
    }
}

/// A SELECT.
#[derive(Clone, PartialEq)]
pub(crate) struct Query {
    pub(crate) link: Link,
    pub(crate) columns: Vec<Node>,
    pub(crate) distinct: bool,
    /// Joins that are wanted even if no expression uses them.
    pub(crate) joins: Vec<Path>,
    pub(crate) filters: Vec<Node>,
    pub(crate) with_deleted: bool,
    pub(crate) group: Vec<Node>,
    pub(crate) having: Vec<Node>,
    pub(crate) order: Vec<Sort>,
    pub(crate) skip: u64,
    pub(crate) take: Option<u64>,
    pub(crate) lock: Option<Lock>,
}

impl Query {
    pub(crate) fn new(link: Link) -> Self {
        Self {
            link,
            columns: Vec::new(),
            distinct: false,
            joins: Vec::new(),
            filters: Vec::new(),
            with_deleted: false,
            group: Vec::new(),
            having: Vec::new(),
            order: Vec::new(),
            skip: 0,
            take: None,
            lock: None,
        }
    }

    pub(crate) fn filter(&mut self, condition: Node) {
        if condition.op == Op::All { self.filters.extend(condition.args) } else { self.filters.push(condition) }
    }

    pub(crate) fn join(&mut self, path: &[Step]) {
        for end in 1..=path.len() {
            if !self.joins.iter().any(|known| *known == path[..end]) {
                self.joins.push(path[..end].to_vec());
            }
        }
    }

    pub(crate) fn is_limited(&self) -> bool {
        self.skip > 0 || self.take.is_some()
    }

    /// Whether rows are merged into groups, or into one.
    pub(crate) fn is_grouped(&self) -> bool {
        !self.group.is_empty() || !self.having.is_empty() || self.columns.iter().any(Node::has_summary)
    }

    pub(crate) fn nodes(&self) -> impl Iterator<Item = &Node> {
        let order = self.order.iter().map(|sort| &sort.node);
        self.columns.iter().chain(&self.filters).chain(&self.group).chain(&self.having).chain(order)
    }

    /// All of its joins, each after those that lead to it.
    pub(crate) fn paths(&self) -> Vec<Path> {
        let mut paths = self.joins.clone();
        self.nodes().for_each(|node| node.collect_paths(&[], &mut paths));
        paths
    }

    pub(super) fn depth(&self) -> u16 {
        let joins = self.joins.iter().flatten().filter_map(|step| match step {
            Step::Join(join) => Some(&join.filters),
            Step::Relation(_) => None,
        });
        let derived = if let Link::Derived(inner) = &self.link { inner.depth() } else { 0 };
        deepest(self.nodes().chain(joins.flatten())).max(derived)
    }
}

/// A part of a selection, read from the scope at the end of a path.
#[derive(Clone)]
pub(crate) struct Term {
    pub(crate) path: Path,
    pub(crate) yields: Yield,
}

#[derive(Clone)]
pub(crate) enum Yield {
    Value(Node),
    Slots(Range<usize>),
    /// The key in a `Ref`.
    Key(usize),
    Entity,
    /// A column that is NULL just if the row is missing.
    Presence,
    /// One value that holds the rows of a to-many relation.
    List(Box<Load>, Vec<Term>),
}

/// A relation to load.
#[derive(Clone)]
pub struct Load {
    pub(crate) relation: usize,
    pub(crate) query: Query,
    pub(crate) nested: Vec<Load>,
    pub(crate) keys_only: bool,
    depth: u16,
}

impl Load {
    pub(crate) fn new(relation: usize) -> Self {
        Self { relation, query: Query::new(Link::Relation(relation)), nested: Vec::new(), keys_only: false, depth: 1 }
    }

    /// Stands for a mistake, in place of a relation.
    pub(crate) fn refused(error: &crate::Error) -> Self {
        let mut load = Self::new(usize::MAX);
        load.query.filters.push(Node::invalid(error));
        load
    }

    /// Reports a mistake in this load or one below it, whether or not there will be rows to load it for.
    pub(crate) fn check(&self) -> Result<()> {
        for filter in &self.query.filters {
            if let Op::Invalid(kind, message) = &filter.op {
                return Err(crate::Error::new(*kind, &**message));
            }
        }
        self.nested.iter().try_for_each(Self::check)
    }

    pub(crate) fn nest(&mut self, inner: Self) {
        self.depth = self.depth.max(inner.depth.saturating_add(1));
        if self.depth > MAX_DEPTH {
            self.query.filters.push(Node::too_deep());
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
        ours.with_deleted |= theirs.with_deleted;
        (ours.skip, ours.take) = (ours.skip.max(theirs.skip), theirs.take.or(ours.take));
        known.keys_only &= self.keys_only;
        self.nested.into_iter().for_each(|inner| known.nest(inner));
    }
}
