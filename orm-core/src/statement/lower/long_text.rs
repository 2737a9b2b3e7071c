//! Has windows and subqueries sort by whole texts, on a database that sorts only by their starts.
//!
//! The rows of such a sort never reach the ORM, so it cannot look for ties as it does in a find's own order. Instead the
//! sort gets one more key, which is the same for all texts that fit and an error for a longer one. The driver answers
//! that error by running the statement again with a higher limit. Short texts thus cost nothing, and a write that has
//! met a long one is undone before it counts.

use sea_query::Expr;

use super::parameters::Parameters;
use super::{Lowering, Position, column, custom};
use crate::error::Result;
use crate::statement::tree::ExprNode;
use crate::value::ColumnType;

/// The longest column that an index holds whole. A further key would keep such an index from serving the order.
const INDEXED_CHARACTERS: usize = 768;

/// The key to sort by after `node`, if the database may otherwise look at too little of that.
pub(super) fn check(lowering: &mut Lowering<'_>, at: &Position<'_>, node: &ExprNode) -> Result<Option<Expr>> {
    let dialect = lowering.context.dialect;
    let Some(usual) = dialect.capabilities.sorted_characters else { return Ok(None) };
    if !matches!(node.ty, ColumnType::Text | ColumnType::Bytes) {
        return Ok(None);
    }
    // A statement that is given to the application keeps nothing but its SQL.
    let can_ask_driver = matches!(lowering.parameters, Parameters::ByNumber(_));
    match declared_length(lowering, at, node) {
        Some(length) if length <= usual => Ok(None),
        Some(length) if length <= INDEXED_CHARACTERS && can_ask_driver => {
            lowering.sorted_characters = lowering.sorted_characters.max(Some(length));
            Ok(None)
        }
        _ => custom::form(lowering, at, dialect.sort_check(), std::slice::from_ref(node)).map(Some),
    }
}

fn declared_length(lowering: &Lowering<'_>, at: &Position<'_>, node: &ExprNode) -> Option<usize> {
    let found = column::locate(lowering, at.source, node)?;
    lowering.context.model.tables[found.table].longest_value(found.column)
}
