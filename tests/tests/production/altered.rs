//! Another process alters tables under a running application.

use orm_core::prelude::*;
use orm_core::testing::script;
use orm_core::{Backend, Result};
use orm_tests::Database;

use crate::entities::{Note, add_note, at, notes, prepared};

async fn widen(db: &Database, length: u32) -> Result<()> {
    db.sql(&match db.backend() {
        Backend::Sqlite => format!("ALTER TABLE note ADD extra_{length} text"),
        Backend::Postgres => format!("ALTER TABLE note ALTER text TYPE varchar({length})"),
        _ => format!("ALTER TABLE note MODIFY \"text\" varchar({length}) NOT NULL"),
    })
    .await
}

#[orm_tests::on_every_database]
async fn prepared_statements_follow_a_changed_table(db: Database) {
    let manager = prepared(&db).await?.max_connections(1).connect().await?.manager();
    let mut note = Note { id: 1, text: String::new() };
    for length in 30..33 {
        note.text = length.to_string();
        manager.save(&mut note).await?;
        assert_eq!(manager.find::<Note>().await?[0].text, note.text);
        widen(&db, length).await?;
        assert_eq!(manager.find::<Note>().await?[0].text, note.text);
        manager.save(&mut note).await?;
        widen(&db, length + 10).await?;
    }
}

#[orm_tests::on_every_database]
async fn a_transaction_that_has_written_follows_a_changed_table(db: Database) {
    let source = prepared(&db).await?.max_connections(1).connect().await?;
    for id in 1..=3 {
        let work = async |tx: EntityManager| add_note(&tx, id).await.and(tx.find::<Note>().await);
        assert_eq!(source.transaction_builder().run_with_retries(1, work).await?.len(), id as usize);
        widen(&db, 30 + id as u32).await?;
    }
}

#[orm_tests::on_databases(Postgres)]
async fn parameters_follow_a_changed_type(db: Database) {
    db.sql("CREATE TABLE note (id int PRIMARY KEY, text text NOT NULL)").await?;
    let manager = at(db.url()).max_connections(1).connect().await?.manager();
    add_note(&manager, 1).await?;
    db.sql("ALTER TABLE note ALTER id TYPE bigint").await?;
    add_note(&manager, 1 << 40).await?;
    assert_eq!(notes(&db).await?, ["1", "1099511627776"]);

    let count = async || manager.count::<Note>().filter(Note::TEXT.eq("note 1")).await;
    for _ in 0..2 {
        assert_eq!(count().await?, 1);
        db.sql(
            "ALTER TABLE note ALTER text TYPE text; DROP TYPE IF EXISTS label;
                 CREATE TYPE label AS ENUM ('note 1', 'note 1099511627776');
                 ALTER TABLE note ALTER text TYPE label USING text::label",
        )
        .await?;
        assert_eq!(count().await?, 1);
    }
    script(&manager, "DEALLOCATE ALL").await?;
    assert_eq!(count().await?, 1);
}
