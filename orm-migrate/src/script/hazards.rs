//! Finds the statements that a service would notice while it runs: a file comes in, and for each such statement its
//! harm and the way around go out.
//!
//! It reads the SQL, so it judges hand-written files as it does generated ones. A table that the same file creates has
//! no users yet, and `-- orm:online` vouches for a statement.

use std::fmt;

use orm_core::Backend;

use super::{END_REBUILD, ONLINE, REBUILD, Script, Statement};
use crate::dialect::MigrationDialect;

/// A harm, and the way around it.
type Advice = (&'static str, &'static str);

const RENAME: Advice = (
    "breaks the version that is still running, which uses the old name",
    "keep the stored name with `column` or `table`, or add the new one, copy the values and drop the old one later",
);
const DROP: Advice =
    ("breaks the version that is still running, if that uses it", "deploy a version that does without it first");
const REQUIRED: Advice = (
    "breaks the inserts of the version that is still running",
    "give it a `default`, or add it as an `Option`, fill it in batches and require it later",
);
const REWRITE: Advice =
    ("rewrites the table and blocks it meanwhile", "add a new column, fill it in batches and drop the old one later");
const REBUILDS: Advice =
    ("copies the table and blocks all writes meanwhile", "SQLite has no other way; pick a quiet time");
const SQLITE_INDEX: Advice = ("blocks all writes while it builds the index", REBUILDS.1);
const INDEX: Advice =
    ("blocks writes while it builds the index", "build the index CONCURRENTLY, outside a transaction");
const CONSTRAINT: Advice = ("blocks the table while it checks every row", "add it NOT VALID, commit, and VALIDATE it");
const NOT_NULL: Advice = (CONSTRAINT.0, "validate a check that the column IS NOT NULL first");
const LOCK: Advice = ("blocks the table until it is done", "pick a quiet time");
const ALL_ROWS: Advice =
    ("changes and locks every row at once", "change the rows in batches, from a migration in Rust");
const MYSQL_CHECK: Advice = (
    "copies the table and blocks its writes meanwhile",
    "this server has no other way to add a check; pick a quiet time, or check in the application",
);
const MYSQL_COPY: Advice = (
    "may copy the table and block its writes meanwhile",
    "state LOCK=NONE if the server allows that, or add a new column, fill it in batches and drop the old one later",
);

pub(crate) struct Hazard {
    line: usize,
    excerpt: String,
    advice: Advice,
}

impl fmt::Display for Hazard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { line, excerpt, advice: (harm, way) } = self;
        write!(f, "line {line} {harm}: {excerpt}\n    Instead: {way}")
    }
}

impl Script {
    pub(crate) fn hazards(&self, dialect: &MigrationDialect) -> Vec<Hazard> {
        let (mut hazards, mut new_tables, mut is_rebuilding) = (Vec::new(), Vec::new(), false);
        for statement in self.statements.iter().filter(|statement| !statement.is_guard()) {
            let tokens = statement.tokens(dialect.capabilities().syntax);
            let upper: Vec<String> = tokens.iter().map(|token| token.to_uppercase()).collect();
            let words: Vec<&str> = upper.iter().map(String::as_str).collect();
            let (table, rest) = subject(&words);
            let found = if statement.has(REBUILD) {
                vec![REBUILDS]
            } else if is_rebuilding || new_tables.contains(&table) {
                Vec::new()
            } else {
                self.harms(dialect.backend, &words, rest)
            };
            is_rebuilding = (is_rebuilding || statement.has(REBUILD)) && !statement.has(END_REBUILD);
            let creates = matches!(words[..], ["CREATE", "TABLE", ..] | ["CREATE", "UNLOGGED" | "MATERIALIZED", ..]);
            new_tables.extend(creates.then_some(table));
            hazards.extend(found.into_iter().filter(|_| !statement.has(ONLINE)).map(|advice| statement.hazard(advice)));
        }
        hazards
    }

    /// `rest` is what follows the name of the statement's table.
    fn harms(&self, backend: Backend, words: &[&str], rest: &[&str]) -> Vec<Advice> {
        let is_mysql = matches!(backend, Backend::MySql | Backend::MariaDb);
        let insists = has(words, &["LOCK", "=", "NONE"]) || has(words, &["ALGORITHM", "=", "INSTANT"]);
        let mut harms: Vec<Advice> = match words {
            ["ALTER", "TABLE", ..] => {
                let blocking = |clause| match backend {
                    Backend::Postgres => postgres_harm(clause),
                    _ => mysql_harm(clause).filter(|_| is_mysql && !insists),
                };
                clauses(rest).into_iter().flat_map(|clause| [breakage(clause), blocking(clause)]).flatten().collect()
            }
            ["CREATE", "INDEX", ..] | ["CREATE", _, "INDEX", ..] => match backend {
                Backend::Sqlite => vec![SQLITE_INDEX],
                Backend::Postgres if !words.contains(&"CONCURRENTLY") => vec![INDEX],
                _ => Vec::from_iter((is_mysql && !insists).then_some(MYSQL_COPY)),
            },
            ["INSERT", "OR", "REPLACE", "INTO", index, ..] if index.starts_with("\"ORM_SEARCH") => vec![SQLITE_INDEX],
            ["DROP", "TABLE" | "VIEW" | "MATERIALIZED", ..] => vec![DROP],
            ["RENAME", "TABLE", ..] => vec![RENAME],
            ["ALTER", "TYPE", ..] if has(words, &["RENAME", "VALUE"]) => vec![RENAME],
            // A generated update renames labels or fills a column, whatever its condition.
            ["UPDATE" | "DELETE", ..] if !words.contains(&"WHERE") || self.is_resumable() => vec![ALL_ROWS],
            ["LOCK" | "TRUNCATE" | "CLUSTER", ..] | ["VACUUM", "FULL", ..] => vec![LOCK],
            ["REINDEX", ..] if !words.contains(&"CONCURRENTLY") => vec![LOCK],
            _ => Vec::new(),
        };
        harms.sort_unstable();
        harms.dedup();
        harms
    }
}

impl Statement {
    fn hazard(&self, advice: Advice) -> Hazard {
        Hazard { line: self.line, excerpt: self.excerpt(), advice }
    }
}

/// What a clause of an `ALTER TABLE` does to a program that knows only the old table.
fn breakage(clause: &[&str]) -> Option<Advice> {
    let fills_itself = ["DEFAULT", "GENERATED", "AS", "AUTO_INCREMENT", "SERIAL", "BIGSERIAL"];
    match clause {
        [
            "RENAME" | "DROP" | "ADD",
            "INDEX" | "KEY" | "CONSTRAINT" | "CHECK" | "FOREIGN" | "PRIMARY" | "UNIQUE",
            ..,
        ] => None,
        ["CHANGE", "COLUMN", old, new, ..] | ["CHANGE", old, new, ..] => (old != new).then_some(RENAME),
        ["RENAME", ..] => Some(RENAME),
        ["DROP", ..] => Some(DROP),
        ["ADD", ..] if has(clause, &["NOT", "NULL"]) && !fills_itself.iter().any(|word| clause.contains(word)) => {
            Some(REQUIRED)
        }
        _ => None,
    }
}

fn postgres_harm(clause: &[&str]) -> Option<Advice> {
    let differs_by_row =
        ["RANDOM", "GEN_RANDOM_UUID", "UUID_GENERATE_V4", "UUIDV4", "UUIDV7", "CLOCK_TIMESTAMP", "NEXTVAL"];
    let fills_each_row = ["IDENTITY", "STORED", "SERIAL", "BIGSERIAL"];
    match clause {
        ["ADD", ..] if has(clause, &["NOT", "VALID"]) || has(clause, &["USING", "INDEX"]) => None,
        ["ADD", ..] if clause.contains(&"UNIQUE") || has(clause, &["PRIMARY", "KEY"]) => Some(INDEX),
        ["ADD", ..] if clause.contains(&"CHECK") || has(clause, &["FOREIGN", "KEY"]) => Some(CONSTRAINT),
        ["ADD", ..] if differs_by_row.iter().chain(&fills_each_row).any(|word| clause.contains(word)) => Some(REWRITE),
        ["ALTER", .., "SET", "NOT", "NULL"] => Some(NOT_NULL),
        ["ALTER", "COLUMN", _, rest @ ..] | ["ALTER", _, rest @ ..] => {
            matches!(rest, ["TYPE", ..] | ["SET", "DATA", "TYPE", ..]).then_some(REWRITE)
        }
        _ => None,
    }
}

fn mysql_harm(clause: &[&str]) -> Option<Advice> {
    match clause {
        ["ADD", "CHECK", ..] | ["ADD", "CONSTRAINT", _, "CHECK", ..] => Some(MYSQL_CHECK),
        ["RENAME" | "ALTER" | "ALGORITHM" | "LOCK", ..]
        | ["DROP", "CHECK" | "CONSTRAINT" | "FOREIGN" | "INDEX", ..] => None,
        ["CHANGE", old, new, ..] if old != new && *old != "COLUMN" => None,
        [comment] if comment.starts_with("/*!") => None,
        _ => Some(MYSQL_COPY),
    }
}

/// The table that a statement works on, without its quotes, and what follows its name.
fn subject<'a>(words: &'a [&'a str]) -> (String, &'a [&'a str]) {
    let before = words.iter().position(|word| matches!(*word, "TABLE" | "VIEW" | "ON" | "UPDATE" | "FROM"));
    let mut rest = before.map_or(&[][..], |at| &words[at + 1..]);
    while let ["IF" | "NOT" | "EXISTS" | "ONLY", after @ ..] | [_, ".", after @ ..] = rest {
        rest = after;
    }
    rest.split_first().map_or((String::new(), rest), |(name, rest)| (name.trim_matches(['"', '`']).to_owned(), rest))
}

/// The parts between the commas that are outside of all parentheses.
fn clauses<'a>(words: &'a [&'a str]) -> Vec<&'a [&'a str]> {
    let mut depth = 0_i32;
    let is_between = |word: &&str| {
        depth += i32::from(*word == "(") - i32::from(*word == ")");
        depth == 0 && *word == ","
    };
    words.split(is_between).collect()
}

fn has(words: &[&str], phrase: &[&str]) -> bool {
    words.windows(phrase.len()).any(|window| window == phrase)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::TextFile;

    fn harms(backend: Backend, sql: &str) -> Vec<Advice> {
        let dialect = MigrationDialect::of(backend).unwrap();
        let script = Script::parse(&TextFile { path: "a.sql".into(), text: sql.into() }, dialect).unwrap();
        script.hazards(dialect).into_iter().map(|hazard| hazard.advice).collect()
    }

    #[test]
    fn hand_written_statements_are_judged_by_their_words() {
        let postgres = |sql| harms(Backend::Postgres, sql);
        assert_eq!(postgres("create unique index i on public.t (a)"), [INDEX]);
        assert_eq!(postgres("create table t (a int); create index i on t (a); update t set a = 1"), []);
        assert_eq!(postgres("alter table t add b numeric(4, 2) not null, alter a type text"), [REQUIRED, REWRITE]);
        assert_eq!(postgres("alter table only t add constraint c check (a is not null) not valid"), []);
        assert_eq!(postgres("alter table t alter column a drop not null, drop b"), [DROP]);
        assert_eq!(postgres("-- orm:online it is small\nupdate t set a = 1; update t set a = 2"), [ALL_ROWS]);
        let mysql = |sql| harms(Backend::MySql, sql);
        assert_eq!(mysql("alter table t add index i (a), lock=none"), []);
        assert_eq!(mysql("alter table t modify a bigint"), [MYSQL_COPY]);
        assert_eq!(mysql("alter table t change a b int"), [RENAME]);
    }
}
