//! Expressions for the columns of the model, and the column that an expression is.

use super::{ExprNode, Op};
use crate::metadata::{Case, ColumnId, EntityMeta, Model, RelationMeta, TableId};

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

    /// A condition for each case. Together they say that a row is of a variant, or has an embedded `Option`.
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
            Op::Field(field) => entity.fields.get(field).copied(),
            Op::Read(position) => entity.read.get(position).copied(),
            Op::Key { relation, part } => entity.relations.get(relation)?.local.get(part).copied(),
            _ => None,
        }
    }
}
