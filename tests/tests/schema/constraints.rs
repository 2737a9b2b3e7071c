//! Indexes, uniques, checks and foreign keys come and go with the entities. Hand-made ones stay.

use orm_core::prelude::*;
use orm_tests::Database;

use crate::support::{Way, failure, notes};

#[derive(Entity, Clone)]
struct Owner {
    #[orm(primary)]
    id: i32,
}

notes! {
    Plain { a: Option<i32>, b: i32 }
    Unique { #[orm(unique)] a: Option<i32>, #[orm(index)] b: i32 }
    UniqueNewcomer { a: Option<i32>, b: i32, #[orm(unique, default = 1)] c: i32 }
    #[orm(check = "c > 0 AND (a > 0 OR b > 0)")]
    Checked { a: Option<i32>, #[orm(renamed_from = "b", column = "b")] was_b: i64, #[orm(default = 1)] c: i32 }
    Loose { owner_id: Option<i32> }
    Linked { #[orm(many_to_one)] owner: Ref<Option<Owner>> }
    Cascading { #[orm(many_to_one, on_delete = cascade)] owner: Ref<Option<Owner>> }
    Exclusive { #[orm(one_to_one, on_delete = cascade)] owner: Ref<Option<Owner>> }
    Shared { owner_id: Option<i32>, #[orm(many_to_many, join_table)] owners: Many<Owner> }
}

#[orm_tests::on_every_database]
async fn a_unique_waits_for_distinct_values(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Plain>().await?;
        let plain = way.schema().await?;
        way.sql("INSERT INTO note (a, b) VALUES (1, 1), (1, 1), (NULL, 1), (NULL, 1), (2, 1)").await?;
        way.refuses::<Unique>(&["2 rows", "`note.a`", "unique"]).await?;
        way.refuses::<UniqueNewcomer>(&["5 rows", "`note.c`"]).await?;
        way.sql("UPDATE note SET a = 3 WHERE id = 2").await?;
        way.to::<Unique>().await?;
        assert_eq!(failure(&way, "UPDATE note SET a = 1").await, Some(ErrorKind::UniqueViolation));
        way.to::<Plain>().await?;
        assert_eq!(way.schema().await?, plain);
        assert_eq!(way.column("SELECT count(*) FROM note").await?, ["5"]);
    }
}

#[orm_tests::on_every_database]
async fn hand_made_indexes_serve_and_stay(db: Database) {
    let mut way = Way::by_sync(db);
    way.to::<Plain>().await?;
    way.sql("CREATE UNIQUE INDEX mine ON note (a); CREATE INDEX also_mine ON note (b)").await?;
    assert!(way.to::<Unique>().await?.is_empty());
    assert!(way.to::<Plain>().await?.is_empty());
}

#[orm_tests::on_every_database]
async fn a_relation_waits_for_its_targets(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Loose>().await?;
        way.sql("INSERT INTO note (owner_id) VALUES (1), (2), (NULL)").await?;
        way.refuses::<Linked>(&["2 rows", "`note.owner_id`", "`owner`"]).await?;
        way.to::<Shared>().await?;
        way.sql("INSERT INTO owner VALUES (1)").await?;
        way.refuses::<Linked>(&["1 row"]).await?;
        way.sql("INSERT INTO owner VALUES (2)").await?;
        way.to::<Linked>().await?;
        assert_eq!(failure(&way, "DELETE FROM owner").await, Some(ErrorKind::ForeignKeyViolation));
        way.to::<Exclusive>().await?;
        way.to::<Cascading>().await?;
        way.sql("DELETE FROM owner WHERE id = 1").await?;
        way.to::<Loose>().await?;
        way.sql("INSERT INTO note (owner_id) VALUES (9)").await?;
        assert_eq!(way.column("SELECT owner_id FROM note ORDER BY id").await?, ["2", "NULL", "9"]);
        assert!(!way.schema().await?.iter().any(|table| table.contains("orm_ix_note_owner_id")));
    }
}

#[orm_tests::on_every_database]
async fn a_hand_made_foreign_key_stays_until_a_relation_says_otherwise(db: Database) {
    db.open::<Owner>().await?;
    db.sql(
        "CREATE TABLE note (id integer PRIMARY KEY, owner_id int, FOREIGN KEY (owner_id) REFERENCES owner (id));
             INSERT INTO owner VALUES (1); INSERT INTO note VALUES (1, 1)",
    )
    .await?;
    let mut way = Way::by_sync(db);
    way.to::<Loose>().await?;
    assert_eq!(failure(&way, "DELETE FROM owner").await, Some(ErrorKind::ForeignKeyViolation));
    assert!(way.to::<Linked>().await?.is_empty());
    way.to::<Cascading>().await?;
    way.sql("INSERT INTO note (owner_id) VALUES (NULL); DELETE FROM owner").await?;
    assert_eq!(way.column("SELECT id FROM note").await?, ["2"]);
}

#[orm_tests::on_databases(Sqlite, Postgres, MariaDb)]
async fn a_check_waits_for_rows_that_pass_it(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Plain>().await?;
        way.sql("INSERT INTO note (a, b) VALUES (0, 0), (NULL, 0), (0, 1)").await?;
        way.refuses::<Checked>(&["1 row", "a > 0 OR b > 0"]).await?;
        way.sql("UPDATE note SET b = 1").await?;
        way.to::<Checked>().await?;
        assert_eq!(failure(&way, "UPDATE note SET b = 0").await, Some(ErrorKind::CheckViolation));
        way.to::<Plain>().await?;
        way.sql("UPDATE note SET b = 0").await?;
        assert_eq!(way.column("SELECT count(*) FROM note").await?, ["3"]);
    }
}

#[orm_tests::on_databases(MySql)]
async fn a_server_without_checks_is_a_warning(db: Database) {
    let plan = Way::by_sync(db.clone()).to::<Checked>().await?;
    let is_enforced = db.sql("INSERT INTO note (a, b) VALUES (0, 0)").await.is_err();
    assert_eq!(plan.warnings().iter().any(|warning| warning.contains("does not enforce")), !is_enforced);
}
