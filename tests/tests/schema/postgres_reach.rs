//! What a schema change on PostgreSQL can and cannot see: the search path, row security, and indexes that no entity knows.

use orm_core::prelude::*;
use orm_core::{Decimal, ErrorKind};
use orm_tests::Database;

use crate::support::{Way, notes};

#[derive(ColumnEnum, Clone)]
#[orm(name = "state")]
enum Two {
    Queued,
    Done,
}

#[derive(ColumnEnum, Clone)]
#[orm(name = "state")]
enum Three {
    Queued,
    Done,
    Failed,
}

notes! {
    Fine { #[orm(precision = 12, scale = 4)] amount: Decimal }
    Coarse { #[orm(precision = 12, scale = 2)] amount: Decimal }
    Job { state: Two }
    LaterJob { state: Three }
}

fn with_setting(db: &Database, name: &str, value: &str) -> orm_core::DataSourceBuilder {
    let separator = if db.url().contains('?') { '&' } else { '?' };
    DataSource::builder(format!("{}{separator}options=-c%20{name}%3D{value}", db.url()))
}

#[orm_tests::on_databases(Postgres)]
async fn a_sync_hides_no_table_further_along_the_search_path(db: Database) {
    db.open::<Fine>().await?;
    db.sql("INSERT INTO note (amount) VALUES (1); CREATE SCHEMA app").await?;
    let source = with_setting(&db, "search_path", "app,public").entity::<Fine>().connect().await?;
    let refusal = source.schema().sync().await.unwrap_err();
    assert!(refusal.kind() == ErrorKind::Schema && refusal.to_string().contains("`public.note`"), "{refusal}");
    assert_eq!(source.repository::<Fine>().count().await?, 1);

    let own = with_setting(&db, "search_path", "app").entity::<Fine>().synchronize(true).connect().await?;
    assert_eq!(own.repository::<Fine>().count().await?, 0);
}

#[orm_tests::on_databases(Postgres)]
async fn a_guard_that_cannot_see_all_rows_refuses(db: Database) {
    db.needs_administrator().await?;
    db.open::<Fine>().await?;
    // A role that every server has, and that is not exempt from row security.
    db.sql(
        "INSERT INTO note (amount) VALUES (1.2345); ALTER TABLE note OWNER TO pg_database_owner;
             ALTER TABLE note ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY",
    )
    .await?;
    let owner = with_setting(&db, "role", "pg_database_owner").entity::<Coarse>().connect().await?;
    let refusal = owner.schema().sync().await.unwrap_err();
    assert!(refusal.kind() == ErrorKind::Schema && refusal.to_string().contains("row-level"), "{refusal}");
    assert_eq!(db.column("SELECT amount::text FROM note").await?, ["1.2345"]);
}

#[orm_tests::on_databases(Postgres)]
async fn a_partial_index_outlives_its_enum_type(db: Database) {
    let mut way = Way::by_migrations(db)?;
    way.to::<Job>().await?;
    way.sql("INSERT INTO note (state) VALUES ('queued'); CREATE INDEX due ON note (id) WHERE state = 'queued'").await?;
    way.to::<LaterJob>().await?;
    way.revert().await?;
    let indexes = way.column("SELECT indexdef FROM pg_indexes WHERE indexname = 'due'").await?;
    assert!(indexes.concat().ends_with("WHERE (state = 'queued'::state)"), "{indexes:?}");
}
