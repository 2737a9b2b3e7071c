//! `init`: a new project.

use std::fs;
use std::sync::LazyLock;

use orm_tests::{Backend, Database};

use crate::compile::{cargo, rustc, workspace};
use crate::project::{Outcome, Project};

/// The projects differ in their manifest and `.env` only, so one build serves every database.
static PROGRAMS: LazyLock<[std::path::PathBuf; 2]> = LazyLock::new(|| {
    let project = Project::offline(Backend::Sqlite);
    project.orm("init my-app").ok();
    rustc(&project, "my-app/src/lib.rs", "libmy_app.rlib", "--crate-name my_app --crate-type lib");
    ["main", "bin/migrate"].map(|name| {
        let built = rustc(&project, &format!("my-app/src/{name}.rs"), "program", "--extern my_app");
        let kept = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("init-{}", name.replace('/', "-")));
        fs::copy(built, &kept).unwrap();
        kept
    })
});

#[orm_tests::on_every_database]
async fn a_new_project_runs_as_made(db: Database) {
    let project = Project::offline(db.backend());
    let url = if db.backend() == Backend::Sqlite { String::new() } else { format!("--url {}", db.url()) };
    project.orm(&format!("init my-app --database {} --orm-path {} {url}", project.dialect, workspace().display())).ok();

    fs::copy(workspace().join("Cargo.lock"), project.path("my-app/Cargo.lock"))?;
    let tree = Outcome::of(cargo("tree --edges normal").current_dir(project.path("my-app"))).ok().stdout;
    let drivers = ["rusqlite", "sqlx-postgres", "sqlx-mysql"].map(|driver| tree.contains(driver));
    let sqlite = db.backend() == Backend::Sqlite;
    let postgres = db.backend() == Backend::Postgres;
    assert_eq!(drivers, [sqlite, postgres, !sqlite && !postgres]);

    let [main, migrate] = &*PROGRAMS;
    let run = |program, arguments| Outcome::of(project.program(program, arguments).current_dir(project.path("my-app")));
    run(migrate, "generate init").ok();
    run(migrate, "run").ok();
    run(migrate, "check").ok();
    run(migrate, "drop --yes").ok();
    run(main, "").ok().says("Users so far: 1");
    run(main, "").ok().says("Users so far: 2");
}

#[orm_tests::once]
async fn the_samples_of_getting_started_work_as_pasted() {
    let project = Project::offline(Backend::Sqlite);
    project.orm("init notes").ok();
    let page = fs::read_to_string(workspace().join("docs/getting-started.md"))?;
    let samples = page.split("```rust").skip(1).filter_map(|rest| rest.split_once('\n')?.1.split("```").next());
    for (file, sample) in ["lib", "main"].into_iter().zip(samples) {
        project.put(&format!("notes/src/{file}.rs"), sample);
    }
    rustc(&project, "notes/src/lib.rs", "libnotes.rlib", "--crate-name notes --crate-type lib");
    let main = rustc(&project, "notes/src/main.rs", "program", "--extern notes");
    Outcome::of(project.program(&main, "").current_dir(project.path("notes"))).ok().says("Grace: Buy milk");
}

/// Rustdoc would hide such a line, and a reader of the page would paste it.
#[orm_tests::once]
async fn no_sample_has_a_hidden_line() {
    let pages = fs::read_dir(workspace().join("docs"))?.map(|entry| entry.map(|entry| entry.path()));
    for page in pages.chain([Ok(workspace().join("README.md"))]) {
        let text = fs::read_to_string(page?)?;
        for sample in text.split("```rust").skip(1).filter_map(|rest| rest.split("```").next()) {
            assert!(!sample.lines().any(|line| line.trim_start().starts_with("# ")), "{sample}");
        }
    }
}

#[orm_tests::once]
async fn init_never_overwrites() {
    let project = Project::offline(Backend::Sqlite);
    project.put("app/.gitignore", "mine");
    project.orm("init app").exits(2).says(".gitignore");
    assert_eq!(project.read("app/.gitignore"), "mine");
    assert!(!project.path("app/Cargo.toml").exists());
}

#[orm_tests::once]
async fn init_checks_its_arguments() {
    let project = Project::offline(Backend::Sqlite);
    for wrong in [
        "1app",
        "match",
        "migrate",
        "app --orm-path nowhere",
        "app --database oracle",
        "app --database mysql --url sqlite:a",
    ] {
        project.orm(&format!("init {wrong}")).exits(2);
    }
    assert_eq!(fs::read_dir(project.path(""))?.count(), 0);
}

#[orm_tests::once]
async fn init_takes_a_git_url_and_stays_out_of_a_surrounding_workspace() {
    let project = Project::offline(Backend::Sqlite);
    project.put("Cargo.toml", "[workspace]\n");
    project.orm("init app --database postgres --orm-git https://example.com/orm.git").ok().says(".env");
    let manifest = project.read("app/Cargo.toml");
    assert!(
        manifest.contains(r#"orm-migrate = { git = "https://example.com/orm.git", "#)
            && manifest.ends_with("[workspace]\n")
    );
}

#[orm_tests::once]
async fn init_writes_an_awkward_url_so_that_it_reads_back() {
    let project = Project::offline(Backend::Sqlite);
    project.orm("init app --url sqlite:a$b#c.db").ok();
    fs::copy(project.path("app/.env"), project.path(".env"))?;
    project.up("1_a", "SELECT 1");
    project.orm("run").ok();
    assert!(project.path("a$b#c.db").exists());
}
