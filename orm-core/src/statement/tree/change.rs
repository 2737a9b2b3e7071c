//! INSERT, UPDATE and DELETE.

use super::expression::{ExprNode, Op};
use crate::dialect::OnConflict;
use crate::dialect::query::Arithmetic;
use crate::dialect::query::MOST_SPELLINGS;
use crate::metadata::{ColumnId, Model, TableId};
use crate::statement::Visibility;
use crate::value::Spelling;
use crate::value::{KeyValues, Value};

/// New rows that give values for the same columns.
pub(crate) struct Insert<'a> {
    pub(crate) table: TableId,
    pub(crate) columns: &'a [ColumnId],
    /// The values of all rows, one row after the other.
    pub(crate) values: Vec<Value>,
    /// How many rows there are, which `values` does not tell if there are no columns.
    pub(crate) rows: usize,
    pub(crate) on_conflict: Option<OnConflict<'a>>,
    pub(crate) returning: &'a [ColumnId],
}

pub(crate) struct Update {
    pub(crate) table: TableId,
    /// Each column and its new value, which is computed from the row as it was.
    pub(crate) assignments: Vec<(ColumnId, ExprNode)>,
    pub(crate) filters: Vec<ExprNode>,
    pub(crate) visibility: Visibility,
}

pub(crate) struct Delete {
    pub(crate) table: TableId,
    pub(crate) filters: Vec<ExprNode>,
}

/// New values for some columns of one row.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct RowUpdate {
    /// The values of the columns that the statement matches on, the primary key first.
    pub(crate) matches: KeyValues,
    pub(crate) set: Vec<(ColumnId, Value)>,
}

impl RowUpdate {
    /// At most how many parameters and bytes the row adds to [`Update::of_rows`].
    pub(crate) fn cost(&self, is_respelled: bool) -> (usize, usize) {
        // The key comes once per column, and with its padding at most twice in the condition. A time or a UUID may be
        // compared with several spellings of itself.
        let spellings = |part: &Value| match part {
            Value::Date(_) | Value::Time(_) | Value::DateTime(_) | Value::Timestamp(_) => MOST_SPELLINGS,
            Value::Uuid(_) => Spelling::OF_UUIDS.len(),
            _ => 1,
        };
        let keys =
            (self.set.len() + 2) * if is_respelled { self.matches.iter().map(spellings).max().unwrap_or(1) } else { 1 };
        let key_bytes: usize = self.matches.iter().map(Value::size).sum();
        let bytes: usize = self.set.iter().map(|(_, value)| value.size()).sum();
        (self.set.len() + keys * self.matches.len(), bytes + keys * key_bytes)
    }
}

impl Update {
    /// One statement for several rows, each with its own columns. `matched` starts with the primary key, `key`.
    ///
    /// Row 1 with `a = 5, b = 0` and row 2 with `b = 0` give
    /// `SET a = CASE WHEN id = 1 THEN 5 ELSE a END, b = 0 WHERE id IN (1, 2)`.
    pub(crate) fn of_rows(
        model: &Model,
        table: TableId,
        key: &[ColumnId],
        matched: &[ColumnId],
        mut rows: Vec<RowUpdate>,
    ) -> Self {
        if let [RowUpdate { matches, set }] = &mut rows[..] {
            set.sort_unstable_by_key(|(column, _)| *column);
            let value = |(column, value): (ColumnId, Value)| {
                (column, ExprNode::value(Ok(value), model.tables[table].columns[column].ty))
            };
            let key = ExprNode::is_among(ExprNode::columns(model, table, matched), std::slice::from_ref(matches));
            let assignments = set.drain(..).map(value).collect();
            return Self { table, assignments, filters: vec![key], visibility: Visibility::WithDeleted };
        }
        let mut by_column: crate::metadata::PerColumn<_> = vec![Vec::new(); model.tables[table].columns.len()].into();
        let mut keys = Vec::with_capacity(rows.len());
        for (row, RowUpdate { matches, set }) in rows.into_iter().enumerate() {
            set.into_iter().for_each(|(column, value)| by_column[column].push((row, value)));
            keys.push(matches);
        }
        let assignment = |(column, mut values): (ColumnId, Vec<(usize, Value)>)| {
            let ty = model.tables[table].columns[column].ty;
            if values.len() == keys.len() && values.windows(2).all(|pair| pair[0].1 == pair[1].1) {
                return Some((column, ExprNode::value(Ok(values.pop()?.1), ty)));
            }
            values.first()?;
            let listed = values.into_iter().map(|(row, value)| (keys[row][..key.len()].into(), value)).collect();
            let arguments = ExprNode::columns(model, table, &[key, &[column]].concat());
            Some((column, ExprNode::new(Op::PerKey(listed), arguments, ty, true)))
        };
        let assignments = by_column.into_iter_enumerated().filter_map(assignment).collect();
        let filters = vec![ExprNode::is_among(ExprNode::columns(model, table, matched), &keys)];
        Self { table, assignments, filters, visibility: Visibility::WithDeleted }
    }

    /// Also adds one to a column, unless the update sets that itself.
    pub(crate) fn advance(&mut self, model: &Model, column: ColumnId) {
        if !self.sets(column) {
            let current = ExprNode::column(model, self.table, column);
            let (ty, one) = (current.ty, ExprNode::value(Ok(Value::Int(1)), current.ty));
            self.assignments
                .push((column, ExprNode::new(Op::Arithmetic(Arithmetic::Add), vec![current, one], ty, false)));
        }
    }

    pub(crate) fn sets(&self, column: ColumnId) -> bool {
        self.assignments.iter().any(|(set, _)| *set == column)
    }
}
