//! No write reaches a row that the manager's scopes hide.

use orm_core::ErrorKind::{ForeignKeyViolation, NotFound, UniqueViolation};
use orm_core::prelude::*;
use orm_tests::{Database, lines, refused};

use super::{Project, Task, load, project, projects, task};

#[orm_tests::on_every_database]
async fn no_verb_writes_a_hidden_row(db: Database) {
    let manager = projects(&db).await?;
    let scoped = manager.scoped(Project::CODE.ne(3));
    let disguised = || Project { code: 7, ..project(3) };
    refused(scoped.save(&mut disguised()).await, UniqueViolation, "project.id | project_pkey | PRIMARY");
    refused(scoped.upsert(&mut disguised(), Project::ID).await, UniqueViolation, "cannot overwrite");
    refused(scoped.upsert(&mut project(3), Project::CODE).keep_existing().await, UniqueViolation, "cannot overwrite");

    let mut hidden: Project = load(&manager, 3).await?;
    let mut tracked = Tracked::new(hidden.clone());
    tracked.code = 7;
    refused(scoped.save(&mut tracked).await, NotFound, "no row");
    for outcome in [
        scoped.remove(&hidden).await,
        scoped.remove_all(&[project(4), project(3)]).await,
        scoped.soft_remove(&mut hidden).await,
        scoped.recover(&mut hidden).await,
    ] {
        refused(outcome, NotFound, "outside the manager's scopes");
    }
    assert_eq!(lines(&db, "SELECT code, version FROM project ORDER BY id").await?, ["1 1", "2 1", "3 1"]);
}

#[orm_tests::on_every_database]
async fn a_graph_does_not_reach_a_hidden_row(db: Database) {
    let manager = projects(&db).await?;
    let scoped = manager.scoped(Task::ID.ne(2));
    let mut first = manager.find_by_id::<Project>(1).with(Project::TASKS).or_fail().await?;
    refused(scoped.remove(&first).await, ForeignKeyViolation, "the cascade would reach a Task outside");
    refused(scoped.soft_remove(&mut first).await, ForeignKeyViolation, "outside the manager's scopes");
    first.tasks.get_mut()?[1].points = 5;
    refused(scoped.save(&mut first).await, NotFound, "no row");
    let mut taker = Project { tasks: Many::to([2]), ..load(&manager, 3).await? };
    refused(scoped.save(&mut taker).await, ForeignKeyViolation, "does not exist");
    assert_eq!(db.column("SELECT version FROM task").await?, ["1"; 3]);
    scoped.remove(&project(2)).await?;
}

#[orm_tests::on_every_database]
async fn a_recovery_brings_back_only_rows_that_are_then_in_scope(db: Database) {
    let manager = projects(&db).await?;
    manager.soft_remove(&mut project(1)).await?;
    refused(manager.scoped(Task::ID.ne(2)).recover(&mut project(1)).await, ForeignKeyViolation, "a Task outside");
    assert_eq!(manager.count::<Task>().await?, 1);
    manager.scoped(Task::PROJECT.has(Project::CODE.eq(1))).recover(&mut project(1)).await?;
    assert_eq!(manager.count::<Task>().await?, 3);
}

#[orm_tests::on_every_database]
async fn a_link_to_a_hidden_row_is_refused(db: Database) {
    let scoped = projects(&db).await?.scoped(Project::CODE.ne(3));
    for outcome in [
        scoped.save(&mut task(4, 3)).await,
        scoped.insert(&mut task(4, 3)).await,
        scoped.upsert(&mut task(1, 3), Task::ID).await,
        scoped.update_by_id::<Task>(1, Task::PROJECT.set(3)).await.map(drop),
    ] {
        refused(outcome, ForeignKeyViolation, "Project that does not exist");
    }
}

#[orm_tests::on_every_database]
async fn a_save_may_take_its_row_out_of_the_scope(db: Database) {
    let manager = projects(&db).await?;
    let unfunded = manager.scoped(Project::BUDGET.eq(0));
    let mut funded = Project { budget: 5, ..load(&unfunded, 3).await? };
    funded.tasks.push(Task { id: 4, ..Default::default() });
    unfunded.save(&mut funded).await?;
    assert_eq!(manager.find_by_id::<Project>(3).select((Project::BUDGET, Project::TASKS.count())).await?, Some((5, 1)));
}

#[derive(Entity, Debug, Default, Clone)]
struct Note {
    #[orm(primary, generated)]
    id: i64,
    owner: i64,
    text: String,
    origin: Origin,
}

#[orm_tests::on_every_database]
async fn a_row_that_has_left_the_scope_since_it_was_loaded_is_not_written(db: Database) {
    let notes = db.open::<Note>().await?.repository::<Note>();
    let mine = notes.scoped(Note::OWNER.eq(1));
    let mut both = [(); 2].map(|()| Note { owner: 1, ..Default::default() });
    mine.save_all(&mut both).await?;
    notes.update_by_id(both[0].id, Note::OWNER.set(2)).await?;
    for note in &mut both {
        note.text = "edited".into();
    }
    refused(mine.save(&mut both[0]).await, NotFound, "Note");
    refused(mine.save_all(&mut both).await, NotFound, "Note");
    refused(mine.remove_all(&both).await, NotFound, "outside the manager's scopes");
    assert_eq!(notes.count().filter(Note::TEXT.eq("")).await?, 2);
}
