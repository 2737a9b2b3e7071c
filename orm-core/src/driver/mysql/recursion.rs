//! Tells which statements may run a recursive query, on a server that has to keep the rows of one on disk.
//!
//! MariaDB moves a temporary table from memory to disk when it grows, and a recursive query then loses rows without a
//! warning. A table that starts on disk is safe, but would slow down every GROUP BY. So the driver looks at each
//! statement's text: for the word `RECURSIVE`, and for the name of a view that has it.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use sqlx::mysql::MySqlConnection;
use sqlx::{Executor, Row};

use crate::driver::job::Job;

const KEYWORD: &str = "recursive";
const VIEWS: &str = "SELECT TABLE_NAME, VIEW_DEFINITION FROM information_schema.VIEWS WHERE TABLE_SCHEMA = DATABASE()";

/// How often this process may have changed a view. All connections share it, because a view that one of them makes is
/// read through the others, those of replicas too.
static VIEW_CHANGES: AtomicU64 = AtomicU64::new(0);

/// The words by which a statement shows that it recurses, as one connection has last read them.
pub(super) struct RecursionSigns {
    /// The keyword and the names of the recursive views, in lower case.
    words: Vec<String>,
    /// What `VIEW_CHANGES` was before they were read.
    view_changes: u64,
}

impl RecursionSigns {
    pub(super) async fn read(connection: &mut MySqlConnection) -> sqlx::Result<Self> {
        let view_changes = VIEW_CHANGES.load(Relaxed);
        let mut views = Vec::new();
        for row in connection.fetch_all(VIEWS).await? {
            let text = |index: usize| -> sqlx::Result<String> {
                let bytes = row.try_get_unchecked::<Option<&[u8]>, _>(index)?.unwrap_or_default();
                Ok(String::from_utf8_lossy(bytes).to_ascii_lowercase())
            };
            views.push(View { name: text(0)?, definition: text(1)? });
        }
        Ok(Self { words: signs_of(views), view_changes })
    }

    pub(super) fn are_outdated(&self) -> bool {
        self.view_changes != VIEW_CHANGES.load(Relaxed)
    }

    /// Whether the job may recurse. Nothing is known of what a procedure does.
    pub(super) fn are_in(&self, job: &Job) -> bool {
        has_any(&job.statement.sql.to_ascii_lowercase(), &self.words) || job.starts_with(&["CALL"])
    }

    /// Has all connections read the views again, if this job may have changed one.
    pub(super) fn note_changes_by(job: &Job) {
        let may_define = job.is_script || job.starts_with(&["CREATE", "ALTER"]);
        if job.starts_with(&["RENAME"]) || (may_define && has_word(&job.statement.sql.to_ascii_lowercase(), "view")) {
            VIEW_CHANGES.fetch_add(1, Relaxed);
        }
    }
}

struct View {
    name: String,
    /// It is empty for a user without the right to see it.
    definition: String,
}

/// The keyword, and the name of each view that may reach it, also through other views.
fn signs_of(mut views: Vec<View>) -> Vec<String> {
    let mut words = vec![KEYWORD.to_owned()];
    while let Some(found) =
        views.iter().position(|view| view.definition.is_empty() || has_any(&view.definition, &words))
    {
        words.push(views.swap_remove(found).name);
    }
    words
}

fn has_any(sql: &str, words: &[String]) -> bool {
    words.iter().any(|word| has_word(sql, word))
}

fn has_word(sql: &str, word: &str) -> bool {
    let is_in_word = |letter: char| letter.is_ascii_alphabetic() || letter == '_';
    sql.match_indices(word)
        .any(|(at, _)| !sql[..at].ends_with(is_in_word) && !sql[at + word.len()..].starts_with(is_in_word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_view_recurses_if_it_reads_one_that_does_or_hides_its_definition() {
        let views = [
            ("top", "select * from `tree`"),
            ("flat", "select `is_recursive` from `trees`"),
            ("tree", "with recursive t as (select 1) select * from t"),
            ("hidden", ""),
        ];
        let mut words = signs_of(views.map(|(name, sql)| View { name: name.into(), definition: sql.into() }).into());
        words.sort();
        assert_eq!(words, ["hidden", "recursive", "top", "tree"]);
    }
}
