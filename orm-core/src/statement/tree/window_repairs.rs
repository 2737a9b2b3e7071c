//! Rewrites a query with windows for a database that `mixes_up_windows`.
//!
//! Mostly the query is split in two, so that the server computes one thing at a time:
//!
//! ```sql
//! SELECT COUNT(*) OVER (ORDER BY city) + 1, COUNT(DISTINCT name) FROM user GROUP BY city
//! SELECT COUNT(*) OVER (ORDER BY c0) + 1, c1 FROM (SELECT city AS c0, COUNT(DISTINCT name) AS c1 FROM user GROUP BY 1)
//! ```

use super::shape::derived_column;
use super::{ExprNode, JoinStep, Op, RowSource, Select, SubqueryUse};
use crate::dialect::query::Comparison;
use crate::error::{Result, error};
use crate::metadata::{EntityMeta, Model};
use crate::value::ColumnType;

impl Select {
    /// The query to lower in place of this one, if the server would get this one wrong. It may need repairs itself.
    pub(in crate::statement) fn split_at_windows(&self) -> Result<Option<Box<Self>>> {
        if !self.columns.iter().any(ExprNode::has_window) {
            return Ok(None);
        }
        if self.is_grouped() && !self.columns.iter().any(has_fixed_window) {
            return self.split(&|node| !node.has_window() && !matches!(node.op, Op::Over(_))).map(Some);
        }
        if self.columns.iter().any(looks_for_window) {
            return self.split(&|node| !looks_for_window(node)).map(Some);
        }
        Ok(None)
    }

    /// A query with the same columns, around one that selects the greatest parts of them that pass `is_inside`.
    fn split(&self, is_inside: &dyn Fn(&ExprNode) -> bool) -> Result<Box<Self>> {
        let mut inner = Self { columns: Vec::new(), distinct: false, ..self.clone() }.unlimited();
        // A join counts even if only a window without keys has named it.
        inner.joins = self.paths();
        let mut columns = self.columns.clone();
        for column in &mut columns {
            move_inside(column, &[], is_inside, &mut inner.columns)?;
        }
        Ok(Box::new(Self {
            columns,
            distinct: self.distinct,
            skip: self.skip,
            take: self.take,
            required_refs: self.required_refs,
            global_filters: self.global_filters.clone(),
            ..Self::new(RowSource::Derived(Box::new(inner)))
        }))
    }

    /// The query with a number of its own in front of each window's partition, if it has three or more windows.
    /// The keys of one window are then never the start of another's.
    pub(in crate::statement) fn with_windows_apart(&self, model: &Model, entity: &EntityMeta) -> Option<Box<Self>> {
        if !self.columns.iter().any(ExprNode::has_window) {
            return None;
        }
        // The server passes over a constant key, so the number has to look as if it depended on the row.
        let of_row = match &self.from {
            _ if self.is_grouped() => ExprNode::row_count(),
            RowSource::Derived(inner) => derived_column(0, inner.columns.first()?),
            _ => ExprNode::column(model, entity.id, *model.tables[entity.id].identity().first()?),
        };
        let either = of_row.clone().compare(Comparison::Equal, of_row);
        let mut query = Box::new(self.clone());
        let mut windows = Vec::new();
        for column in &mut query.columns {
            number_windows(column, &either, &mut windows);
        }
        if windows.len() < 3 { None } else { Some(query) }
    }
}

/// Whether an expression about the query's own row asks if a subquery has the value of a window.
fn looks_for_window(node: &ExprNode) -> bool {
    match node.op {
        Op::Subquery(SubqueryUse::In, _) => node.args.iter().any(ExprNode::has_window),
        Op::Via(_) | Op::Outer(_) => false,
        _ => node.args.iter().any(looks_for_window),
    }
}

/// Whether a window is inside something that cannot leave the grouped query. A fragment may name any of its columns, and
/// an aggregate of a window is refused when it is lowered.
fn has_fixed_window(node: &ExprNode) -> bool {
    match node.op {
        Op::Fragment(_) | Op::Aggregate(_) => node.has_window(),
        _ => node.args.iter().any(has_fixed_window),
    }
}

/// Moves parts of an expression to the columns of a derived table, and has the expression read them from there. The
/// expression is about the row at the end of `path`.
fn move_inside(
    node: &mut ExprNode,
    path: &[JoinStep],
    is_inside: &dyn Fn(&ExprNode) -> bool,
    columns: &mut Vec<ExprNode>,
) -> Result<()> {
    match &node.op {
        // A bare value takes its type from what is beside it.
        Op::Value(_) | Op::Integer(_) | Op::Now(_) => {}
        _ if is_inside(node) => {
            let inside = node.clone().via(path);
            *node = derived_column(columns.len(), &inside);
            columns.push(inside);
        }
        Op::Via(step) => {
            let path = [path, std::slice::from_ref(step)].concat();
            *node = node.operand()?.clone();
            move_inside(node, &path, is_inside, columns)?;
        }
        Op::Subquery(_, query) if query.nodes().any(|inner| inner.has(&|op| matches!(op, Op::Outer(_)))) => {
            return Err(error!(
                InvalidQuery,
                "this database cannot look for the value of a window in a subquery with `Expr::outer`; join its rows instead"
            ));
        }
        _ => {
            for argument in &mut node.args {
                move_inside(argument, path, is_inside, columns)?;
            }
        }
    }
    Ok(())
}

/// Adds `CASE WHEN condition THEN n ELSE n END` to each partition, where `n` is its position among the distinct windows.
fn number_windows(node: &mut ExprNode, condition: &ExprNode, windows: &mut Vec<ExprNode>) {
    match node.op {
        Op::Over(_) => {
            let position = windows.iter().position(|known| known == node).unwrap_or_else(|| {
                windows.push(node.clone());
                windows.len() - 1
            });
            let number = ExprNode::integer(i32::try_from(position).unwrap_or(i32::MAX));
            let arms = vec![condition.clone(), number.clone(), number];
            node.args.insert(0, ExprNode::new(Op::Case, arms, ColumnType::I32, false));
        }
        // The condition is about the query's own row.
        Op::Via(_) | Op::Outer(_) => {}
        _ => {
            for argument in &mut node.args {
                number_windows(argument, condition, windows);
            }
        }
    }
}
