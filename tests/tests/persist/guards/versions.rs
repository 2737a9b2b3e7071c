//! A version guards the removal of its row, and the list that a child leaves.

use orm_core::ErrorKind::{Conflict, NotFound};
use orm_core::prelude::*;
use orm_tests::{Database, is_plain_mode, refused, verbs};

use super::{Project, Task, load, project, projects, task};

const VERSIONS: &str = "SELECT version FROM project ORDER BY id";

#[orm_tests::on_every_database]
async fn a_stale_struct_removes_nothing(db: Database) {
    let manager = projects(&db).await?;
    let fresh: Task = load(&manager, 2).await?;
    let mut stale: Task = load(&manager, 1).await?;
    manager.update_by_id::<Task>(1, Task::POINTS.set(5)).await?;
    refused(manager.remove(&stale).await, Conflict, "Task has been changed");
    refused(manager.remove_all(&[fresh.clone(), stale.clone()]).await, Conflict, "Task has been changed");
    refused(manager.soft_remove(&mut stale).await, Conflict, "Task has been changed");
    assert_eq!(manager.count::<Task>().await?, 3);
    manager.soft_delete(Task::ID.eq(1)).await?;
    refused(manager.recover(&mut stale).await, Conflict, "Task has been changed");

    let sent = verbs(manager.remove(&fresh)).await?;
    assert!(is_plain_mode() || sent == ["DELETE"], "{sent:?}");
    manager.remove(&fresh).await?;
    refused(manager.recover(&mut fresh.clone()).await, NotFound, "no row any more");
    // A struct that has only a key has no version to be stale by.
    manager.remove(&task(1, 1)).await?;
    assert_eq!(db.column("SELECT id FROM task").await?, ["3"]);
}

#[orm_tests::on_every_database]
async fn a_stale_child_stops_the_removal_that_cascades_to_it(db: Database) {
    let manager = projects(&db).await?;
    let mut first = manager.find_by_id::<Project>(1).with(Project::TASKS).or_fail().await?;
    manager.update_by_id::<Task>(2, Task::POINTS.set(5)).await?;
    refused(manager.remove(&first).await, Conflict, "Task has been changed");
    refused(manager.soft_remove(&mut first).await, Conflict, "Task has been changed");

    let mut first = manager.find_by_id::<Project>(1).with(Project::TASKS).or_fail().await?;
    manager.soft_remove(&mut first).await?;
    manager.recover(&mut first).await?;
    manager.remove(&first).await?;
    assert_eq!(db.column("SELECT id FROM task").await?, ["3"]);
}

#[orm_tests::on_every_database]
async fn every_way_to_move_a_child_advances_its_former_owner(db: Database) {
    let manager = projects(&db).await?;
    for way in 0..6 {
        let mut stale: Project = load(&manager, 1).await?;
        match way {
            0 => manager.link(3, Project::TASKS, [1]).await?,
            1 => manager.save(&mut Project { tasks: Many::to([1]), ..load(&manager, 3).await? }).await?,
            2 => manager.save(&mut Task { project: Ref::to(3), ..load(&manager, 1).await? }).await?,
            3 => manager.update_by_id::<Task>(1, Task::PROJECT.set(3)).await.map(drop)?,
            4 => manager.upsert(&mut task(1, 3), Task::ID).await?,
            _ => manager.save(&mut Task { project: Ref::none(), ..load(&manager, 1).await? }).await?,
        }
        assert_eq!(load::<Project>(&manager, 1).await?.version, stale.version + 1, "way {way}");
        stale.tasks = Many::to([1, 2]);
        refused(manager.save(&mut stale).await, Conflict, "Project has been changed");
        manager.link(1, Project::TASKS, [1]).await?;
    }
}

#[orm_tests::on_every_database]
async fn a_child_that_stays_advances_no_owner(db: Database) {
    let manager = projects(&db).await?;
    manager.update(Task::ID.lt(3), Task::PROJECT.set(1)).await?;
    manager.upsert(&mut task(1, 1), Task::ID).await?;
    manager.upsert(&mut project(4), Project::ID).await?;
    assert_eq!(db.column(VERSIONS).await?, ["1"; 4]);
}

#[orm_tests::on_every_database]
async fn a_former_owner_in_the_same_save_stays_current(db: Database) {
    let manager = projects(&db).await?;
    let mut all = manager.find::<Project>().with(Project::TASKS).await?;
    let moved = all[0].tasks.remove(0)?;
    all[2].tasks.push(moved);
    manager.save_all(&mut all).await?;
    assert_eq!(db.column(VERSIONS).await?, ["2", "1", "2"]);

    all[1].tasks.get_mut()?[0].project = Ref::to(1);
    manager.save_all(&mut all).await?;
    assert_eq!(db.column(VERSIONS).await?, ["2", "2", "2"]);
    assert!(all.iter().all(|project| project.version == 2));
}
