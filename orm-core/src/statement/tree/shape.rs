//! Rewrites a SELECT so that joins do not repeat entities, and so that its order has no ties.
//!
//! A find of users that joins their posts to filter by title would give a user once per post. It becomes
//! `WHERE EXISTS (.. the same user JOIN posts .. title = ?)`, and the user's key is added to its order.

use super::{ExprNode, JoinStep, Op, RowSource, Select, SortTerm, SubqueryUse};
use crate::error::{Result, error};
use crate::metadata::{Case, ColumnId, EntityMeta, Model, RelationMeta, TableId};
use crate::statement::GlobalFilters;
use crate::statement::{Scope, Visibility};
use crate::value::ColumnType;

impl ExprNode {
    pub(crate) fn column(model: &Model, table: TableId, column: ColumnId) -> Self {
        let meta = &model.tables[table].columns[column];
        Self::leaf(Op::Column(column), meta.ty, meta.nullable)
    }

    pub(crate) fn columns(model: &Model, table: TableId, columns: &[ColumnId]) -> Vec<Self> {
        columns.iter().map(|&column| Self::column(model, table, column)).collect()
    }

    /// The parts of the key by which rows of a relation belong to their owner.
    pub(crate) fn owner(model: &Model, owner: TableId, relation: &RelationMeta) -> Vec<Self> {
        let part = |(part, &column): (usize, &ColumnId)| {
            Self::leaf(Op::Owner(part), model.tables[owner].columns[column].ty, false)
        };
        relation.local.iter().enumerate().map(part).collect()
    }

    /// The condition for each of the cases.
    pub(crate) fn cases(model: &Model, table: TableId, cases: &[Case]) -> Vec<Self> {
        let test = |case: &Case| match (Self::column(model, table, case.column), case.label) {
            (tag, Some(label)) => Self::condition(Op::HasLabel(label), vec![tag]),
            (column, None) => column.is_not_null(),
        };
        cases.iter().map(test).collect()
    }

    /// The column of the entity's own table that this is, if it is one.
    pub(crate) fn own_column(&self, entity: &EntityMeta) -> Option<ColumnId> {
        match self.op {
            Op::Column(column) => Some(column),
            Op::Field(slot) => entity.fields.get(slot).copied(),
            Op::Read(place) => entity.read.get(place).copied(),
            Op::Key { relation, part } => entity.relations.get(relation)?.local.get(part).copied(),
            _ => None,
        }
    }
}

impl Select {
    /// Whether its rows are those of its joins, rather than one for each entity.
    pub(super) fn yields_joined_rows(&self) -> bool {
        self.is_grouped() || self.columns.iter().any(ExprNode::multiplies)
    }

    /// Moves the joins that would repeat an entity into subqueries: one that tells whether any joined row passes, and
    /// for each term of the order one that gives the first value among those rows.
    fn without_repeats(&mut self) {
        let mut paths = self.paths();
        if !paths.iter().flatten().any(JoinStep::multiplies) {
            return;
        }
        let (filters, plain) = std::mem::take(&mut self.filters).into_iter().partition(ExprNode::multiplies);
        self.joins = paths.extract_if(.., |path| !path.iter().any(JoinStep::multiplies)).collect();
        let mut joined = Self { filters, visibility: Visibility::WithDeleted, ..Self::new(RowSource::Same) };
        paths.iter().for_each(|path| joined.join(path));
        for sort in self.order.iter_mut().filter(|sort| sort.node.multiplies()) {
            let order = if sort.node.has_aggregate() { Vec::new() } else { vec![sort.clone()] };
            let first = Self { columns: vec![sort.node.clone()], order, take: Some(1), ..joined.clone() };
            sort.node =
                ExprNode::new(Op::Subquery(SubqueryUse::Scalar, Box::new(first)), Vec::new(), sort.node.ty, true);
        }
        self.filters = plain;
        self.filters.push(ExprNode::condition(Op::Subquery(SubqueryUse::Exists, Box::new(joined)), Vec::new()));
    }

    /// Has an aggregate over the entity's own values see each entity once, whatever its filters join.
    pub(crate) fn aggregate_entities(&mut self) {
        if !self.columns.iter().any(ExprNode::multiplies) {
            self.without_repeats();
        }
    }

    /// Readies a query whose order does not matter.
    pub(crate) fn unordered(mut self) -> Self {
        // An inner join also filters where only the order uses it.
        self.joins = self.paths();
        self.joins.retain(|path| path.iter().any(|step| matches!(step, JoinStep::Join(_))));
        self.order.clear();
        if !self.yields_joined_rows() {
            self.without_repeats();
        }
        self
    }

    /// Readies a query whose rows come in an order without ties.
    pub(crate) fn ordered(mut self, model: &Model, entity: &EntityMeta) -> Result<Self> {
        if matches!(self.from, RowSource::Derived(_)) {
            // It has been readied from the inside.
            return Ok(self);
        } else if self.is_grouped() || self.distinct {
            self = self.ordered_from_outside()?;
        } else {
            let mut keys = ExprNode::columns(model, entity.id, &model.tables[entity.id].identity());
            keys.retain(|key| !self.order.iter().any(|sort| sort.node.own_column(entity) == key.own_column(entity)));
            if self.yields_joined_rows() {
                for path in self.paths().iter().filter(|path| path.last().is_some_and(JoinStep::multiplies)) {
                    let joined = path.iter().try_fold(entity, |from, step| step.entity(model, from))?;
                    let key = ExprNode::columns(model, joined.id, &model.tables[joined.id].identity());
                    keys.extend(key.into_iter().map(|part| part.via(path)));
                }
            } else {
                self.without_repeats();
            }
            self.order.extend(keys.into_iter().map(|key| SortTerm::new(key, false)));
        }
        self.order = self.order.into_iter().map(|sort| SortTerm { node: sort.node.ranked(), ..sort }).collect();
        Ok(self)
    }

    /// Databases disagree on what may order groups and distinct rows, but not on a query around them.
    pub(super) fn ordered_from_outside(mut self) -> Result<Self> {
        if self.lock.is_some() {
            return Err(error!(InvalidQuery, "groups and distinct rows cannot be locked"));
        }
        let (width, skip, take) = (self.columns.len(), std::mem::take(&mut self.skip), self.take.take());
        let ties = if self.distinct { &self.columns } else { &self.group }.clone();
        let mut order = std::mem::take(&mut self.order);
        order.extend(ties.into_iter().map(|node| SortTerm::new(node, false)));
        for sort in &mut order {
            let place = self.columns.iter().position(|column| *column == sort.node).unwrap_or(self.columns.len());
            if place == self.columns.len() {
                if self.distinct {
                    return Err(error!(InvalidQuery, "distinct rows can be ordered only by what they select"));
                }
                self.columns.push(sort.node.clone());
            }
            sort.node = derived(place, &sort.node);
        }
        Ok(Self { order, skip, take, ..self.unordered().derived(width) })
    }

    /// A query for the first columns of this one.
    pub(crate) fn derived(self, width: usize) -> Self {
        let columns = self.columns.iter().take(width).enumerate().map(|(place, node)| derived(place, node)).collect();
        Self { columns, ..Self::new(RowSource::Derived(Box::new(self))) }
    }

    /// Counts the rows that this query has without its limits.
    pub(crate) fn counted(self) -> Self {
        let mut all = Self { skip: 0, take: None, lock: None, ..self }.unordered();
        if all.is_grouped() || all.distinct {
            all = all.derived(0);
        }
        Self { columns: vec![ExprNode::row_count()], ..all }
    }

    /// Whether joins and a count can be added to it. The application's own SQL could mean a column of a joined table, or the
    /// outer one of two tables of one name.
    pub(crate) fn takes_more(&self, global_filters: &GlobalFilters) -> bool {
        !matches!(self.from, RowSource::Derived(_)) && !self.has_own_sql() && !Scope::any_has_own_sql(global_filters)
    }

    /// Adds a column with the result of `count`, and gives its position.
    pub(crate) fn carry_total(&mut self, count: Self) -> usize {
        self.columns.push(ExprNode::new(
            Op::Subquery(SubqueryUse::Scalar, Box::new(count)),
            Vec::new(),
            ColumnType::I64,
            false,
        ));
        self.columns.len() - 1
    }

    /// Applies the limits of an ordered query to the rows of each owner.
    pub(crate) fn limited_per_owner(mut self, owner: Vec<ExprNode>) -> Self {
        use crate::dialect::query::Comparison::{AtMost, Greater};
        let (width, skip, take) = (self.columns.len(), std::mem::take(&mut self.skip), self.take.take());
        let numbered = ExprNode::new(Op::RowNumber(std::mem::take(&mut self.order)), owner, ColumnType::I64, false);
        let number = derived(width, &numbered);
        self.columns.push(numbered);
        let bound = |count: u64| {
            ExprNode::value(Ok(crate::Value::Int(i64::try_from(count).unwrap_or(i64::MAX))), ColumnType::I64)
        };
        let mut filters = vec![number.clone().compare(Greater, bound(skip))];
        filters.extend(take.map(|take| number.clone().compare(AtMost, bound(skip.saturating_add(take)))));
        Self { filters, order: vec![SortTerm::new(number, false)], ..self.derived(width) }
    }
}

pub(super) fn derived(place: usize, node: &ExprNode) -> ExprNode {
    ExprNode::leaf(Op::Derived(place), node.ty, node.nullable)
}
