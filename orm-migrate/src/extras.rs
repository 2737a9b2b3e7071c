//! What tables have that no entity can declare.

use orm_core::schema::Schema;
use orm_core::{EntityManager, Result, Value, tooling};

use crate::dialect::MigrationDialect;

/// A line for each trigger, and for each index of a special kind.
pub(crate) async fn list(manager: &EntityManager, live: &Schema) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    for table in &live.tables {
        for index in table.indexes.iter().filter(|index| index.special) {
            let (table, index) = (&table.name, &index.name);
            lines.push(format!("{table}: the index {index} is partial, on an expression or of a special kind"));
        }
    }
    for row in tooling::rows(manager, MigrationDialect::of(manager.backend())?.triggers, Vec::new()).await? {
        if let [Value::Text(table), Value::Text(name)] = &row[..] {
            lines.push(format!("{table}: the trigger {name}"));
        }
    }
    Ok(lines)
}
