//! Recursive queries along a relation to the same entity: the query for one level comes in, and that for all goes out.
//!
//! For the children of row 7, the first round is `parent_id = 7`, and each further one `parent_id = walked.id`. Both have
//! the filters and the visibility of the level, so a row that does not pass hides all that is below it.

use super::select::Rounds;
use super::{ExprNode, Op, RowSource, Select, SubqueryUse};
use crate::dialect::query::{Arithmetic, Comparison};
use crate::error::Result;
use crate::metadata::{ColumnId, EntityMeta, Model, RelationMeta};
use crate::value::{ColumnType, KeyValues, Value};

/// Which rows a filter on a tree takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Reach {
    /// A `Ref` leads up, and any other relation down.
    pub(crate) is_upward: bool,
    pub(crate) includes_start: bool,
    pub(crate) max_depth: Option<u32>,
}

/// Beyond so many starts, asking whether each row is one of them costs more than a query for distinct rows.
const FEW_STARTS: usize = 64;

/// The key by which a relation to the same entity goes on from a row. It is NULL where another variant has the columns.
fn onward(model: &Model, relation: &RelationMeta) -> Vec<ExprNode> {
    let cases = ExprNode::cases(model, relation.target, &relation.local_cases);
    let in_variant = |part: ExprNode| match cases[..] {
        [] => part,
        _ => {
            let ty = part.ty;
            ExprNode::new(Op::Case, vec![ExprNode::chain(&Op::All, cases.clone()), part], ty, true)
        }
    };
    ExprNode::columns(model, relation.target, &relation.local).into_iter().map(in_variant).collect()
}

impl Select {
    /// The rows of all levels below some owners, each once for each owner that it directly belongs to. `self` is the
    /// ordered query for one level, and reads the columns that the relation goes on by.
    pub(crate) fn all_levels(
        mut self,
        model: &Model,
        relation: &RelationMeta,
        owners: &[KeyValues],
        max_depth: Option<u32>,
    ) -> Result<Self> {
        let owner = ExprNode::owner(model, relation.target, relation);
        let start = ExprNode::is_among(owner.clone(), owners);
        if relation.kind.holds_key() || relation.junction.is_some() || owners.len() > FEW_STARTS {
            let links = Self { columns: Vec::new(), ..self.clone() }.links_walked(model, relation, start, max_depth);
            let mut walked_owners = links.derived(owner.len() * 2);
            walked_owners.columns.drain(..owner.len());
            self.filters.push(ExprNode::condition(Op::Subquery(SubqueryUse::In, Box::new(walked_owners)), owner));
            return Ok(self);
        }
        // Each row has one parent. So the way down comes to a row twice only through a start, and ends there.
        let entity = &model.entities[relation.target];
        let place = |&column: &ColumnId| self.columns.iter().position(|node| node.own_column(entity) == Some(column));
        let onward: Vec<_> = relation.local.iter().filter_map(place).collect();
        let is_start = ExprNode::is_among(onward.iter().map(|&place| self.walked(place)).collect(), owners);
        let mut outer = self.ordered_from_outside()?;
        if let RowSource::Derived(level) = &mut outer.from {
            level.recurse(owner, &onward, start, max_depth);
            level.rounds.iter_mut().for_each(|rounds| rounds.step.filters.push(is_start.clone().negated()));
        }
        Ok(outer)
    }

    /// Each link on the way from the rows that pass `start`, once: the columns by which the relation goes on, those of
    /// the owner, and then its own.
    pub(crate) fn links_walked(
        self,
        model: &Model,
        relation: &RelationMeta,
        start: ExprNode,
        max_depth: Option<u32>,
    ) -> Self {
        let (owner, mut level) = (ExprNode::owner(model, relation.target, relation), self.unordered());
        let onward = onward(model, relation);
        level.columns.splice(..0, onward.into_iter().chain(owner.clone()));
        level.recurse(owner, &Vec::from_iter(0..relation.local.len()), start, max_depth);
        level.rounds.iter_mut().for_each(|rounds| rounds.is_distinct = true);
        level
    }

    /// `onward` has the places of the columns that the next round's owner is.
    fn recurse(&mut self, owner: Vec<ExprNode>, onward: &[usize], start: ExprNode, max_depth: Option<u32>) {
        let mut step = self.clone();
        let links =
            owner.into_iter().zip(onward).map(|(part, &place)| part.compare(Comparison::Equal, self.walked(place)));
        step.filters.extend(links);
        if let Some(max_depth) = max_depth {
            let depth = ExprNode::leaf(Op::Walked(self.columns.len()), ColumnType::I32, false);
            self.columns.push(ExprNode::integer(1));
            step.columns.push(ExprNode::new(
                Op::Arithmetic(Arithmetic::Add),
                vec![depth.clone(), ExprNode::integer(1)],
                ColumnType::I32,
                false,
            ));
            let limit = ExprNode::value(Ok(Value::Int(max_depth.into())), ColumnType::I32);
            step.filters.push(depth.compare(Comparison::Less, limit));
        }
        self.filters.push(start);
        self.rounds = Some(Box::new(Rounds { step, is_distinct: false }));
    }

    fn walked(&self, place: usize) -> ExprNode {
        ExprNode::leaf(Op::Walked(place), self.columns[place].ty, true)
    }

    /// The condition that a row of the entity is reached from the row with this key. `self` is the query for one level.
    pub(in crate::statement) fn reaches(
        &self,
        model: &Model,
        entity: &EntityMeta,
        reach: Reach,
        key: &[ExprNode],
    ) -> Option<ExprNode> {
        let RowSource::Relation(index) = self.from else { return None };
        let (declared, id) = (&entity.relations[index], entity.id);
        let (relation, link) = match declared.kind.holds_key() == reach.is_upward {
            true => (declared, RowSource::Owned { entity: id, relation: index }),
            false => (declared.reverse.as_deref()?, RowSource::Reversed { entity: id, relation: index }),
        };
        let own_key = ExprNode::columns(model, id, &entity.key);
        let is_start = ExprNode::has_key(
            own_key.clone(),
            &key.iter().map(|part| part.as_value().cloned()).collect::<Option<Vec<_>>>()?,
        );
        let from = |columns: Vec<ExprNode>| {
            let filters = self.filters.iter().cloned().chain([is_start.clone()]).collect();
            Box::new(Self { columns, filters, visibility: self.visibility, ..Self::new(RowSource::Table(id)) })
        };
        let among = |query, parts| ExprNode::condition(Op::Subquery(SubqueryUse::In, query), parts);
        let start = among(from(onward(model, relation)), ExprNode::owner(model, id, relation));
        let level = Self { from: link, columns: own_key.clone(), ..self.clone() };
        let mut keys = level
            .links_walked(model, relation, start, reach.max_depth)
            .derived(relation.local.len() * 2 + own_key.len());
        keys.columns.drain(..relation.local.len() * 2);
        let walked = (reach.max_depth != Some(0)).then(|| among(Box::new(keys), own_key.clone()));
        Some(match reach.includes_start {
            true => ExprNode::chain(&Op::Any, [among(from(own_key.clone()), own_key)].into_iter().chain(walked)),
            false => ExprNode::chain(&Op::All, [ExprNode::chain(&Op::Any, walked), is_start.negated()]),
        })
    }
}
