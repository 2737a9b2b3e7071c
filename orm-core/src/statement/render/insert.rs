//! Writes INSERT.

use super::renderer::Renderer;
use crate::dialect::Sql;
use crate::driver::{Access, Statement};
use crate::error::Result;
use crate::manager::EntityManager;
use crate::metadata::{ColumnId, TableId};
use crate::statement::tree::Insert;

impl Insert<'_> {
    pub(crate) fn render(self, manager: &EntityManager) -> Result<Statement> {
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
        if !self.returning.is_empty() {
            sql.push(" RETURNING ").columns(None, table, self.returning);
        }
        Ok(renderer.finish(Access::Write)?.statement)
    }
}

/// The statement that moves a column's counter past an id that is given by hand, unless the database does that itself.
pub(crate) fn advance_counter(manager: &EntityManager, table: TableId, column: ColumnId, id: i64) -> Option<Statement> {
    let (sql, params) = Sql::skip_id(manager.dialect(), &manager.model().tables[table], column, id)?;
    Some(Statement::write(sql, params))
}
