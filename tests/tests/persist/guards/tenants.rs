//! The guards of a tenant's manager hold against other writers, and with the tenant in the key.

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_tests::{Database, refused};

use super::while_uncommitted;

#[derive(Entity, Debug, Default, Clone)]
struct Shelf {
    #[orm(primary, tenant)]
    team: i32,
    #[orm(primary)]
    id: i32,
    #[orm(many_to_one, tree, join_columns("team", "parent_id"))]
    parent: Ref<Option<Shelf>>,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
    origin: Origin,
}

fn shelf(id: i32) -> Shelf {
    Shelf { id, ..Default::default() }
}

#[orm_tests::on_every_database]
async fn a_blank_tenant_in_a_key_is_the_managers(db: Database) {
    let shelves = db.open::<Shelf>().await?.repository::<Shelf>().for_tenant(1);
    shelves.insert_all(&mut [1, 2].map(shelf)).await?;
    refused(shelves.all_tenants().remove(&shelf(1)).await, ErrorKind::InvalidQuery, "lacks its tenant");
    shelves.remove(&shelf(1)).await?;
    let mut second = shelf(2);
    shelves.soft_remove(&mut second).await?;
    assert!(second.deleted_at.is_some() && shelves.count().await? == 0);
    shelves.recover(&mut shelf(2)).await?;
    assert_eq!(shelves.find().select(Shelf::ID).await?, [2]);
}

#[orm_tests::on_every_database]
async fn a_struct_that_was_loaded_with_the_tenant_0_is_no_other_tenants(db: Database) {
    let shelves = db.open::<Shelf>().await?.repository::<Shelf>();
    db.sql("INSERT INTO shelf (team, id) VALUES (0, 1), (1, 1)").await?;
    let loaded = shelves.all_tenants().find_by_id((0, 1)).or_fail().await?;
    refused(shelves.for_tenant(1).remove(&loaded).await, ErrorKind::InvalidQuery, "lacks its tenant");
    shelves.all_tenants().remove(&loaded).await?;
    assert_eq!(db.column("SELECT team FROM shelf").await?, ["1"]);
}

#[orm_tests::on_every_database]
async fn an_update_may_set_a_ref_that_shares_a_column_with_the_key(db: Database) {
    let shelves = db.open::<Shelf>().await?.repository::<Shelf>().for_tenant(1);
    shelves.insert_all(&mut [1, 2].map(shelf)).await?;
    assert_eq!(shelves.update_by_id((1, 2), Shelf::PARENT.set((1, 1))).returning(Shelf::ID).await?, [2]);
    refused(shelves.update_by_id((1, 1), Shelf::PARENT.set((1, 2))).await, ErrorKind::InvalidValue, "cycle");
}

#[derive(Entity, Debug, Default, Clone)]
struct Thread {
    #[orm(primary)]
    id: i64,
    #[orm(tenant)]
    team: i32,
    replies: i32,
    #[orm(many_to_one, on_delete = cascade)]
    parent: Ref<Option<Thread>>,
}

fn thread(id: i64, parent: Option<i64>) -> Thread {
    Thread { id, parent: parent.map_or(Ref::none(), Ref::to), ..Default::default() }
}

#[orm_tests::on_every_database]
async fn a_delete_follows_a_cascade_to_the_same_table_to_its_end(db: Database) {
    let threads = db.open::<Thread>().await?.repository::<Thread>().for_tenant(1);
    let mut rows = [thread(1, None), thread(2, Some(1)), thread(3, Some(2)), thread(4, None), thread(5, Some(4))];
    threads.insert_all(&mut rows).await?;
    threads.update_by_id(4, Thread::PARENT.set(5)).await?;
    assert_eq!(threads.delete_by_id(1).await?, 1);
    threads.remove(&thread(4, None)).await?;
    assert_eq!(threads.count().await?, 0);
}

#[orm_tests::on_every_database]
async fn a_link_waits_for_a_row_that_goes_to_another_tenant(db: Database) {
    let manager = db.open::<Thread>().await?.manager();
    let first = manager.for_tenant(1);
    first.insert(&mut thread(1, None)).await?;
    let hand_over = async |tx: &EntityManager| tx.update_by_id::<Thread>(1, Thread::TEAM.set(2)).await.map(drop);
    let added = while_uncommitted(&manager.all_tenants(), hand_over, first.insert(&mut thread(2, Some(1)))).await;
    refused(added, ErrorKind::ForeignKeyViolation, "does not exist");
}

#[orm_tests::on_databases(Postgres)]
async fn the_check_of_a_link_does_not_keep_others_from_updating_its_target(db: Database) {
    let first = db.open::<Thread>().await?.manager().for_tenant(1);
    first.insert(&mut thread(1, None)).await?;
    let reply = first.transaction(async |tx| {
        tx.insert(&mut thread(2, Some(1))).await?;
        // This is another connection, which would wait for ever for a stronger lock.
        first.increment(Thread::ID.eq(1), Thread::REPLIES, 1).await
    });
    assert_eq!(reply.await?, 1);
}
