//! A new project.

use std::fs;
use std::path::{self, Path};

use orm_core::Result;

use crate::dialect::MigrationDialect;
use crate::error::{error, file_error};
use crate::files::write_new;
use crate::rust::is_keyword;

/// Where a project gets the ORM's crates.
pub(crate) enum Origin<'a> {
    Path(&'a Path),
    Git(&'a str),
    /// The checkout that this program was built from.
    Own,
}

const IGNORED: &str = "/target\n.env\n*.db\n*.db-lock\n*.db-shm\n*.db-wal\n";

/// Packages that the project would collide with.
const TAKEN: [&str; 12] = [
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
pub(crate) fn create(folder: &Path, dialect: &MigrationDialect, url: Option<&str>, origin: &Origin<'_>) -> Result<()> {
    let absolute = folder.canonicalize().or_else(|_| path::absolute(folder));
    let absolute = absolute.map_err(|cause| file_error("find", folder, &cause))?;
    let package = absolute.file_name().unwrap_or_default().to_string_lossy();
    let library = package.replace('-', "_");
    let is_identifier = library.starts_with(|letter: char| letter.is_ascii_alphabetic())
        && library.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    if !is_identifier {
        return Err(error!(
            Config,
            "`{package}` cannot name a package: start with a letter, and use letters, digits, `-` and `_`"
        ));
    }
    if is_keyword(&library) || TAKEN.contains(&library.as_str()) {
        return Err(error!(
            Config,
            "`{package}` cannot name the package, as Rust or the project uses that name: choose another"
        ));
    }

    let mut manifest = include_str!("Cargo.toml.in")
        .replace("{package}", &package)
        .replace("{feature}", dialect.feature)
        .replace("{core}", &origin.dependency("orm-core")?)
        .replace("{migrate}", &origin.dependency("orm-migrate")?);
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
        (".gitignore", IGNORED.to_owned()),
    ];

    let existing: Vec<&str> =
        files.iter().map(|(name, _)| *name).filter(|name| folder.join(name).symlink_metadata().is_ok()).collect();
    if !existing.is_empty() {
        let (folder, existing) = (folder.display(), existing.join(", "));
        return Err(error!(Config, "{folder} already has {existing}; nothing was written. Choose another folder"));
    }
    files.iter().try_for_each(|(name, text)| write_new(&folder.join(name), text))
}

impl Origin<'_> {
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
            Self::Own => Path::new(env!("CARGO_MANIFEST_DIR")).parent().and_then(in_checkout).ok_or_else(|| {
                error!(Config, "say where the ORM's crates come from, with --orm-path DIR or --orm-git URL")
            }),
        }
    }
}

fn is_workspace(folder: &Path) -> bool {
    let manifest = fs::read_to_string(folder.join("Cargo.toml")).unwrap_or_default();
    manifest.lines().any(|line| line.trim_start().starts_with("[workspace"))
}

/// Quotes what a `.env` file would otherwise read as a variable, a comment or the end of the value.
fn env_value(text: &str) -> String {
    if text.contains(['$', '#', ' ', '"', '\'', '\\']) {
        format!("'{}'", text.replace('\'', "%27"))
    } else {
        text.to_owned()
    }
}
