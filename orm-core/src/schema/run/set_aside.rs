//! Acts on `-- orm:set-aside`: drops the views that are in the way of a change, and afterwards puts back what the change
//! has not made anew itself.
//!
//! PostgreSQL does not widen a column that a view reads. So the view is dropped first, and created again at the end with
//! its grants. If the migration has created its own version of the view by then, that one only gets the grants.

use super::outcome::as_schema_error;
use crate::catalog::Dependents;
use crate::dialect::ddl::CatalogRows;
use crate::driver::{Session, Statement};
use crate::error::{ErrorKind, Result, error};
use crate::value::Value;

/// The statements that put back what has been set aside. Those for one object stand together.
#[derive(Debug, Default)]
pub(super) struct SetAside(Vec<Restoration>);

#[derive(Debug)]
struct Restoration {
    /// The view or the index that the statement belongs to. It is empty for a constraint or a grant of a table.
    object: String,
    /// The statement makes what an entity declares, so it is left out if the migration has made the object anew.
    is_only_if_missing: bool,
    sql: String,
}

impl SetAside {
    pub(super) async fn take(session: &Session, dependents: &Dependents) -> Result<Self> {
        // Without a transaction, a failure would leave the views dropped and their definitions lost.
        let queries = if session.in_transaction() { session.dialect().ddl().dependents_queries() } else { None };
        let Some(queries) = queries else {
            return Err(error!(Schema, "`-- orm:set-aside` needs a transaction on PostgreSQL or SQLite"));
        };
        let json = serde_json::to_string(dependents).map_err(|cause| error!(Internal, "{cause}"))?;
        let rows = session.rows(Statement::write(queries.statements, vec![Value::Text(json)])).await?;
        let mut restorations = Vec::new();
        for [object, role, sql] in CatalogRows::decode(rows)?.strings() {
            if role == "drop" {
                session.script(&sql).await?;
            } else {
                restorations.push(Restoration { object, is_only_if_missing: role == "make", sql });
            }
        }
        Ok(Self(restorations))
    }

    pub(super) async fn put_back(self, session: &Session) -> Result<()> {
        let Some(queries) = session.dialect().ddl().dependents_queries() else { return Ok(()) };
        for group in self.0.chunk_by(|a, b| a.object == b.object) {
            let object = &group[0].object;
            let mut is_remade = false;
            if !object.is_empty() {
                let count =
                    session.rows(Statement::write(queries.count_named, vec![Value::Text(object.clone())])).await?;
                is_remade = count.concat() != [Value::Int(0)];
            }
            for Restoration { sql, .. } in group.iter().filter(|step| !(is_remade && step.is_only_if_missing)) {
                let savepoint = session.begin().await?;
                let Err(error) = savepoint.session().script(sql).await else {
                    savepoint.commit().await?;
                    continue;
                };
                savepoint.rollback().await?;
                // A grant or an index goes together with a column that the new view does not have.
                let is_obsolete = is_remade && error.kind() == ErrorKind::Schema;
                if !is_obsolete {
                    let context = format!("what depends on a changed column no longer fits it: `{sql}`");
                    return Err(as_schema_error(error, &context));
                }
            }
        }
        Ok(())
    }
}
