//! Compiles generated code against the libraries that this test was built with, which takes seconds and no network.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::project::{Outcome, Project};

pub fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

pub fn cargo(arguments: &str) -> Command {
    let mut cargo = Command::new(env!("CARGO"));
    // Some build scripts watch the variables that cargo gives a test, and would run again.
    let is_ours = |name: &str| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_");
    for (name, _) in std::env::vars().filter(|(name, _)| is_ours(name)) {
        cargo.env_remove(name);
    }
    cargo.args(arguments.split(' ')).arg("--offline");
    cargo
}

/// The arguments that give rustc the crates which a generated project depends on, and no others.
static LIBRARIES: LazyLock<Vec<String>> = LazyLock::new(|| {
    let build =
        Outcome::of(cargo("build --workspace --test migrate --message-format json").current_dir(workspace())).ok();
    let mut arguments = Vec::new();
    for message in build.stdout.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap()) {
        let name = message["target"]["name"].as_str();
        let file = message["filenames"][0].as_str();
        if let (Some(name @ ("orm_core" | "orm_migrate" | "serde" | "tokio")), Some(file)) = (name, file) {
            arguments.push(format!("--extern={name}={file}"));
            arguments.push(format!("-Ldependency={}", Path::new(file).parent().unwrap().display()));
        }
    }
    arguments
});

/// Compiles a file of the project without a warning, and gives the path of the result.
#[track_caller]
pub fn rustc(project: &Project, source: &str, output: &str, options: &str) -> PathBuf {
    let rustc = std::env::var("RUSTC").unwrap_or("rustc".into());
    let mut command = Command::new(rustc);
    command.current_dir(workspace()).arg(project.path(source)).arg("-o").arg(project.path(output));
    command.args(["--edition=2024", "-Dwarnings", "-L"]).arg(project.path(""));
    Outcome::of(command.args(options.split_whitespace()).args(&*LIBRARIES)).ok();
    project.path(output)
}
