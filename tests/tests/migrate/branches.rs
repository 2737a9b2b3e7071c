//! Two branches that each generate a migration, and their merge.

use std::process::Command;

use orm_tests::{Database, Result};

use crate::project::Project;

/// A project with the applied migration `1_init`, to which two branches have added `2_left` and `3_right`. Its snapshot is
/// what git makes of theirs.
async fn merged(db: &Database, left: &str, right: &str) -> Result<Project> {
    let project = Project::new(db);
    let snapshot = project.file("schema.json");
    generate_as(&project, "first", "1_init")?;
    project.orm("run").ok();
    db.sql("INSERT INTO person (name) VALUES ('kept')").await?;
    project.put("base", project.read(&snapshot));
    generate_as(&project, right, "3_right")?;
    project.put("right", project.read(&snapshot));
    project.put(&snapshot, project.read("base"));
    let right_up = project.file("3_right.up.sql");
    std::fs::rename(project.path(&right_up), project.path("aside"))?;
    std::fs::rename(project.path(&project.file("3_right.down.sql")), project.path("aside_down"))?;
    generate_as(&project, left, "2_left")?;
    project.put(&right_up, project.read("aside"));
    project.down("3_right", &project.read("aside_down"));
    Command::new("git").arg("merge-file").args([&snapshot, "base", "right"].map(|file| project.path(file))).output()?;
    Ok(project)
}

/// Generates a migration, and gives it this name in place of the time.
pub fn generate_as(project: &Project, app: &str, name: &str) -> Result {
    project.app(app, "generate new --allow-drop").ok();
    for file in project.files() {
        if let Some((_, ending)) = file.split_once("_new") {
            std::fs::rename(
                project.path(&project.file(&file)),
                project.path(&project.file(&format!("{name}{ending}"))),
            )?;
        }
    }
    Ok(())
}

#[orm_tests::on_every_database]
async fn branches_that_change_one_table_are_caught_and_rebased(db: Database) {
    let project = merged(&db, "wide_with_bio", "with_age").await?;
    assert!(project.read(&project.file("schema.json")).contains("<<<<<<<"));
    let mut offline = project.command("merged", "check --json");
    let problem = &crate::project::Outcome::of(offline.env_remove("DATABASE_URL")).exits(1).json()["problems"][0];
    assert_eq!(problem["kind"], "branches");
    project.orm("run").exits(3).says("3_right").says("2_left changes the table `person`").says("Nothing was run");
    project.orm("run --to 2").ok();
    project.orm("run").exits(3).says("`rebase 3`");
    project.app("merged", "generate more").exits(3).says("rebase");

    project.app("merged", "rebase").ok().says("3_right").says("person.age");
    project.orm("run").ok();
    project.app("merged", "check").ok();
    assert_eq!(db.rows("SELECT name, bio, age FROM person").await?, [["kept", "NULL", "NULL"]]);
    project.orm("revert").ok();
    project.app("wide_with_bio", "plan").ok().says("matches the entities");
}

#[orm_tests::on_every_database]
async fn an_applied_migration_is_never_rebased(db: Database) {
    let project = merged(&db, "wide_with_bio", "with_age").await?;
    let left = project.file("2_left.up.sql");
    let text = project.read(&project.file("2_left.up.sql"));
    let down = project.read(&project.file("2_left.down.sql"));
    std::fs::remove_file(project.path(&left))?;
    std::fs::remove_file(project.path(&project.file("2_left.down.sql")))?;
    project.orm("run").ok();
    project.put(&left, text);
    project.down("2_left", &down);

    project.orm("run").exits(3).says("`rebase 2`");
    project.app("merged", "rebase").exits(3).says("3_right is applied");
    project.app("merged", "rebase left").ok().says("person.bio");
    assert_eq!(project.states(), ["applied", "applied", "pending"]);
    project.orm("run").ok();
    project.app("merged", "check").ok();
}

#[orm_tests::on_every_database]
async fn a_rebase_loses_no_edit_and_adds_no_drop(db: Database) {
    let project = merged(&db, "wide_with_bio", "with_age").await?;
    let files = project.files();
    project.app("with_age", "rebase").exits(3).says("person.bio").says("--allow-drop");
    project.up("3_right", project.read(&project.file("3_right.up.sql")) + "UPDATE person SET age = 1;");
    project.app("merged", "rebase").exits(3).says("edited");
    assert_eq!(project.files(), files);
    project.app("merged", "rebase --force").ok();
    assert!(project.read(&project.file("3_right.up.sql.orig")).contains("SET age = 1"));
    project.orm("run").ok();
}

#[orm_tests::on_every_database]
async fn a_rebase_loses_no_edit_of_the_down_file_or_of_a_directive(db: Database) {
    let project = merged(&db, "wide_with_bio", "with_age").await?;
    let [up, down] = ["up", "down"].map(|way| project.read(&project.file(&format!("3_right.{way}.sql"))));
    project.up("3_right", format!("-- orm:online\n{up}"));
    project.app("merged", "rebase").exits(3).says("edited");
    project.up("3_right", up);
    project.down("3_right", &format!("{down}UPDATE person SET name = 'back';"));
    project.app("merged", "rebase").exits(3).says("edited");
    project.app("merged", "rebase --force").ok();
    assert!(project.read(&project.file("3_right.down.sql.orig")).contains("'back'"));
}

#[orm_tests::on_every_database]
async fn branches_that_change_different_tables_just_run(db: Database) {
    let project = merged(&db, "wide_with_bio", "with_toy").await?;
    project.orm("run").ok();
    // Even with one branch's snapshot alone, the migrations tell what it should be.
    project.put(&project.file("schema.json"), project.read("right"));
    let files = project.files();
    project.app("bio_and_toy", "rebase").ok();
    assert_eq!(project.files(), files);
    project.app("bio_and_toy", "check").ok();
}

#[orm_tests::on_every_database]
async fn the_same_change_on_both_branches_becomes_one(db: Database) {
    let project = merged(&db, "with_age", "with_age").await?;
    project.app("with_age", "rebase").ok().says("Deleted");
    project.orm("run").ok();
    assert_eq!(project.states(), ["applied", "applied"]);
    project.app("with_age", "check").ok();
}
