//! Acts on `-- orm:set-aside`: drops the views that are in the way of a change, and afterwards puts back what the change
//! has not made anew itself.

use super::run::failure;
use crate::catalog::Dependents;
use crate::driver::{Session, Statement};
use crate::error::{ErrorKind, Result, error};
use crate::value::{Field, Value};

/// What is to be put back: a name, whether that is only for an object that is still missing, and a statement.
#[derive(Debug, Default)]
pub(super) struct SetAside(Vec<(String, bool, String)>);

impl SetAside {
    pub(super) async fn take(session: &Session, what: &Dependents) -> Result<Self> {
        let Some([query, _]) = session.dialect().ddl().dependents_query().filter(|_| session.in_transaction()) else {
            return Err(error!(Schema, "`-- orm:set-aside` needs a transaction on PostgreSQL or SQLite"));
        };
        let what = Value::Text(serde_json::to_string(what).unwrap_or_default());
        let mut later = Vec::new();
        for row in session.rows(Statement::write(query, vec![what])).await? {
            let [name, role, sql] = <[Value; 3]>::try_from(row).unwrap_or_default().map(String::decode);
            match (role?.as_str(), sql?) {
                ("drop", sql) => session.script(&sql).await?,
                (role, sql) => later.push((name?, role == "make", sql)),
            }
        }
        Ok(Self(later))
    }

    pub(super) async fn put_back(self, session: &Session) -> Result<()> {
        let Some([_, count]) = session.dialect().ddl().dependents_query() else { return Ok(()) };
        for steps in self.0.chunk_by(|a, b| a.0 == b.0) {
            let name = &steps[0].0;
            let is_remade = !name.is_empty()
                && session.rows(Statement::write(count, vec![Value::Text(name.clone())])).await?.concat()
                    != [Value::Int(0)];
            for (_, _, sql) in steps.iter().filter(|(_, is_only_if_missing, _)| !(is_remade && *is_only_if_missing)) {
                let attempt = session.begin().await?;
                match attempt.session().script(sql).await {
                    Ok(()) => attempt.commit().await?,
                    // A grant or an index goes with a column that the new view does not have.
                    Err(error) if is_remade && error.kind() == ErrorKind::Schema => attempt.rollback().await?,
                    Err(error) => {
                        attempt.rollback().await?;
                        return Err(failure(
                            error,
                            &format!("what depends on a changed column no longer fits it: `{sql}`"),
                        ));
                    }
                }
            }
        }
        Ok(())
    }
}
