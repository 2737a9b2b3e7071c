//! Gives a grouped query one meaning on every database: it comes in as the application built it, and goes out in a form
//! that all of them accept, or is refused.
//!
//! Outside of aggregates it may use what it is grouped by, and the columns that a grouped key decides. Databases differ
//! in how much of that they recognise, so the rest is read through an aggregate: with `GROUP BY age / ?`,
//! `HAVING age / ? >= 2` becomes `HAVING MIN(age / ?) >= 2`.

use super::expression::{ExprNode, Op};
use super::select::{Declaration, JoinStep, RowSource, Select};
use crate::dialect::query::Aggregate;
use crate::error::{Result, error};
use crate::metadata::{ColumnId, EntityMeta, Model};

impl Select {
    pub(crate) fn check_groups(&mut self, model: &Model, entity: &EntityMeta) -> Result<()> {
        let groups = Groups { model, root: entity, terms: &self.group };
        // GROUP BY names the first column that is the same as one of its terms.
        let mut unnamed: Vec<&ExprNode> = self.group.iter().collect();
        for column in &mut self.columns {
            if unnamed.contains(&&*column) {
                unnamed.retain(|term| *term != column);
            } else {
                groups.settle(column, &[], entity, false)?;
            }
        }
        self.having.iter_mut().try_for_each(|condition| groups.settle(condition, &[], entity, true))?;
        // Without groups there is one row, and its order is dropped.
        let terms = self.order.iter_mut().map(|sort| &mut sort.node).filter(|_| !self.group.is_empty());
        terms.filter(|node| !self.group.contains(node)).try_for_each(|node| groups.settle(node, &[], entity, false))
    }
}

struct Groups<'a> {
    model: &'a Model,
    root: &'a EntityMeta,
    terms: &'a [ExprNode],
}

impl Groups<'_> {
    /// `node` is an expression over `entity`, the scope at the end of `path`.
    fn settle(&self, node: &mut ExprNode, path: &[JoinStep], entity: &EntityMeta, is_in_having: bool) -> Result<()> {
        let is_shared = match (&node.op, node.own_column(entity)) {
            (_, Some(column)) if self.has_column(path, column) => false,
            // MySQL's HAVING knows only the columns that are selected or grouped.
            (_, Some(_)) if self.decides(path) => is_in_having || !self.has_key(path, entity),
            (_, Some(column)) => return Err(self.ungrouped(entity, column)),
            // The application's own SQL may hold aggregates.
            (Op::Aggregate(_) | Op::Value(_) | Op::Outer(_) | Op::Fragment(_) | Op::SeaQuery(_), _)
                if !self.has_term(node, path) =>
            {
                false
            }
            (Op::Value(_), _) => false,
            (Op::Via(step), _) => {
                let (joined, path) = (step.entity(self.model, entity)?, [path, std::slice::from_ref(step)].concat());
                return node.args.iter_mut().try_for_each(|inner| self.settle(inner, &path, joined, is_in_having));
            }
            _ if self.has_term(node, path) => true,
            (Op::Present, _) => true,
            (Op::HasWords(_) | Op::Relevance(_), _) if self.decides(path) => true,
            (Op::HasWords(_) | Op::Relevance(_), _) => {
                let (name, advice) = (entity.def.name, "group by its key, take an aggregate, or search in `filter`");
                return Err(error!(InvalidQuery, "a search of {name} has many values in a group; {advice}"));
            }
            (op, _) => {
                if let Op::Subquery(_, query) = op {
                    self.check_subquery(query, path, entity)?;
                }
                return node.args.iter_mut().try_for_each(|inner| self.settle(inner, path, entity, is_in_having));
            }
        };
        if is_shared {
            *node = node.clone().wrapped(Op::Aggregate(Aggregate::Shared));
        }
        Ok(())
    }

    /// A subquery may depend on the group's rows only through columns that the group decides.
    fn check_subquery(&self, query: &Select, path: &[JoinStep], entity: &EntityMeta) -> Result<()> {
        fn outer_columns(node: &ExprNode, entity: &EntityMeta, found: &mut Vec<ColumnId>) {
            match &node.op {
                Op::Outer(outer) if *outer == Declaration(entity.def) => {
                    found.extend(node.args.iter().filter_map(|column| column.own_column(entity)));
                }
                _ => node.args.iter().for_each(|inner| outer_columns(inner, entity, found)),
            }
        }
        let mut columns = match query.from {
            RowSource::Relation(relation) => entity.relations[relation].local.clone(),
            _ => Vec::new(),
        };
        query.nodes().for_each(|node| outer_columns(node, entity, &mut columns));
        let ungrouped = columns.into_iter().find(|&column| !self.has_column(path, column) && !self.decides(path));
        ungrouped.map_or(Ok(()), |column| Err(self.ungrouped(entity, column)))
    }

    /// The terms of GROUP BY that are expressions over the scope at the end of `path`.
    fn terms_at(&self, path: &[JoinStep]) -> impl Iterator<Item = &ExprNode> {
        self.terms.iter().filter_map(move |term| {
            path.iter().try_fold(term, |node, step| match &node.op {
                Op::Via(via) if via == step => node.args.first(),
                _ => None,
            })
        })
    }

    fn entity_at(&self, path: &[JoinStep]) -> Option<&EntityMeta> {
        path.iter().try_fold(self.root, |from, step| step.entity(self.model, from)).ok()
    }

    fn has_term(&self, node: &ExprNode, path: &[JoinStep]) -> bool {
        self.terms_at(path).any(|term| term.op == node.op && term.args == node.args)
    }

    fn has_column(&self, path: &[JoinStep], column: ColumnId) -> bool {
        self.entity_at(path)
            .is_some_and(|entity| self.terms_at(path).any(|term| term.own_column(entity) == Some(column)))
    }

    fn has_key(&self, path: &[JoinStep], entity: &EntityMeta) -> bool {
        !entity.key.is_empty() && entity.key.iter().all(|&column| self.has_column(path, column))
    }

    /// Whether all rows of a group have the same row in the scope at the end of `path`.
    fn decides(&self, path: &[JoinStep]) -> bool {
        let Some(entity) = self.entity_at(path) else { return false };
        let table = &self.model.tables[entity.id];
        let is_grouped = |columns: &[ColumnId]| {
            columns.iter().all(|&column| !table.columns[column].nullable && self.has_column(path, column))
        };
        let has_unique = table.indexes.iter().any(|index| index.is_key() && is_grouped(&index.columns));
        let follows_parent = path.split_last().filter(|(step, _)| !step.multiplies()).is_some_and(|(step, parent)| {
            let link = match step {
                JoinStep::Relation(relation) => &RowSource::Relation(*relation),
                JoinStep::Join(join) => &join.from,
            };
            let has_link = matches!((link, self.entity_at(parent)), (RowSource::Relation(relation), Some(from))
                if from.relations[*relation].local.iter().all(|&column| self.has_column(parent, column)));
            has_link || self.decides(parent)
        });
        self.has_key(path, entity) || has_unique || follows_parent
    }

    fn ungrouped(&self, entity: &EntityMeta, column: ColumnId) -> crate::Error {
        let (name, field) = (entity.def.name, &self.model.tables[entity.id].columns[column].field);
        error!(
            InvalidQuery,
            "{name}.{field} has many values in a group; add it to `group_by`, or take an aggregate of it"
        )
    }
}
