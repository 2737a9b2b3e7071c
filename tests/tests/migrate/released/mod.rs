//! Migration files, snapshots and a history table that the first release wrote.

pub mod entities;

use std::fs;
use std::path::Path;

use orm_tests::Database;

use crate::project::Project;

#[orm_tests::on_every_database]
async fn what_the_first_release_wrote_keeps_working(db: Database) {
    let project = Project::new(&db);
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("data/first-release");
    for entry in fs::read_dir(data.join(&project.dialect))? {
        let entry = entry?;
        project.put(&project.file(&entry.file_name().to_string_lossy()), fs::read(entry.path())?);
    }
    let snapshot = project.read(&project.file("schema.json"));
    project.orm("run").ok();
    db.sql("INSERT INTO member (age, title) VALUES (7, 'kept'); DROP TABLE orm_migrations").await?;
    db.sql(&fs::read_to_string(data.join(format!("{}-history.sql", project.dialect)))?).await?;

    assert_eq!(project.states(), ["applied", "applied"]);
    project.app("grown", "check").ok();
    project.app("grown", "plan").ok().says("matches the entities");
    project.app("grown", "generate again").ok().says("Nothing to generate");
    project.app("grown", "rebase").ok();
    assert_eq!(project.read(&project.file("schema.json")), snapshot);

    let next = project.app("future", "generate bio").ok();
    assert_eq!(next.stdout.lines().filter(|line| line.starts_with("  ")).count(), 1, "{}", next.text);
    project.orm("run").ok();
    project.app("future", "check").ok();
    project.orm("revert --to founded").ok();
    assert_eq!(db.rows("SELECT age, name FROM member").await?, [["7", "kept"]]);
    project.app("founded", "plan").ok().says("matches the entities");
}
