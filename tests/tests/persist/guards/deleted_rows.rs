//! A write sees the rows that a find sees, unless it asks for the soft-deleted ones.

use std::sync::{Arc, Mutex};

use chrono::{DateTime, Utc};
use orm_core::ErrorKind::{ForeignKeyViolation, UniqueViolation};
use orm_core::prelude::*;
use orm_core::{Event, Operation, Subscriber, async_trait};
use orm_tests::{Database, lines, refused};

use super::{Project, Task, load, project, projects, task, while_uncommitted};

#[orm_tests::on_every_database]
async fn an_update_passes_over_deleted_rows(db: Database) {
    let projects = projects(&db).await?.repository::<Project>();
    projects.soft_delete(Project::ID.eq(3)).await?;
    let raise = || Project::BUDGET.set(Project::BUDGET + 1);
    assert_eq!(projects.update_all(raise()).await?, 2);
    assert_eq!(projects.update_by_id(3, raise()).await?, 0);
    assert_eq!(projects.increment(Project::ID.gt(1), Project::BUDGET, 1).returning(Project::ID).await?, [2]);
    assert_eq!(db.column("SELECT budget FROM project ORDER BY id").await?, ["1", "2", "0"]);

    assert_eq!(projects.update_by_id(3, raise()).with_deleted().await?, 1);
    assert_eq!(projects.update_by_id(3, raise()).returning(Project::BUDGET).with_deleted().await?, [2]);
    assert_eq!(projects.update(Project::DELETED_AT.is_not_null(), raise()).await?, 1);
    assert_eq!(projects.writes_with_deleted().update_all(raise()).await?, 3);
}

#[orm_tests::on_every_database]
async fn a_delete_passes_over_deleted_rows_unless_it_has_their_key(db: Database) {
    let tasks = projects(&db).await?.repository::<Task>();
    tasks.insert_all(&mut [task(4, 1), task(5, 1)]).await?;
    tasks.soft_delete(Task::ID.gt(1)).await?;
    assert_eq!(tasks.delete(Task::ID.eq(2)).await?, 0);
    // The column of another entity says nothing about the tasks.
    assert_eq!(tasks.delete(Task::PROJECT.field(Project::DELETED_AT).is_null().and(Task::ID.gt(1))).await?, 0);
    assert_eq!(tasks.delete_all().await?, 1);
    assert_eq!(tasks.delete_by_id(2).await?, 1);
    assert_eq!(tasks.delete(Task::ID.eq(3)).with_deleted().await?, 1);
    assert_eq!(tasks.delete(Task::DELETED_AT.is_not_null().and(Task::ID.eq(4))).await?, 1);
    assert_eq!(db.column("SELECT id FROM task").await?, ["5"]);
}

#[orm_tests::on_every_database]
async fn an_upsert_does_not_take_over_a_deleted_row(db: Database) {
    let projects = projects(&db).await?.repository::<Project>();
    projects.soft_delete(Project::ID.eq(3)).await?;
    let rich = |id| Project { budget: 9, ..project(id) };
    let mut deleted = Project { deleted_at: Some(Utc::now()), ..rich(3) };
    for outcome in [
        projects.upsert(&mut rich(3), Project::ID).await,
        projects.upsert(&mut rich(3), Project::CODE).keep_existing().await,
        projects.upsert(&mut rich(3), Project::CODE).overwrite(Project::BUDGET).await,
        projects.upsert(&mut deleted, Project::CODE).await,
        projects.upsert_all(&mut [rich(1), rich(3), rich(4)], Project::CODE).await,
    ] {
        refused(outcome, UniqueViolation, "a soft-deleted Project has this key");
    }
    assert_eq!(lines(&db, "SELECT budget, version FROM project ORDER BY id").await?, ["0 1", "0 1", "0 2"]);

    projects.upsert(&mut rich(3), Project::CODE).with_deleted().await?;
    assert_eq!(projects.find_by_id(3).or_fail().await?.budget, 9);
    projects.upsert(&mut deleted, Project::CODE).await?;
    assert!(projects.find_by_id(3).await?.is_none());
}

#[orm_tests::on_every_database]
async fn no_verb_links_to_a_deleted_row(db: Database) {
    let manager = projects(&db).await?;
    let mut stale = Tracked::new(manager.find_by_id::<Project>(3).with(Project::TASKS).or_fail().await?);
    manager.soft_delete(Project::ID.eq(3)).await?;
    let loaded: Task = load(&manager, 1).await?;
    for outcome in [
        manager.save(&mut task(4, 3)).await,
        manager.save(&mut Task { project: Ref::to(3), ..loaded.clone() }).await,
        manager.save(&mut Task { mentions: Many::to([2, 3]), ..loaded.clone() }).await,
        manager.insert(&mut task(4, 3)).await,
        manager.upsert(&mut task(4, 3), Task::ID).await,
        manager.upsert(&mut task(1, 3), Task::ID).await,
        manager.update_by_id::<Task>(1, Task::PROJECT.set(3)).await.map(drop),
        manager.update_all(Task::PROJECT_ID.set(Task::ID)).await.map(drop),
    ] {
        refused(outcome, ForeignKeyViolation, "a Project that is soft-deleted");
    }
    refused(manager.link(3, Project::TASKS, [1]).await, ForeignKeyViolation, "Project that does not exist");
    stale.tasks.push(Task { id: 4, ..Default::default() });
    assert!(manager.save(&mut stale).await.is_err());
    assert_eq!(db.column("SELECT project_id FROM task ORDER BY id").await?, ["1", "1", "2"]);

    manager.writes_with_deleted().save(&mut task(4, 3)).await?;
    manager.upsert(&mut task(5, 3), Task::ID).with_deleted().await?;
    manager.update_by_id::<Task>(1, Task::PROJECT.set(3)).with_deleted().await?;
    manager.link(3, Project::TASKS, [2]).with_deleted().await?;
    manager.link(3, Task::MENTIONS, [3]).with_deleted().await?;
    assert_eq!(db.column("SELECT id FROM task WHERE project_id = 3 ORDER BY id").await?, ["1", "2", "4", "5"]);
}

#[orm_tests::on_every_database]
async fn a_row_keeps_its_link_to_a_row_that_was_deleted_later(db: Database) {
    let manager = projects(&db).await?;
    manager.soft_delete(Project::ID.eq(1)).await?;
    manager.save(&mut Task { points: 1, ..load(&manager, 1).await? }).await?;
    manager.upsert(&mut Task { points: 2, ..task(2, 1) }, Task::ID).await?;
    assert_eq!(lines(&db, "SELECT points, project_id FROM task WHERE id < 3 ORDER BY id").await?, ["1 1", "2 1"]);
}

#[orm_tests::on_every_database]
async fn a_new_child_waits_for_the_soft_removal_of_its_parent(db: Database) {
    let manager = projects(&db).await?;
    let remove = async |tx: &EntityManager| tx.soft_remove(&mut project(1)).await;
    let added = while_uncommitted(&manager, remove, manager.insert(&mut task(4, 1))).await;
    refused(added, ForeignKeyViolation, "soft-deleted");
}

#[orm_tests::on_every_database]
async fn a_new_link_waits_for_a_soft_delete_by_filter(db: Database) {
    let manager = projects(&db).await?;
    let delete = async |tx: &EntityManager| tx.soft_delete(Project::CODE.eq(1)).await.map(drop);
    let added = while_uncommitted(&manager, delete, manager.insert(&mut task(4, 1))).await;
    refused(added, ForeignKeyViolation, "soft-deleted");

    let set = Project::DELETED_AT.set(Utc::now());
    let update = async |tx: &EntityManager| tx.update_by_id::<Project>(2, set).returning(Project::ID).await.map(drop);
    let added = while_uncommitted(&manager, update, manager.save(&mut task(4, 2))).await;
    refused(added, ForeignKeyViolation, "soft-deleted");
}

#[derive(Entity, Debug, Default, Clone)]
struct Member {
    #[orm(primary)]
    id: i64,
    #[orm(version)]
    version: i32,
    #[orm(one_to_one, inverse = member, cascade, orphans = soft_delete)]
    card: One<Card>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(unique(member, live))]
struct Card {
    #[orm(primary)]
    id: i64,
    #[orm(one_to_one)]
    member: Ref<Member>,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[orm_tests::on_every_database]
async fn a_one_to_one_among_live_rows_takes_a_new_partner(db: Database) {
    let manager = db.open::<Member>().await?.manager();
    let card = |id| Card { id, ..Default::default() };
    let mut member = Member { id: 1, ..Default::default() };
    for id in 1..=3 {
        member.card = card(id).into();
        manager.save(&mut member).await?;
    }
    let second = manager.insert(&mut Card { member: Ref::to(1), ..card(4) }).await;
    refused(second, UniqueViolation, "member_id | unique");
    assert_eq!(db.column("SELECT member_id FROM card").await?, ["1"; 3]);
    let member = manager.find_by_id::<Member>(1).with(Member::CARD).or_fail().await?;
    assert_eq!(member.card.get()?.map(|card| card.id), Some(3));
}

#[orm_tests::on_every_database]
async fn a_one_with_deleted_holds_the_live_partner_or_else_the_last(db: Database) {
    let manager = db.open::<Member>().await?.manager();
    manager.insert_all(&mut [1, 2, 3].map(|id| Member { id, ..Default::default() })).await?;
    let card = |id, member: i64, deleted: Option<i64>| Card {
        id,
        member: Ref::to(member),
        deleted_at: deleted.and_then(|seconds| DateTime::from_timestamp(seconds, 0)),
    };
    manager.insert_all(&mut [card(1, 1, Some(10)), card(2, 1, None), card(3, 1, Some(20))]).await?;
    manager.insert_all(&mut [card(4, 2, Some(20)), card(5, 2, Some(20)), card(6, 2, Some(10))]).await?;

    let members = || manager.find::<Member>().order_by(Member::ID);
    let loaded = members().with(Member::CARD.with_deleted()).await?;
    let cards = loaded.iter().map(|member| member.card.key()).collect::<orm_core::Result<Vec<_>>>()?;
    assert_eq!(cards, [Some(2), Some(5), None]);
    let joined = members().select(Member::CARD.left_join().with_deleted().field(Card::ID)).await?;
    assert_eq!(joined, cards);
}

struct Audit(Arc<Mutex<Vec<Operation>>>);

#[async_trait]
impl Subscriber for Audit {
    async fn after_bulk(&self, event: &Event) -> orm_core::Result<()> {
        self.0.lock().unwrap().push(event.operation());
        Ok(())
    }
}

#[orm_tests::on_every_database]
async fn an_upsert_that_loses_the_race_for_its_key_is_told_as_an_update(db: Database) {
    projects(&db).await?;
    let heard = Arc::default();
    let manager = db.builder().entity::<Project>().subscriber(Audit(Arc::clone(&heard))).connect().await?.manager();
    let upsert = async { manager.upsert(&mut Project { budget: 2, ..project(4) }, Project::CODE).await };
    while_uncommitted(&manager, async |tx| tx.insert(&mut project(4)).await, upsert).await?;
    assert_eq!(*heard.lock().unwrap(), [Operation::Insert, Operation::Update]);
}
