//! An origin says what a struct was, and gives no right to its row.

use std::time::Duration;

use orm_core::Result;
use orm_core::prelude::*;
use orm_tests::Database;
use tokio::sync::Notify;

use super::another_database;
use crate::{lines, refused};

const PROJECTS: &str = "SELECT id, org, budget FROM project ORDER BY id";
const TASKS: &str = "SELECT id, org, hours, project_id FROM task ORDER BY id";

#[derive(Entity, Debug, Default, Clone)]
struct Project {
    #[orm(primary)]
    id: i64,
    #[orm(tenant)]
    org: i64,
    budget: i32,
    is_public: bool,
    #[orm(one_to_many, inverse = project, cascade)]
    tasks: Many<Task>,
    origin: Origin,
}

#[derive(Entity, Debug, Default, Clone)]
struct Task {
    #[orm(primary)]
    id: i64,
    #[orm(tenant)]
    org: i64,
    hours: i32,
    #[orm(many_to_one, cascade, on_delete = cascade)]
    project: Ref<Option<Project>>,
    origin: Origin,
}

/// Stores the project `id` with the task `id` for the manager's tenant, and gives them as they are loaded.
async fn project(manager: &EntityManager, id: i64) -> Result<Project> {
    manager.save(&mut Project { id, tasks: [Task { id, ..Default::default() }].into(), ..Default::default() }).await?;
    manager.find_by_id::<Project>(id).with(Project::TASKS).or_fail().await
}

/// Checks that a call was refused as one that names another tenant, or a row that the manager cannot see.
#[track_caller]
fn is_kept_out(result: Result<()>) {
    let error = result.expect_err("the call went through");
    let kinds =
        [ErrorKind::InvalidValue, ErrorKind::NotFound, ErrorKind::ForeignKeyViolation, ErrorKind::UniqueViolation];
    assert!(kinds.contains(&error.kind()), "{error}");
}

/// Tries each way in which `intruder` could use a struct that has the key of the first tenant's project.
async fn cannot_reach(intruder: &EntityManager, loaded: &Project, own: &Project) -> Result<()> {
    let task = loaded.tasks.get()?[0].clone();
    // The tenant field is left as it was loaded, is blanked, and is set to the intruder's.
    for org in [loaded.org, 0, own.org] {
        let project = Project { org, ..loaded.clone() };
        is_kept_out(intruder.save(&mut Project { budget: 9, ..project.clone() }).await);
        is_kept_out(intruder.save_all(&mut [own.clone(), Project { budget: 9, ..project.clone() }]).await);
        is_kept_out(intruder.save(&mut Tracked::new(Project { budget: 9, ..project.clone() })).await);
        is_kept_out(
            intruder.upsert(&mut Project { budget: 9, tasks: Many::default(), ..project.clone() }, Project::ID).await,
        );
        is_kept_out(intruder.reload(&mut project.clone()).await);

        let mut with_edited_task = project.clone();
        with_edited_task.tasks.get_mut()?[0].hours = 9;
        is_kept_out(intruder.save(&mut with_edited_task).await);
        let mut with_new_task = project.clone();
        with_new_task.tasks.push(Task { id: 9, ..Default::default() });
        is_kept_out(intruder.save(&mut with_new_task).await);

        is_kept_out(intruder.save(&mut Task { id: 9, project: project.clone().into(), ..Default::default() }).await);
        let mut with_their_task = own.clone();
        with_their_task.tasks.push(Task { org, ..task.clone() });
        is_kept_out(intruder.save(&mut with_their_task).await);

        // A row that is not there needs no unlinking or removing, so these may succeed. The caller checks the tables.
        let mut without_tasks = project.clone();
        without_tasks.tasks.clear()?;
        let _ = intruder.save(&mut without_tasks).await;
        let _ = intruder.remove(&project).await;
    }
    Ok(())
}

#[orm_tests::on_every_database]
async fn a_struct_of_one_tenant_is_of_no_use_to_another(db: Database) {
    let manager = db.open::<Project>().await?.manager();
    let acmes = project(&manager.for_tenant(1), 1).await?;
    let globex = manager.for_tenant(2);
    let own = project(&globex, 2).await?;
    cannot_reach(&globex, &acmes, &own).await?;
    let seen_by_all = manager.all_tenants().find_by_id::<Project>(1).with(Project::TASKS).or_fail().await?;
    cannot_reach(&globex, &seen_by_all, &own).await?;

    refused(globex.edit::<Project>(1, |project| project.budget = 9).await, ErrorKind::NotFound, "Project");
    refused(manager.save(&mut Project { budget: 9, ..acmes }).await, ErrorKind::InvalidQuery, "for_tenant");
    assert_eq!(lines(&db, PROJECTS).await?, ["1 1 0", "2 2 0"]);
    assert_eq!(lines(&db, TASKS).await?, ["1 1 0 1", "2 2 0 2"]);
}

#[orm_tests::on_every_database]
async fn an_origin_from_another_database_proves_nothing(db: Database) {
    let manager = db.open::<Project>().await?.manager();
    project(&manager.for_tenant(1), 1).await?;
    let globex = manager.for_tenant(2);
    let own = project(&globex, 2).await?;

    // In the other database the same keys belong to the second tenant.
    let other_db = another_database(&db).await?;
    let look_alike = project(&other_db.open::<Project>().await?.manager().for_tenant(2), 1).await?;
    cannot_reach(&globex, &look_alike, &own).await?;
    assert_eq!(lines(&db, PROJECTS).await?, ["1 1 0", "2 2 0"]);
    assert_eq!(lines(&db, TASKS).await?, ["1 1 0 1", "2 2 0 2"]);
}

#[orm_tests::on_every_database]
async fn a_row_that_has_gone_to_another_tenant_is_out_of_reach(db: Database) {
    let manager = db.open::<Project>().await?.manager();
    let globex = manager.for_tenant(2);
    let former = project(&globex, 1).await?;
    let own = project(&globex, 2).await?;
    db.sql("UPDATE project SET org = 1, budget = 5 WHERE id = 1; UPDATE task SET org = 1 WHERE id = 1").await?;

    // A `Conflict` would tell that the row is there, and that its budget has changed.
    refused(globex.save(&mut Project { budget: 9, ..former.clone() }).await, ErrorKind::NotFound, "Project");
    cannot_reach(&globex, &former, &own).await?;
    assert_eq!(lines(&db, PROJECTS).await?, ["1 1 5", "2 2 0"]);
    assert_eq!(lines(&db, TASKS).await?, ["1 1 0 1", "2 2 0 2"]);
}

#[orm_tests::on_every_database]
async fn a_tenant_cannot_give_its_row_away(db: Database) {
    let acme = db.open::<Project>().await?.manager().for_tenant(1);
    let own = project(&acme, 1).await?;
    refused(acme.save(&mut Project { org: 2, ..own }).await, ErrorKind::InvalidValue, "tenant");
    refused(acme.edit::<Project>(1, |project| project.org = 2).await, ErrorKind::InvalidValue, "tenant");
    assert_eq!(lines(&db, PROJECTS).await?, ["1 1 0"]);
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_tenants_writes_by_key_wait_for_a_locked_row_without_a_deadlock(db: Database) {
    let acme = db.open::<Project>().await?.manager().for_tenant(1);
    let mut waiting = Project { is_public: true, ..project(&acme, 1).await? };
    let is_locked = Notify::new();
    let holder = acme.transaction(async |tx| {
        tx.find_by_id::<Project>(1).for_update().await?;
        is_locked.notify_one();
        tokio::time::sleep(Duration::from_millis(200)).await;
        tx.update_by_id::<Project>(1, Project::BUDGET.set(9)).await
    });
    // In a transaction, the loser of a deadlock is not run again.
    let waiter = async {
        is_locked.notified().await;
        acme.transaction(async |tx| tx.save(&mut waiting).await).await
    };
    let (held, waited) = tokio::join!(holder, waiter);
    held?;
    waited?;
    assert_eq!(lines(&db, "SELECT budget, is_public FROM project").await?, ["9 1"]);
}

#[orm_tests::on_every_database]
async fn a_scope_covers_the_save_of_a_loaded_struct(db: Database) {
    let acme = db.open::<Project>().await?.manager().for_tenant(1);
    let public = acme.scoped(Project::IS_PUBLIC.eq(true));
    let mut mine = Project { budget: 9, ..project(&acme, 1).await? };
    refused(public.save(&mut mine).await, ErrorKind::NotFound, "Project");
    refused(public.save(&mut Project { is_public: true, ..mine.clone() }).await, ErrorKind::NotFound, "Project");
    refused(public.reload(&mut mine).await, ErrorKind::NotFound, "Project");
    assert_eq!(lines(&db, PROJECTS).await?, ["1 1 0"]);

    // The stored row decides whether the scope is met, and not the struct or its origin.
    acme.update_by_id::<Project>(1, Project::IS_PUBLIC.set(true)).await?;
    public.save(&mut mine).await?;
    assert_eq!(lines(&db, PROJECTS).await?, ["1 1 9"]);
}
