//! Tables that another program made and filled.

mod ids;
mod keys;
mod maintained;
mod spellings;
mod upserts;
mod values;

use orm_core::{Backend, Entity, Repository};
use orm_tests::{Database, Result};

/// A repository on tables that the SQL makes.
async fn adopt<E: Entity>(db: &Database, sql: &str) -> Result<Repository<E>> {
    db.sql(sql).await?;
    Ok(db.builder().entity::<E>().connect().await?.repository())
}

/// The text for SQLite, for PostgreSQL, or for MySQL and MariaDB.
fn dialect<'a>(db: &Database, [sqlite, postgres, mysql]: [&'a str; 3]) -> &'a str {
    match db.backend() {
        Backend::Sqlite => sqlite,
        Backend::Postgres => postgres,
        _ => mysql,
    }
}
