//! Rewrites a grouped query into a form that every database accepts and gives one meaning, or refuses it.
//!
//! Outside of aggregates such a query may use what it is grouped by, and the columns that a grouped key decides. Databases differ
//! in how much of that they recognise, so the rest is read through an aggregate: with `GROUP BY age / ?`,
//! `HAVING age / ? >= 2` becomes `HAVING MIN(age / ?) >= 2`.

use super::select::{Declaration, JoinStep, RowSource, Select};
use super::{ExprNode, Op};
use crate::dialect::query::Aggregate;
use crate::error::{Result, error};
use crate::metadata::{ColumnId, EntityMeta, Model};

impl Select {
    /// Refuses an expression that has several values in a group, and rewrites those that a database would take for such.
    pub(crate) fn check_groups(&mut self, model: &Model, entity: &EntityMeta) -> Result<()> {
        let groups = Groups { model, root: entity, terms: &self.group };
        // GROUP BY names the first column that is the same as one of its terms, so that column stays as it is.
        let mut unnamed: Vec<&ExprNode> = self.group.iter().collect();
        for column in &mut self.columns {
            if unnamed.contains(&&*column) {
                unnamed.retain(|term| *term != column);
            } else {
                groups.settle(column, &[], entity, Clause::Other)?;
            }
        }
        for condition in &mut self.having {
            groups.settle(condition, &[], entity, Clause::Having)?;
        }
        // Without groups there is one row, and its order is dropped.
        if !self.group.is_empty() {
            for term in self.order.iter_mut().filter(|term| !self.group.contains(&term.node)) {
                groups.settle(&mut term.node, &[], entity, Clause::Other)?;
            }
        }
        Ok(())
    }

    /// Whether all rows of a group have the same row at the end of `path`.
    pub(super) fn group_decides(&self, model: &Model, entity: &EntityMeta, path: &[JoinStep]) -> bool {
        Groups { model, root: entity, terms: &self.group }.decides(path)
    }
}

/// The clause that an expression is in.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Clause {
    Having,
    Other,
}

/// What a query is grouped by.
struct Groups<'a> {
    model: &'a Model,
    root: &'a EntityMeta,
    terms: &'a [ExprNode],
}

impl Groups<'_> {
    /// Checks and rewrites an expression about the row of `entity` at the end of `path`.
    fn settle(&self, node: &mut ExprNode, path: &[JoinStep], entity: &EntityMeta, clause: Clause) -> Result<()> {
        let needs_aggregate = match (&node.op, node.own_column(entity)) {
            // MySQL's HAVING cannot tell two grouped columns with one name apart.
            (_, Some(column)) if self.has_column(path, column) => clause == Clause::Having && self.has_several_tables(),
            // Databases see only that a primary key decides a column. MySQL's HAVING does not even see that.
            (_, Some(_)) if self.decides(path) => clause == Clause::Having || !self.has_key(path, entity),
            (_, Some(column)) => return Err(self.ungrouped(entity, column)),
            (Op::Value(_), _) => false,
            // The application's own SQL may hold aggregates.
            (Op::Aggregate(_) | Op::Outer(_) | Op::Fragment(_) | Op::SeaQuery(_), _) => self.has_term(node, path),
            (Op::Via(step), _) => {
                let joined = step.entity(self.model, entity)?;
                let path = [path, std::slice::from_ref(step)].concat();
                return node.args.iter_mut().try_for_each(|inner| self.settle(inner, &path, joined, clause));
            }
            // With parameters of its own, a second copy of a term would not be recognised.
            _ if self.has_term(node, path) => true,
            (Op::Present, _) => true,
            (Op::HasWords(_) | Op::Relevance(_), _) if self.decides(path) => true,
            (Op::HasWords(_) | Op::Relevance(_), _) => {
                let advice = "group by its key, take an aggregate, or search in `filter`";
                return Err(error!(
                    InvalidQuery,
                    "a search of {} has many values in a group; {advice}", entity.def.name
                ));
            }
            (Op::Subquery(_, query), _) => {
                let reads_ungrouped = self.check_subquery(query, path, entity)?;
                let is_unrecognised = reads_ungrouped && (clause == Clause::Having || !self.has_key(path, entity));
                // The operand of an IN may be an aggregate already, and one aggregate cannot hold another.
                let mut operands = node.args.clone();
                operands.iter_mut().try_for_each(|inner| self.settle(inner, path, entity, clause))?;
                if !is_unrecognised || node.has_aggregate() || node.has_window() {
                    node.args = operands;
                    return Ok(());
                }
                true
            }
            _ => return node.args.iter_mut().try_for_each(|inner| self.settle(inner, path, entity, clause)),
        };
        if needs_aggregate {
            *node = node.clone().wrapped(Op::Aggregate(Aggregate::Shared));
        }
        Ok(())
    }

    /// A subquery may depend on the group's rows only through columns that the group decides. The result tells
    /// whether one of those is not itself a term of GROUP BY.
    fn check_subquery(&self, query: &Select, path: &[JoinStep], entity: &EntityMeta) -> Result<bool> {
        let mut columns = match query.from {
            RowSource::Relation(relation) => entity.relations[relation].local.clone(),
            _ => Vec::new(),
        };
        for node in query.nodes() {
            collect_outer_columns(node, entity, &mut columns);
        }
        match columns.into_iter().find(|&column| !self.has_column(path, column)) {
            Some(column) if !self.decides(path) => Err(self.ungrouped(entity, column)),
            ungrouped => Ok(ungrouped.is_some()),
        }
    }

    /// The terms of GROUP BY that are expressions about the row at the end of `path`.
    fn terms_at(&self, path: &[JoinStep]) -> impl Iterator<Item = &ExprNode> {
        self.terms.iter().filter_map(move |term| {
            path.iter().try_fold(term, |node, step| match &node.op {
                Op::Via(via) if via == step => node.args.first(),
                _ => None,
            })
        })
    }

    /// Whether the terms may be columns of more than one table.
    fn has_several_tables(&self) -> bool {
        self.terms.len() > 1 && self.terms.iter().any(|term| matches!(term.op, Op::Via(_)))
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

    /// Whether all rows of a group have the same row at the end of `path`.
    fn decides(&self, path: &[JoinStep]) -> bool {
        let Some(entity) = self.entity_at(path) else { return false };
        let table = &self.model.tables[entity.id];
        let is_grouped = |columns: &[ColumnId]| {
            columns.iter().all(|&column| !table.columns[column].nullable && self.has_column(path, column))
        };
        let has_unique = table.indexes.iter().any(|index| index.is_key() && is_grouped(&index.columns));
        self.has_key(path, entity) || has_unique || self.follows_from_parent(path)
    }

    /// Whether the last join of `path` leads to one row, from a row or from columns that the group decides.
    fn follows_from_parent(&self, path: &[JoinStep]) -> bool {
        let Some((step, parent)) = path.split_last() else { return false };
        if step.multiplies() {
            return false;
        }
        let from = match step {
            JoinStep::Relation(relation) => &RowSource::Relation(*relation),
            JoinStep::Join(join) => &join.from,
        };
        if let RowSource::Relation(relation) = *from
            && let Some(owner) = self.entity_at(parent)
            && owner.relations[relation].local.iter().all(|&column| self.has_column(parent, column))
        {
            return true;
        }
        self.decides(parent)
    }

    fn ungrouped(&self, entity: &EntityMeta, column: ColumnId) -> crate::Error {
        let name = entity.def.name;
        let field = &self.model.tables[entity.id].columns[column].field;
        error!(
            InvalidQuery,
            "{name}.{field} has many values in a group; add it to `group_by`, or take an aggregate of it"
        )
    }
}

/// Adds the columns of `entity` that an expression in a subquery reads through `Op::Outer`.
fn collect_outer_columns(node: &ExprNode, entity: &EntityMeta, found: &mut Vec<ColumnId>) {
    if node.op == Op::Outer(Declaration(entity.def)) {
        found.extend(node.args.iter().filter_map(|column| column.own_column(entity)));
        return;
    }
    for inner in &node.args {
        collect_outer_columns(inner, entity, found);
    }
}
