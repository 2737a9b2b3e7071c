//! Each cascade and orphan policy on its own, and the database's own rules.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_tests::Database;

use crate::{lines, refused};

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Shelf {
    #[orm(primary, generated)]
    id: i32,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
    #[orm(one_to_many, inverse = a, cascade(insert))]
    inserts: Many<Item>,
    #[orm(one_to_many, inverse = b, cascade(update), orphans = nullify)]
    updates: Many<Item>,
    #[orm(one_to_many, inverse = c, cascade(remove))]
    removes: Many<Item>,
    #[orm(one_to_many, inverse = d, cascade(soft_remove), orphans = soft_delete)]
    hides: Many<Item>,
    #[orm(one_to_many, inverse = e, cascade(recover))]
    recovers: Many<Item>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Item {
    #[orm(primary)]
    id: i32,
    size: i32,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
    #[orm(many_to_one, on_delete = set_null)]
    a: Ref<Option<Shelf>>,
    #[orm(many_to_one, on_delete = cascade)]
    b: Ref<Option<Shelf>>,
    #[orm(many_to_one)]
    c: Ref<Option<Shelf>>,
    #[orm(many_to_one, on_delete = set_null)]
    d: Ref<Option<Shelf>>,
    #[orm(many_to_one, on_delete = restrict)]
    e: Ref<Option<Shelf>>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Note {
    #[orm(primary, generated)]
    id: i32,
    #[orm(many_to_one)]
    item: Ref<Item>,
}

fn item(id: i32) -> Item {
    Item { id, ..Default::default() }
}

/// A shelf with items 1 to 5, one in each of its lists.
async fn stocked(db: &Database) -> orm_core::Result<(EntityManager, Shelf)> {
    let manager = db.open::<Note>().await?.manager();
    let mut items = [1, 2, 3, 4, 5].map(item);
    manager.insert_all(&mut items).await?;
    let [inserts, updates, removes, hides, recovers] = items.map(|item| vec![item].into());
    let mut shelf = Shelf { id: 0, deleted_at: None, inserts, updates, removes, hides, recovers };
    manager.save(&mut shelf).await?;
    Ok((manager, shelf))
}

const LIVE: &str = "SELECT id FROM item WHERE deleted_at IS NULL ORDER BY id";

#[orm_tests::on_every_database]
async fn insert_and_update_cascade_separately(db: Database) {
    let (manager, mut shelf) = stocked(&db).await?;
    let mut edited = shelf.clone();
    edited.inserts.get_mut()?[0].size = 9;
    refused(manager.save(&mut edited).await, ErrorKind::InvalidValue, "Shelf.inserts");
    let mut edited = shelf.clone();
    edited.removes.get_mut()?[0].size = 9;
    refused(manager.save(&mut edited).await, ErrorKind::InvalidValue, "Shelf.removes");

    shelf.updates.get_mut()?[0].size = 9;
    shelf.inserts.push(item(6));
    manager.save(&mut shelf).await?;
    assert_eq!(db.column("SELECT size FROM item ORDER BY id").await?, ["0", "9", "0", "0", "0", "0"]);
    shelf.updates.push(item(7));
    refused(manager.save(&mut shelf).await, ErrorKind::InvalidValue, "Shelf.updates");
}

#[orm_tests::on_every_database]
async fn a_new_entity_without_cascade_is_named(db: Database) {
    let (manager, _) = stocked(&db).await?;
    refused(manager.save(&mut Item { a: Shelf::default().into(), ..item(1) }).await, ErrorKind::InvalidValue, "Item.a");
    refused(manager.save(&mut Note { id: 0, item: item(99).into() }).await, ErrorKind::InvalidValue, "Note.item");
    manager.save(&mut Note { id: 0, item: item(1).into() }).await?;
}

#[orm_tests::on_every_database]
async fn soft_remove_and_recover_cascade_separately(db: Database) {
    let (manager, mut shelf) = stocked(&db).await?;
    manager.soft_remove(&mut shelf).await?;
    assert_eq!(db.column(LIVE).await?, ["1", "2", "3", "5"]);
    assert!(shelf.deleted_at.is_some() && shelf.hides.get()?[0].deleted_at == shelf.deleted_at);
    db.sql("UPDATE item SET deleted_at = '2020-01-01 00:00:00'").await?;
    manager.recover(&mut shelf).await?;
    assert_eq!((db.column(LIVE).await?, shelf.deleted_at), (vec!["5".to_owned()], None));
}

#[orm_tests::on_every_database]
async fn orphans_follow_their_policy(db: Database) {
    let (manager, mut shelf) = stocked(&db).await?;
    shelf.updates.clear()?;
    shelf.hides.clear()?;
    manager.save(&mut shelf).await?;
    assert_eq!(db.column(LIVE).await?, ["1", "2", "3", "5"]);
    assert_eq!(
        lines(&db, "SELECT b_id, d_id FROM item WHERE id IN (2, 4) ORDER BY id").await?,
        ["NULL NULL", "NULL 1"]
    );
}

#[orm_tests::on_every_database]
async fn an_assigned_list_leaves_soft_deleted_children_linked(db: Database) {
    let (manager, mut shelf) = stocked(&db).await?;
    manager.soft_remove(&mut item(2)).await?;
    shelf.updates = vec![].into();
    manager.save(&mut shelf).await?;
    assert_eq!(db.column("SELECT b_id FROM item WHERE id = 2").await?, ["1"]);
}

#[orm_tests::on_every_database]
async fn on_delete_is_the_databases_rule(db: Database) {
    let (manager, shelf) = stocked(&db).await?;
    refused(
        manager.remove(&shelf).await,
        ErrorKind::ForeignKeyViolation,
        "orm_fk_item | FOREIGN KEY constraint failed",
    );
    assert_eq!(db.column(LIVE).await?.len(), 5);
    manager.remove(&item(5)).await?;
    manager.remove(&shelf).await?;
    assert_eq!(lines(&db, "SELECT id, a_id, d_id FROM item ORDER BY id").await?, ["1 NULL NULL", "4 NULL NULL"]);
}
