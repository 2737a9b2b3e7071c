//! A tenant's writes, and what keeps them from the rows of another.

use orm_core::ErrorKind::{ForeignKeyViolation, InvalidValue, NotFound, UniqueViolation};
use orm_core::prelude::*;
use orm_tests::{Database, is_plain_mode, refused, verbs};

use super::{Label, Org, Project, Task, Topic, project, rows_of, task, two_tenants};

#[orm_tests::on_every_database]
async fn new_rows_get_the_tenant_and_their_structs_show_it(db: Database) {
    let (_, first) = two_tenants(&db).await?;
    let mut saved = Project { tasks: [Task { id: 4, ..Default::default() }].into(), ..project(4, "d") };
    first.save(&mut saved).await?;
    let mut inserted = task(5, 4);
    let mut upserted = project(5, "e");
    let mut existing = task(1, 1);
    first.insert(&mut inserted).await?;
    first.upsert(&mut upserted, Project::NAME).await?;
    first.save(&mut existing).await?;
    assert_eq!((saved.org.key(), upserted.org.key()), (Some(1), Some(1)));
    assert_eq!([saved.tasks.get()?[0].org_id, inserted.org_id, existing.org_id], [1; 3]);
    assert_eq!(db.column("SELECT DISTINCT org_id FROM task WHERE id < 10").await?, ["1"]);
}

#[orm_tests::on_every_database]
async fn no_write_reaches_another_tenant(db: Database) {
    let (plain, first) = two_tenants(&db).await?;
    let before = (rows_of(&db, 1).await?, rows_of(&db, 2).await?);
    let mut theirs = plain.for_tenant(2).find_by_id::<Task>(11).or_fail().await?;
    refused(first.save(&mut theirs.clone()).await, ForeignKeyViolation, "does not exist");
    refused(first.save(&mut Task { org_id: 2, ..task(4, 1) }).await, InvalidValue, "other tenant");
    refused(first.save(&mut Task { org_id: 2, ..task(1, 1) }).await, InvalidValue, "other tenant");
    refused(first.save(&mut task(11, 1)).await, UniqueViolation, "task.id | task_pkey | PRIMARY");
    refused(
        first.transaction(async |tx| tx.save(&mut task(11, 1)).await).await,
        UniqueViolation,
        "task.id | task_pkey | PRIMARY",
    );
    refused(first.upsert(&mut task(11, 1), Task::ID).await, UniqueViolation, "collides with a row");
    refused(first.upsert(&mut task(11, 1), Task::ID).keep_existing().await, UniqueViolation, "collides with a row");
    refused(first.update_all(Task::ORG_ID.set(2)).await, InvalidValue, "other tenant");
    refused(first.update_all(Task::ORG_ID.set(Task::ORG_ID + 1)).await, InvalidValue, "other tenant");
    refused(first.update_all(Project::ORG.set(2)).await, InvalidValue, "other tenant");
    refused(first.save(&mut Org { id: 2, projects: [project(4, "d")].into() }).await, InvalidValue, "other tenant");
    first.remove(&theirs).await?;
    let mut tracked = Tracked::new(theirs.clone());
    tracked.points = 5;
    refused(first.save(&mut tracked).await, NotFound, "no row");
    first.load(&mut theirs, Task::LABELS).await?;
    assert!(theirs.labels.get()?.is_empty());
    assert_eq!((rows_of(&db, 1).await?, rows_of(&db, 2).await?), before);
}

#[orm_tests::on_every_database]
async fn a_link_to_another_tenants_row_fails_just_as_one_to_a_missing_row(db: Database) {
    let (_, first) = two_tenants(&db).await?;
    let errors = async |id: i64| {
        [
            first.save(&mut task(4, id)).await,
            first.save(&mut task(1, id)).await,
            first.insert(&mut task(4, id)).await,
            first.upsert(&mut task(1, id), Task::ID).await,
            first.update_by_id::<Task>(1, Task::PROJECT.set(id)).await.map(drop),
            first.save(&mut Task { labels: Many::to([id]), ..task(1, 1) }).await,
            first.save(&mut Project { tasks: Many::to([id]), ..project(1, "a") }).await,
            first.save(&mut Topic { id: 1, pinned: Many::to([id]), ..Default::default() }).await,
        ]
        .map(|outcome| format!("{:?}", refused(outcome, ForeignKeyViolation, "does not exist")))
    };
    assert_eq!(errors(11).await, errors(99).await);
}

#[orm_tests::on_every_database]
async fn the_list_of_a_shared_row_has_only_the_tenants_members(db: Database) {
    let (_, first) = two_tenants(&db).await?;
    let before = rows_of(&db, 2).await?;
    let counts = || first.find::<Topic>().select((Topic::PROJECTS.count(), Topic::PINNED.count()));
    assert_eq!(counts().await?, [(2, 0), (0, 2), (0, 0)]);
    let assigned = |id| Topic { id, projects: Many::to([id]), pinned: Many::to([id]) };
    first.save_all(&mut [assigned(1), assigned(2)]).await?;
    assert_eq!(counts().await?, [(1, 1), (1, 1), (0, 0)]);
    let cleared = |id| Topic { id, projects: Vec::new().into(), pinned: Vec::new().into() };
    first.save_all(&mut [cleared(1), cleared(2)]).await?;
    assert_eq!(counts().await?, [(0, 0); 3]);
    assert_eq!(rows_of(&db, 2).await?, before);
}

#[orm_tests::on_every_database]
async fn a_cascade_to_another_tenants_rows_is_refused(db: Database) {
    let (plain, first) = two_tenants(&db).await?;
    let before = (rows_of(&db, 1).await?, rows_of(&db, 2).await?);
    for id in [1, 2] {
        refused(first.remove(&Topic { id, ..Default::default() }).await, ForeignKeyViolation, "another tenant");
        refused(first.delete_by_id::<Topic>(id).await, ForeignKeyViolation, "another tenant");
    }
    refused(first.delete_all::<Org>().await, ForeignKeyViolation, "another tenant");
    refused(first.update_by_id::<Topic>(2, Topic::ID.set(7)).await, ErrorKind::InvalidQuery, "all_tenants");
    assert_eq!((rows_of(&db, 1).await?, rows_of(&db, 2).await?), before);
    assert_eq!((first.delete_by_id::<Topic>(3).await?, first.delete_by_id::<Org>(1).await?), (1, 1));
    assert_eq!((plain.all_tenants().count::<Task>().await?, rows_of(&db, 2).await?), (3, before.1));
}

#[orm_tests::on_every_database]
async fn checking_links_takes_one_statement_for_each_table(db: Database) {
    let (plain, first) = two_tenants(&db).await?;
    let tasks = |start: i64, count: i64| -> Vec<_> {
        let labelled = |id| Task { org_id: 1, labels: Many::to([1, 2]), ..task(id, id % 3 + 1) };
        (start..start + count).map(labelled).collect()
    };
    let unchecked = verbs(plain.all_tenants().writes_with_deleted().save_all(&mut tasks(100, 50))).await?.len();
    // The plain mode reads the labels anyway, to learn how their keys are spelled.
    let checks = if is_plain_mode() { 1 } else { 2 };
    assert_eq!(verbs(first.save_all(&mut tasks(200, 50))).await?.len(), unchecked + checks);

    let graph = |id: i64| {
        let labels = [Label { id, org_id: 1, ..Default::default() }].into();
        let tasks = [Task { id, org_id: 1, labels, ..Default::default() }].into();
        Project { org: Ref::to(1), tasks, ..project(id, &id.to_string()) }
    };
    assert_eq!(verbs(first.save(&mut graph(20))).await?, verbs(plain.all_tenants().save(&mut graph(21))).await?);
}
