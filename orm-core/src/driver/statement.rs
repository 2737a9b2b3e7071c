//! What goes to a database, and what comes back.

use std::any::Any;
use std::sync::Arc;

use crate::error::Result;
use crate::value::{Row, Value};

/// One statement, in the placeholder style of its database: `$1` on PostgreSQL, `?` elsewhere.
pub(crate) struct Statement {
    pub(crate) sql: Arc<str>,
    pub(crate) params: Vec<Value>,
    pub(crate) access: Access,
    /// The same SQL may come again with a value of another type in a parameter.
    #[cfg_attr(not(feature = "mysql"), allow(dead_code, reason = "only MySQL needs to know"))]
    pub(crate) types_may_vary: bool,
}

impl Statement {
    pub(crate) fn read(sql: impl Into<Arc<str>>, params: Vec<Value>) -> Self {
        Self { sql: sql.into(), params, access: Access::Read, types_may_vary: true }
    }

    pub(crate) fn write(sql: impl Into<Arc<str>>, params: Vec<Value>) -> Self {
        Self { sql: sql.into(), params, access: Access::Write, types_may_vary: true }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    /// May go to a replica, and may be tried again.
    Read,
    Write,
}

/// Describes an `INSERT .. VALUES .. RETURNING` of one counted column, for a driver that has a faster way to those ids.
#[cfg_attr(not(feature = "sqlite"), expect(dead_code, reason = "only SQLite has one"))]
pub(crate) struct CountedInsert {
    pub(crate) table: String,
    pub(crate) column: String,
    pub(crate) rows: usize,
    /// Where RETURNING starts in the SQL.
    pub(crate) values_end: usize,
}

/// What a statement without rows reports.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Done {
    /// The rows that it matched, changed or not.
    pub(crate) rows: u64,
    /// The first id that a MySQL insert generated, and the step from one id to the next.
    pub(crate) ids: Option<(i64, i64)>,
}

/// Takes the rows of a result as they arrive. On SQLite it runs on the connection's thread.
pub(crate) trait RowSink: Any + Send {
    fn row(&mut self, row: &dyn Row) -> Result<()>;

    /// Forgets the rows so far, because the statement is tried again.
    fn reset(&mut self);
}

impl RowSink for Vec<Vec<Value>> {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        self.push((0..row.width()).map(|index| row.get(index)).collect::<Result<_>>()?);
        Ok(())
    }

    fn reset(&mut self) {
        self.clear();
    }
}
