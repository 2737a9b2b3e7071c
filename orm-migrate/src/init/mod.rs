//! Writes a new project from the templates beside this file.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs;
use std::path::{self, Path};

use orm_core::Result;

use crate::dialect::MigrationDialect;
use crate::error::{error, file_error};
use crate::files::write_new;
use crate::rust::is_keyword;

/// Where a project gets the ORM's crates.
pub(crate) enum CrateSource<'a> {
    Path(&'a Path),
    Git(&'a str),
    /// The checkout that this program was built from.
    OwnCheckout,
}

const GITIGNORE: &str = "/target\n.env\n*.db\n*.db-lock\n*.db-shm\n*.db-wal\n";

/// The names of packages, binaries and folders that a project of the same name would collide with.
const RESERVED_NAMES: [&str; 12] = [
    "migrate",
    "orm_core",
    "orm_derive",
    "orm_migrate",
    "tokio",
    "std",
    "core",
    "alloc",
    "test",
    "build",
    "deps",
    "examples",
];

/// Writes every file, or none if one of them exists.
pub(crate) fn create(
    folder: &Path,
    dialect: &MigrationDialect,
    url: Option<&str>,
    crates: &CrateSource<'_>,
) -> Result<()> {
    let absolute = folder.canonicalize().or_else(|_| path::absolute(folder));
    let absolute = absolute.map_err(|cause| file_error("find", folder, &cause))?;
    // The root of a file system has no name, and the check refuses the empty one.
    let package = absolute.file_name().map_or(Cow::Borrowed(""), OsStr::to_string_lossy);
    let library = library_name(&package)?;

    let mut manifest = include_str!("Cargo.toml.in")
        .replace("{package}", &package)
        .replace("{feature}", dialect.feature)
        .replace("{core}", &crates.dependency("orm-core")?)
        .replace("{migrate}", &crates.dependency("orm-migrate")?);
    if absolute.ancestors().skip(1).any(is_workspace) {
        manifest.push_str(
            "\n# Apart from the workspace around this folder. Remove this to become one of its members.\n[workspace]\n",
        );
    }
    let url = url.map_or_else(|| dialect.sample_url.replace("{name}", &library), str::to_owned);
    let source = |template: &str| template.replace("{crate}", &library);
    let files = [
        ("Cargo.toml", manifest),
        ("src/lib.rs", source(include_str!("lib.rs.in"))),
        ("src/main.rs", source(include_str!("main.rs.in"))),
        ("src/bin/migrate.rs", source(include_str!("migrate.rs.in"))),
        (".env", format!("DATABASE_URL={}\n", env_value(&url))),
        (".gitignore", GITIGNORE.to_owned()),
    ];

    let existing: Vec<&str> =
        files.iter().map(|(name, _)| *name).filter(|name| folder.join(name).symlink_metadata().is_ok()).collect();
    if !existing.is_empty() {
        let folder = folder.display();
        let existing = existing.join(", ");
        return Err(error!(Config, "{folder} already has {existing}; nothing was written. Choose another folder"));
    }
    files.iter().try_for_each(|(name, text)| write_new(&folder.join(name), text))
}

/// The name by which code refers to a package's library, if the package can have this name.
fn library_name(package: &str) -> Result<String> {
    let library = package.replace('-', "_");
    let is_identifier = library.starts_with(|letter: char| letter.is_ascii_alphabetic())
        && library.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    if !is_identifier {
        return Err(error!(
            Config,
            "`{package}` cannot name a package: start with a letter, and use letters, digits, `-` and `_`"
        ));
    }
    if is_keyword(&library) || RESERVED_NAMES.contains(&library.as_str()) {
        return Err(error!(
            Config,
            "`{package}` cannot name the package, as Rust or the project uses that name: choose another"
        ));
    }
    Ok(library)
}

impl CrateSource<'_> {
    /// The part of a dependency in `Cargo.toml` that says where a package is.
    fn dependency(&self, package: &str) -> Result<String> {
        // A JSON string is also a TOML string.
        let quoted = |text: &str| serde_json::Value::from(text).to_string();
        let in_checkout = |checkout: &Path| {
            let folder = path::absolute(checkout.join(package)).ok()?;
            folder.join("Cargo.toml").is_file().then(|| format!("path = {}", quoted(&folder.to_string_lossy())))
        };
        match self {
            Self::Git(url) => Ok(format!("git = {}", quoted(url))),
            Self::Path(checkout) => in_checkout(checkout).ok_or_else(|| {
                error!(
                    Config,
                    "{} has no {package}/Cargo.toml: give --orm-path the root of a checkout",
                    checkout.display()
                )
            }),
            Self::OwnCheckout => {
                Path::new(env!("CARGO_MANIFEST_DIR")).parent().and_then(in_checkout).ok_or_else(|| {
                    error!(Config, "say where the ORM's crates come from, with --orm-path DIR or --orm-git URL")
                })
            }
        }
    }
}

fn is_workspace(folder: &Path) -> bool {
    fs::read_to_string(folder.join("Cargo.toml")).is_ok_and(|manifest| declares_workspace(&manifest))
}

/// Looks for the key `workspace` at the top of a manifest. A TOML parser would be in every application's build for this
/// one question, and a wrong answer costs little: a needless `[workspace]`, or an error in which Cargo asks for one.
fn declares_workspace(manifest: &str) -> bool {
    let mut is_at_top = true;
    for line in manifest.lines().map(str::trim_start) {
        let header = line.strip_prefix('[');
        let key = header.unwrap_or(line).split(['.', '=', ']']).next().map(str::trim);
        // Below `[package]` or a dependency, `workspace = ..` makes the package a member of some other workspace.
        if key == Some("workspace") && (header.is_some() || is_at_top) {
            return true;
        }
        is_at_top &= header.is_none();
    }
    false
}

/// Quotes what a `.env` file would otherwise read as a variable, a comment or the end of the value.
fn env_value(text: &str) -> String {
    if text.contains(['$', '#', ' ', '"', '\'', '\\']) {
        format!("'{}'", text.replace('\'', "%27"))
    } else {
        text.to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_package_needs_a_name_that_code_can_use() {
        assert_eq!(library_name("my-app").unwrap(), "my_app");
        for package in ["", "1st", "my app", "fn", "orm-core", "migrate"] {
            assert!(library_name(package).unwrap_err().to_string().contains("cannot name"), "{package}");
        }
    }

    #[test]
    fn a_workspace_is_told_from_its_members() {
        for manifest in ["[workspace]", "[package]\n [ workspace.dependencies ]", "workspace.members = []"] {
            assert!(declares_workspace(manifest), "{manifest}");
        }
        for manifest in ["[lints]\nworkspace = true", "# [workspace]", "[workspaces]"] {
            assert!(!declares_workspace(manifest), "{manifest}");
        }
    }

    #[test]
    fn a_url_is_quoted_only_where_a_dotenv_file_would_misread_it() {
        assert_eq!(env_value("sqlite:app.db"), "sqlite:app.db");
        assert_eq!(env_value("mysql://a:p$w'd@host"), "'mysql://a:p$w%27d@host'");
    }
}
