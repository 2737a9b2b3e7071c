//! Learns how UUIDs and times are spelled from the first and the last few rows of each table.

use super::Facts;
use crate::driver::{Session, Statement};
use crate::error::Result;
use crate::metadata::{ColumnId, Model, TableId};
use crate::value::{Spelling, Value};

/// Each column takes two of the 500 parts that SQLite allows a compound query.
const COLUMNS_PER_QUERY: usize = 200;

impl Facts {
    /// Looks at a few values of each column that can be spelled in several ways.
    pub(super) async fn sample(&mut self, session: &Session, model: &Model) -> Result<()> {
        let mut columns = Vec::new();
        // A view may take long to give even a few rows.
        for (id, _) in model.tables.iter_enumerated().filter(|(_, table)| table.view.is_none()) {
            let open = self[id].columns.iter_enumerated().filter(|(_, facts)| facts.needs_sample);
            columns.extend(open.map(|(column, _)| (id, column)));
        }
        for columns in columns.chunks(COLUMNS_PER_QUERY) {
            self.sample_columns(session, model, columns).await?;
        }
        self.follow_foreign_keys(model);
        // An empty list stands for the ORM's own spelling, and lets statements take their plain form.
        for column in self.tables.iter_mut().flat_map(|table| &mut table.columns) {
            if column.spellings == [Spelling::Lower] {
                column.spellings.clear();
            }
        }
        Ok(())
    }

    async fn sample_columns(
        &mut self,
        session: &Session,
        model: &Model,
        columns: &[(TableId, ColumnId)],
    ) -> Result<()> {
        let numbered: Vec<_> =
            columns.iter().enumerate().map(|(number, &(id, column))| (number, &model.tables[id], column)).collect();
        let rows = match session.rows(Statement::read(session.dialect().sample(&numbered), Vec::new())).await {
            Ok(rows) => rows,
            Err(error) if error.is_outage() => return Err(error),
            // This user may not be allowed to read every table.
            Err(_) => return Ok(()),
        };
        for row in rows {
            if let [Value::Int(number), value] = &row[..]
                && let Ok(number) = usize::try_from(*number)
                && let Some(&(id, column)) = columns.get(number)
            {
                self.tables[id].columns[column].learn(value, &model.tables[id].columns[column].ty);
            }
        }
        Ok(())
    }

    /// Has a foreign key without values take the spellings of the key that it refers to, and tells that key of it.
    fn follow_foreign_keys(&mut self, model: &Model) {
        for (id, table) in model.tables.iter_enumerated() {
            for key in table.foreign_keys.iter().chain(&table.unenforced_keys) {
                for (&column, &referenced) in key.columns.iter().zip(&key.referenced) {
                    if !self[id].columns[column].needs_sample {
                        continue;
                    }
                    if self[id].columns[column].spellings.is_empty() {
                        let inherited = self[key.target].columns[referenced].spellings.clone();
                        self.tables[id].columns[column].spellings = inherited;
                    }
                    self.tables[key.target].columns[referenced].referrers.push((id, column));
                }
            }
        }
    }
}
