//! A project's folder, and commands that run in it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use orm_tests::{Backend, Database, Result};
use tempfile::TempDir;

pub struct Project {
    folder: TempDir,
    url: Option<String>,
    pub dialect: String,
}

/// What a process printed, on both streams.
#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub text: String,
}

impl Project {
    pub fn new(db: &Database) -> Self {
        Self { url: Some(db.url().to_owned()), ..Self::offline(db.backend()) }
    }

    pub fn offline(backend: Backend) -> Self {
        Self { folder: TempDir::new().unwrap(), url: None, dialect: format!("{backend:?}").to_lowercase() }
    }

    /// An empty database on the server of `db`.
    pub async fn other_database(&self, db: &Database) -> Result<Database> {
        let server = std::env::var(format!("ORM_TEST_{}_URL", self.dialect.to_uppercase()));
        Ok(Database::create(db.backend(), server.as_deref().unwrap_or("sqlite::memory:")).await?)
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.folder.path().join(path)
    }

    pub fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
    }

    pub fn put(&self, path: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), content).unwrap();
    }

    /// The path of a file among this database's migrations.
    pub fn file(&self, name: &str) -> String {
        format!("migrations/{}/{name}", self.dialect)
    }

    pub fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(self.path(&self.file(""))).into_iter().flatten();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn up(&self, name: &str, sql: impl AsRef<[u8]>) {
        self.put(&self.file(&format!("{name}.up.sql")), sql);
    }

    pub fn down(&self, name: &str, sql: &str) {
        self.put(&self.file(&format!("{name}.down.sql")), sql);
    }

    /// A program that sees this project's database and no other.
    pub fn program(&self, program: &Path, arguments: &str) -> Command {
        let mut command = Command::new(program);
        for (name, _) in std::env::vars().filter(|(name, _)| name == "DATABASE_URL" || name.starts_with("DB_")) {
            command.env_remove(name);
        }
        command.envs(self.url.iter().map(|url| ("DATABASE_URL", url)));
        command.current_dir(&self.folder).args(arguments.split_whitespace());
        command
    }

    pub fn command(&self, app: &str, arguments: &str) -> Command {
        let mut command = self.program(&std::env::current_exe().unwrap(), arguments);
        command.env(crate::apps::APP, app);
        command
    }

    /// Runs a command of one of the applications.
    pub fn app(&self, app: &str, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(app, arguments))
    }

    /// Runs a command without entities, as the standalone binary does.
    pub fn orm(&self, arguments: &str) -> Outcome {
        self.app("orm", arguments)
    }

    /// Each migration's state, by version.
    pub fn states(&self) -> Vec<String> {
        let status = self.orm("status --json").json();
        status["migrations"].as_array().unwrap().iter().map(|item| item["state"].as_str().unwrap().to_owned()).collect()
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let stdout = String::from_utf8_lossy(&output.stdout).into_owned();
        Self {
            code: output.status.code(),
            text: format!("{stdout}{}", String::from_utf8_lossy(&output.stderr)),
            stdout,
        }
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.text);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.text.contains(words), "`{words}` is not in:\n{}", self.text);
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}:\n{}", self.text))
    }
}

pub async fn has_table(db: &Database, table: &str) -> bool {
    db.rows(&format!("SELECT count(*) FROM \"{table}\"")).await.is_ok()
}
