//! A guard sees the rows of a transaction that is still open when the change starts.

use std::time::Duration;

use orm_core::Entity;
use orm_tests::{Database, Result};
use rust_decimal::Decimal;

use crate::support::{Way, notes};

notes! {
    Fine { #[orm(precision = 10, scale = 4)] amount: Decimal }
    Coarse { #[orm(precision = 10, scale = 2)] amount: Decimal }
    CoarseAndRenamed { #[orm(precision = 10, scale = 2, renamed_from = "amount")] price: Decimal }
    Grown { #[orm(precision = 10, scale = 4)] amount: Decimal, stock: i32 }
    Doubled { #[orm(precision = 10, scale = 4, computed = "2")] amount: Decimal }
}

/// Starts the change to `E` while the insert of 1.2345 is not yet committed.
async fn is_refused<E: Entity>(way: &mut Way, words: &str) -> Result {
    let writer = way.builder().connect().await?;
    let (inserted, is_inserted) = tokio::sync::oneshot::channel();
    let write = writer.transaction(async |tx| {
        tx.execute("INSERT INTO note (amount) VALUES (1.2345)").await?;
        let _ = inserted.send(());
        tokio::time::sleep(Duration::from_millis(400)).await;
        Ok(())
    });
    let change = async {
        is_inserted.await?;
        way.refuses::<E>(&["1 row", words]).await
    };
    let (written, refused) = tokio::join!(write, change);
    written?;
    refused?;
    assert_eq!(way.column("SELECT count(*) FROM note WHERE amount = 1.2345").await?, ["1"]);
    Ok(way.sql("DELETE FROM note").await?)
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn an_open_insert_is_neither_rounded_nor_filled_in_nor_replaced(db: Database) {
    for mut way in Way::both(db).await? {
        way.to::<Fine>().await?;
        is_refused::<Coarse>(&mut way, "would not fit").await?;
        is_refused::<CoarseAndRenamed>(&mut way, "would not fit").await?;
        is_refused::<Doubled>(&mut way, "would replace").await?;
        if way.backend() != orm_tests::Backend::Postgres {
            is_refused::<Grown>(&mut way, "would have no value").await?;
        }
        way.to::<CoarseAndRenamed>().await?;
    }
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn a_row_that_comes_after_the_first_guard_is_not_rounded(db: Database) {
    use orm_core::schema::{Migration, Schema};
    use orm_core::{Conventions, Entities};
    let source = db.open::<Fine>().await?;
    let schema = |entities| Schema::from_entities(&entities, Conventions::Standard, db.backend());
    let old = schema(Entities::new().entity::<Fine>())?;
    let change = Migration::between(&old, &schema(Entities::new().entity::<CoarseAndRenamed>())?, db.backend())?;
    let mut steps: Vec<_> = change.up.script().iter().map(ToString::to_string).collect();
    steps.insert(steps.len() - 1, "INSERT INTO note (price) VALUES (1.2345);\n".to_owned());

    let folder = tempfile::TempDir::new()?;
    let own = folder.path().join(format!("{:?}", db.backend()).to_lowercase());
    std::fs::create_dir(&own)?;
    std::fs::write(own.join("1_cents.up.sql"), steps.concat())?;
    let error = orm_migrate::Migrator::new(folder.path()).run(&source).await.unwrap_err();
    assert!(error.to_string().contains("1 row in `note.price` would not fit"), "{error}");
    assert_eq!(db.column("SELECT price FROM note").await?, ["1.2345"]);
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn the_guard_of_an_earlier_releases_file_sees_an_open_insert(db: Database) {
    let source = db.open::<Fine>().await?;
    let folder = tempfile::TempDir::new()?;
    let own = folder.path().join(format!("{:?}", db.backend()).to_lowercase());
    std::fs::create_dir(&own)?;
    let file = "-- Generated from the entities.\n-- orm:guard rows in `note.amount` would not fit\n\
                SELECT count(*) FROM `note` WHERE `amount` <> round(`amount`, 2);\n\
                ALTER TABLE `note` MODIFY `amount` decimal(10,2) NOT NULL;";
    std::fs::write(own.join("1_cents.up.sql"), file)?;
    let writer = db.builder().connect().await?;
    let (inserted, is_inserted) = tokio::sync::oneshot::channel();
    let write = writer.transaction(async |tx| {
        tx.execute("INSERT INTO note (amount) VALUES (1.2345)").await?;
        let _ = inserted.send(());
        tokio::time::sleep(Duration::from_millis(400)).await;
        Ok(())
    });
    let change = async {
        let _ = is_inserted.await;
        orm_migrate::Migrator::new(folder.path()).run(&source).await
    };
    let (written, changed) = tokio::join!(write, change);
    written?;
    assert!(changed.unwrap_err().to_string().contains("1 row in `note.amount` would not fit"));
    assert_eq!(db.column("SELECT amount FROM note").await?, ["1.2345"]);
}
