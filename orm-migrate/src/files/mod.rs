//! The folder of migrations, on disk or inside the binary.

mod name;
pub(crate) mod squash;
mod text;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fmt, fs, io};

pub(crate) use name::{Direction, Name};
use orm_core::Result;
pub(crate) use text::{TextFile, checksum, normalize_line_ends, short_checksum, write_new};

use crate::dialect::MigrationDialect;
use crate::error::{error, file_error};

pub(crate) const SNAPSHOT: &str = "schema.json";
/// The folder, inside that of a database, to which `squash` moves the migrations that it replaces.
pub(crate) const REPLACED: &str = "replaced";

/// A folder with one subfolder of migrations per database: on disk, or [embedded](crate::embed).
#[derive(Clone)]
pub struct Folder {
    root: PathBuf,
    /// The path and the content of each file, if they are in the binary. A path starts below the root.
    embedded: Option<&'static [(&'static str, &'static [u8])]>,
}

/// The files of one SQL migration.
#[derive(Debug, Clone)]
pub(crate) struct SqlMigration {
    pub(crate) name: Name,
    pub(crate) up: TextFile,
    pub(crate) down: Option<TextFile>,
}

/// The files of one version that have been found so far.
struct FilePair {
    name: Name,
    up: Option<TextFile>,
    down: Option<TextFile>,
}

impl SqlMigration {
    /// The up file, and the down file if there is one.
    pub(crate) fn files(&self) -> impl Iterator<Item = &TextFile> {
        std::iter::once(&self.up).chain(&self.down)
    }
}

impl<P: AsRef<Path>> From<P> for Folder {
    fn from(path: P) -> Self {
        Self { root: path.as_ref().to_owned(), embedded: None }
    }
}

impl fmt::Debug for Folder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Folder").field("root", &self.root).field("embedded", &self.is_embedded()).finish()
    }
}

impl Folder {
    #[doc(hidden)]
    pub fn embedded(root: &str, files: &'static [(&'static str, &'static [u8])]) -> Self {
        Self { root: root.into(), embedded: Some(files) }
    }

    pub(crate) fn root(&self) -> &Path {
        &self.root
    }

    pub(crate) fn path(&self, dialect: &MigrationDialect, file: &str) -> PathBuf {
        self.root.join(dialect.name).join(file)
    }

    pub(crate) fn is_embedded(&self) -> bool {
        self.embedded.is_some()
    }

    pub(crate) fn exists(&self) -> bool {
        self.is_embedded() || self.root.is_dir()
    }

    /// The databases that have files here.
    pub(crate) fn dialects(&self) -> Result<Vec<&'static MigrationDialect>> {
        let mut found = Vec::new();
        for dialect in MigrationDialect::ALL {
            if !self.list(dialect.name)?.is_empty() {
                found.push(dialect);
            }
        }
        Ok(found)
    }

    pub(crate) fn snapshot(&self, dialect: &MigrationDialect) -> Result<Option<TextFile>> {
        let exists = self.list(dialect.name)?.iter().any(|file| file == SNAPSHOT);
        exists.then(|| self.read(dialect.name, SNAPSHOT)).transpose()
    }

    /// A database's migrations, by version.
    pub(crate) fn migrations(&self, dialect: &MigrationDialect) -> Result<Vec<SqlMigration>> {
        if let Some(stray) = self.list("")?.iter().find(|file| is_meant_as_sql(file)) {
            let path = self.root.join(stray);
            let home = self.root.join(dialect.name);
            return Err(error!(Config, "{} would never run: move it into {}", path.display(), home.display()));
        }
        self.migrations_in(dialect.name)
    }

    /// The migrations that a squash has replaced, as far as their files have been kept.
    pub(crate) fn replaced_migrations(&self, dialect: &MigrationDialect) -> Result<Vec<SqlMigration>> {
        self.migrations_in(&format!("{}/{REPLACED}", dialect.name))
    }

    fn migrations_in(&self, subfolder: &str) -> Result<Vec<SqlMigration>> {
        let mut pairs: BTreeMap<i64, FilePair> = BTreeMap::new();
        for file in self.list(subfolder)?.iter().filter(|file| is_meant_as_sql(file)) {
            let path = self.root.join(subfolder).join(file);
            let path = path.display();
            let (name, direction) = Name::of_file(file).ok_or_else(|| {
                error!(
                    Config,
                    "{path} is misnamed: use VERSION_NAME.up.sql or .down.sql, as in 20270105120000_add_bio.up.sql"
                )
            })?;
            let pair =
                pairs.entry(name.version).or_insert_with(|| FilePair { name: name.clone(), up: None, down: None });
            if pair.name != name {
                return Err(error!(
                    Config,
                    "{path} has the same version as {}: give the one that is not applied yet a new version", pair.name
                ));
            }
            let text = self.read(subfolder, file)?;
            match direction {
                Direction::Up => pair.up = Some(text),
                Direction::Down => pair.down = Some(text),
            }
        }
        let mut migrations = Vec::new();
        for FilePair { name, up, down } in pairs.into_values() {
            let Some(up) = up else {
                let path = self.root.join(subfolder).join(name.file(Direction::Down));
                return Err(error!(Config, "{} has no {} beside it", path.display(), name.file(Direction::Up)));
            };
            migrations.push(SqlMigration { name, up, down });
        }
        Ok(migrations)
    }

    /// The names in a subfolder, sorted, without hidden files. The subfolder `""` is the root.
    fn list(&self, subfolder: &str) -> Result<Vec<String>> {
        let mut names: Vec<String> = match self.embedded {
            Some(files) => files
                .iter()
                .map(|(path, _)| path.rsplit_once('/').unwrap_or(("", path)))
                .filter(|(parent, _)| *parent == subfolder)
                .map(|(_, name)| name.to_owned())
                .collect(),
            None => {
                let path = self.root.join(subfolder);
                let name = |entry: io::Result<fs::DirEntry>| Ok(entry?.file_name().to_string_lossy().into_owned());
                match fs::read_dir(&path).and_then(|entries| entries.map(name).collect()) {
                    Ok(names) => names,
                    Err(cause) if cause.kind() == io::ErrorKind::NotFound => Vec::new(),
                    Err(cause) => return Err(file_error("read", &path, &cause)),
                }
            }
        };
        names.retain(|name| !name.starts_with('.'));
        names.sort();
        Ok(names)
    }

    fn read(&self, subfolder: &str, file: &str) -> Result<TextFile> {
        let path = self.root.join(subfolder).join(file);
        let inside = format!("{subfolder}/{file}");
        let bytes = match self.embedded.and_then(|files| files.iter().find(|(path, _)| *path == inside)) {
            Some((_, bytes)) => Cow::Borrowed(*bytes),
            None => Cow::Owned(fs::read(&path).map_err(|cause| file_error("read", &path, &cause))?),
        };
        TextFile::decode(path, &bytes)
    }
}

/// Notes and the backups that editors and git leave are passed over. Anything else is somebody's migration.
fn is_meant_as_sql(file: &str) -> bool {
    let file = file.to_ascii_lowercase();
    let is_harmless = ["~", "#", ".bak", ".orig", ".swp", ".md", ".rs"].iter().any(|end| file.ends_with(end));
    !is_harmless && (file.contains(".sql") || file.starts_with(|letter: char| letter.is_ascii_digit()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(files: &'static [(&'static str, &'static [u8])]) -> Result<Vec<String>> {
        let migrations = Folder::embedded("migrations", files).migrations(MigrationDialect::named("sqlite")?)?;
        Ok(migrations.iter().flat_map(SqlMigration::files).map(|file| file.text.clone()).collect())
    }

    #[test]
    fn files_are_paired_and_sorted_by_the_number_of_their_version() {
        let files = names(&[
            ("sqlite/10_b.up.sql", b"b up"),
            ("sqlite/9_a.down.sql", b"a down"),
            ("sqlite/9_a.up.sql", b"a up"),
            ("postgres/1_other.up.sql", b"other"),
        ]);
        assert_eq!(files.unwrap(), ["a up", "a down", "b up"]);
    }

    #[test]
    fn a_file_that_looks_like_a_migration_is_never_passed_over() {
        for file in ["1_a.sql", "A.SQL", "1_a.up.sql.txt", "1_a"] {
            assert!(is_meant_as_sql(file), "{file}");
        }
        for file in ["schema.json", "README.md", "1_a.up.sql~", "1_a.up.sql.orig", "1_fill.rs"] {
            assert!(!is_meant_as_sql(file), "{file}");
        }
    }
}
