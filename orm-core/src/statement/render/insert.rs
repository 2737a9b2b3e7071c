//! Writes INSERT.

use super::renderer::Renderer;
use crate::dialect::Sql;
use crate::driver::{Access, CountedInsert, Statement};
use crate::error::Result;
use crate::manager::EntityManager;
use crate::metadata::{ColumnId, TableId};
use crate::statement::tree::Insert;

impl Insert<'_> {
    /// Also describes an insert of several rows that returns one column, for a driver with a faster way to those ids.
    pub(crate) fn render(self, manager: &EntityManager) -> Result<(Statement, Option<Box<CountedInsert>>)> {
        let (table, mut renderer) = (&manager.model().tables[self.table], Renderer::new(manager));
        renderer.check_writable(self.table);
        let mut values = self.values;
        let tenant = renderer.check_new_rows(self.table, self.columns, &values);
        if let Some(conflict) = &self.on_conflict {
            conflict.overwrite.iter().for_each(|&column| renderer.check_unfollowed(self.table, column));
        }
        renderer.spell_rows(self.table, self.columns, &mut values);
        let sql = &mut renderer.sql;
        sql.insert(table, self.columns, values, self.rows, self.on_conflict.is_some());
        if let Some(conflict) = self.on_conflict {
            sql.on_conflict(table, conflict, tenant);
        }
        let counted = match *self.returning {
            [column] if self.rows > 1 => Some(Box::new(CountedInsert {
                table: table.name.clone(),
                column: table.columns[column].name.clone(),
                rows: self.rows,
                values_end: sql.text.len(),
            })),
            _ => None,
        };
        if !self.returning.is_empty() {
            sql.push(" RETURNING ").columns(None, table, self.returning);
        }
        Ok((renderer.finish(Access::Write)?.statement, counted))
    }
}

/// The statement that moves a column's counter past an id that is given by hand, unless the database does that itself.
pub(crate) fn advance_counter(manager: &EntityManager, table: TableId, column: ColumnId, id: i64) -> Option<Statement> {
    let (sql, params) = Sql::skip_id(manager.dialect(), &manager.model().tables[table], column, id)?;
    Some(Statement::write(sql, params))
}
