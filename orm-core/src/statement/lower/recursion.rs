//! Lowers a recursive query, which `tree/walk.rs` has built, to the `WITH` of the query that reads it:
//!
//! ```sql
//! WITH RECURSIVE orm_walk_1 AS (
//!     SELECT node.id AS c0 FROM node WHERE node.parent_id = $1
//!     UNION ALL SELECT node.id FROM orm_walk_1 CROSS JOIN node WHERE node.parent_id = orm_walk_1.c0
//! ) SELECT t1.c0 FROM orm_walk_1 AS t1
//! ```

use sea_query::{Asterisk, CommonTableExpression, DynIden, Query, SelectStatement, TableRef, UnionType, WithClause};

use super::select::{self, ColumnNames};
use super::sources::SourceId;
use super::{Lowering, Position};
use crate::error::{Result, error};
use crate::statement::tree::Select;

/// The name of the statement's recursive query with this number.
fn name(number: usize) -> DynIden {
    format!("orm_walk_{number}").into()
}

/// The table from which a further round reads the rows of the round before.
pub(super) fn last_round(at: &Position<'_>) -> Result<DynIden> {
    let number = at.recursion.ok_or_else(|| error!(Internal, "a query that is not recursive reads its last round"))?;
    Ok(name(number))
}

/// If `first` is the first round of a recursive query, adds that query to the statement and gives its table.
pub(super) fn add(
    lowering: &mut Lowering<'_>,
    at: &Position<'_>,
    statement: &mut SelectStatement,
    enclosing: Option<SourceId>,
    first: &Select,
) -> Result<Option<TableRef>> {
    let Some(rounds) = &first.rounds else { return Ok(None) };
    if !lowering.context.dialect.capabilities.has_recursion {
        return Err(error!(InvalidQuery, "walking a tree takes a recursive query, which MySQL has from version 8"));
    }
    lowering.recursions += 1;
    let number = lowering.recursions;
    let inside = Position { recursion: Some(number), ..*at };

    // Both rounds go by the table's own name, as the application's SQL in a filter expects.
    let aliases = lowering.sources.aliases.clone();
    let mut all_rounds = select::lower(lowering, &inside, enclosing, first, ColumnNames::Numbered)?;
    if first.lock.is_some() {
        // sea-query would write the lock after the whole union, where it does not hold for the first round.
        let locked = TableRef::SubQuery(all_rounds, "orm_first".into());
        all_rounds = Box::new(Query::select().column(Asterisk).from(locked).take());
    }
    lowering.sources.aliases = aliases;
    let step = select::lower(lowering, &inside, enclosing, &rounds.step, ColumnNames::None)?;
    all_rounds.union(if rounds.is_distinct { UnionType::Distinct } else { UnionType::All }, *step);

    let mut table = CommonTableExpression::new();
    table.table_name(name(number)).query(*all_rounds);
    let mut with = WithClause::new();
    with.recursive(true).cte(table);
    statement.with_cte(with);
    Ok(Some(name(number).into()))
}
