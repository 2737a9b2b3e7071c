//! The file that `squash` writes, which is a stored format.
//!
//! ```sql
//! -- orm:part 5e1f09c2a7d4
//! -- orm:replaces 1_init 9f2c..
//! -- orm:replaces 2_add_bio 07be..
//! CREATE TABLE "user" ("id" bigint, "bio" text);
//!
//! -- orm:part 83b0c51e6f92
//! -- orm:replaces 3_admin 41aa..
//! INSERT INTO "user" VALUES (1, NULL);
//! ```
//!
//! Each part runs as a file of its own would, with its own transaction and settings. The history never names a squash: a
//! part that has run is recorded as the migrations that it replaces. So a database is the same whichever way it came, also
//! to a program that still has the old files.

use std::sync::Arc;

use orm_core::Result;
use orm_core::tooling::Directive;

use super::{Name, SqlMigration, TextFile, short_checksum};
use crate::error::error;
use crate::script::directives_in;

const PREAMBLE: &str = "\
-- A squash. Each part takes a database as far as the migrations that it replaces.
-- Their own files are in `replaced`, for `revert` and for a database that has stopped in the middle of a part.
";

/// A migration as the history knows it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Recorded {
    pub(crate) name: Name,
    pub(crate) checksum: String,
}

/// SQL that stands for one or more migrations.
#[derive(Debug, Clone)]
pub(crate) struct Part {
    /// They are in the order of their versions, and there is at least one.
    pub(crate) replaces: Vec<Recorded>,
    /// If the part was read from a squash, empty lines stand for all that comes before it, so that errors have true lines.
    pub(crate) sql: TextFile,
}

/// A migration that a squash has replaced.
#[derive(Debug, Clone)]
pub(crate) struct Replaced {
    pub(crate) recorded: Recorded,
    pub(crate) squash: Name,
    pub(crate) part: Arc<Part>,
    /// The migration's own files, unless somebody has deleted them.
    pub(crate) files: Option<SqlMigration>,
}

impl Replaced {
    pub(crate) fn is_last_of_part(&self) -> bool {
        self.part.replaces.last() == Some(&self.recorded)
    }

    /// The SQL that tells what this migration does. Without its own files, the last one of a part speaks for all.
    pub(crate) fn up(&self) -> Option<&TextFile> {
        match &self.files {
            Some(files) if self.part.replaces.len() > 1 => Some(&files.up),
            _ => self.is_last_of_part().then_some(&self.part.sql),
        }
    }
}

pub(crate) fn is_squash(file: &TextFile) -> bool {
    directives_in(&file.text).any(|directive| matches!(directive, Directive::Part(_) | Directive::Replaces(_)))
}

/// The text of a squash.
pub(crate) fn write(parts: &[Part]) -> String {
    let mut text = PREAMBLE.to_owned();
    for Part { replaces, sql } in parts {
        text += &format!("\n{}\n", Directive::Part(part_checksum(&sql.text)));
        for Recorded { name, checksum } in replaces {
            text += &format!("{}\n", Directive::Replaces(format!("{name} {checksum}")));
        }
        text += &format!("{}\n", sql.text.trim());
    }
    text
}

/// The migrations that a squash replaces. `kept` are those in the folder `replaced`.
pub(crate) fn expand(squash: &SqlMigration, kept: &[SqlMigration]) -> Result<Vec<Replaced>> {
    let mut all = Vec::new();
    for part in read(&squash.up)? {
        let part = Arc::new(part);
        for recorded in &part.replaces {
            let files = kept.iter().find(|files| files.name == recorded.name).cloned();
            all.push(Replaced {
                recorded: recorded.clone(),
                squash: squash.name.clone(),
                part: Arc::clone(&part),
                files,
            });
        }
    }
    if let Some(down) = &squash.down {
        let path = down.path.display();
        return Err(error!(Config, "{path} would never run: a squash is reverted by the down files in `replaced`"));
    }
    Ok(all)
}

fn read(file: &TextFile) -> Result<Vec<Part>> {
    let damaged = |index: usize, problem: &str| {
        error!(Config, "{}: line {}: {problem}; restore the squash's `-- orm:` lines", file.path.display(), index + 1)
    };
    // Each part has the index of its first line, and the checksum that it was written with.
    let mut parts: Vec<(usize, String, Part)> = Vec::new();
    for (index, line) in file.text.lines().enumerate() {
        match (Directive::parse(line).ok().flatten(), parts.last_mut()) {
            (Some(Directive::Part(checksum)), _) => {
                let sql = TextFile { path: file.path.clone(), text: "\n".repeat(index + 1) };
                parts.push((index, checksum, Part { replaces: Vec::new(), sql }));
            }
            (Some(Directive::Replaces(text)), Some((_, _, part))) => {
                let recorded =
                    Recorded::parse(&text).ok_or_else(|| damaged(index, "this needs a name and a checksum"))?;
                if !part.sql.text.trim().is_empty() {
                    return Err(damaged(index, "this comes in the middle of a part"));
                }
                part.replaces.push(recorded);
                part.sql.text.push('\n');
            }
            (_, Some((_, _, part))) => part.sql.text.extend([line, "\n"]),
            (None, None) if line.trim().is_empty() || line.trim().starts_with("--") => {}
            (_, None) => return Err(damaged(index, "this comes before the first part, and would never run")),
        }
    }
    let finish = |(index, written, mut part): (usize, String, Part)| {
        part.replaces.sort_by_key(|recorded| recorded.name.version);
        let last = part.replaces.last_mut().ok_or_else(|| damaged(index, "this part replaces nothing"))?;
        // A database that has come past the part lacks the edit, and has to see that as it would for any migration.
        let checksum = part_checksum(&part.sql.text);
        if checksum != written {
            last.checksum = checksum;
        }
        Ok(part)
    };
    parts.into_iter().map(finish).collect()
}

impl Recorded {
    fn parse(text: &str) -> Option<Self> {
        let [name, checksum] = text.split_whitespace().collect::<Vec<_>>()[..] else { return None };
        let is_checksum = checksum.len() <= 64 && checksum.bytes().all(|digit| digit.is_ascii_hexdigit());
        is_checksum.then_some(Self { name: Name::parse(name)?, checksum: checksum.to_owned() })
    }
}

/// It leaves out empty lines and the space around lines, which editors change.
fn part_checksum(sql: &str) -> String {
    short_checksum(sql.lines().map(str::trim).filter(|line| !line.is_empty()), 12)
}

#[cfg(test)]
mod tests {
    use super::*;

    const STORED: &str = "-- A note.

-- orm:part b4e0497804e4
-- orm:replaces 1_a 0a
-- orm:replaces 2_b 0b
SELECT 1;

-- orm:part b4e0497804e4
-- orm:replaces 3_c 0c
SELECT 1;
";

    fn parts(text: &str) -> Result<Vec<Part>> {
        read(&TextFile { path: "3_all.up.sql".into(), text: text.into() })
    }

    fn checksums(text: &str) -> Vec<String> {
        parts(text).unwrap().into_iter().flat_map(|part| part.replaces).map(|recorded| recorded.checksum).collect()
    }

    #[test]
    fn a_squash_is_written_as_it_was_read_and_its_parts_keep_their_lines() {
        let parts = parts(STORED).unwrap();
        assert_eq!(write(&parts), STORED.replace("-- A note.\n", PREAMBLE));
        assert_eq!(parts[1].sql.text.lines().position(|line| line == "SELECT 1;"), Some(9));
    }

    #[test]
    fn an_edit_changes_the_checksum_of_the_last_migration_of_its_part() {
        assert_eq!(checksums(&STORED.replace('\n', " \n\n ")), ["0a", "0b", "0c"]);
        let edited = checksums(&STORED.replacen("SELECT 1", "SELECT 2", 1));
        assert!(edited[0] == "0a" && edited[1] != "0b" && edited[2] == "0c", "{edited:?}");
    }

    #[test]
    fn damage_is_refused_with_its_line() {
        for (from, to, problem) in [
            ("-- A note.", "SELECT 0;", "line 1: this comes before the first part"),
            ("1_a 0a", "1_a", "line 4: this needs a name and a checksum"),
            ("-- orm:replaces 3_c 0c", "", "line 8: this part replaces nothing"),
            ("1;\n\n-- orm:part", "1;\n\n-- part", "line 9: this comes in the middle"),
        ] {
            let message = parts(&STORED.replace(from, to)).unwrap_err().to_string();
            assert!(message.contains(problem), "{message}");
        }
    }
}
