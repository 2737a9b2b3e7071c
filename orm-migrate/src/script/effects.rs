//! What a statement does to stored values: which it drops, and where it moves others.
//!
//! This is read from the SQL, whoever wrote that, because a revert has to follow each table through its renames to find
//! the rows that it has today. `ALTER TABLE a RENAME TO b; ALTER TABLE b DROP c` loses the values of `a.c`.

use orm_core::schema::TableName;
use orm_core::tooling::{Syntax, Token, TokenKind};

use super::Statement;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Effect {
    CreateTable(TableName),
    RenameTable {
        from: TableName,
        to: TableName,
    },
    RenameColumn {
        table: TableName,
        from: String,
        to: String,
    },
    /// Every row of a table is copied into another, as these `values`, or without them with all its columns.
    Copy {
        from: TableName,
        to: TableName,
        values: Option<Vec<CopiedValue>>,
    },
    DropTable(TableName),
    DropColumn {
        table: TableName,
        column: String,
    },
    Delete {
        table: TableName,
        rows: Rows,
    },
    /// A table is emptied together with every table that refers to it, whatever their rows refer to.
    TruncateCascade(TableName),
    /// A schema or a database goes with all its tables.
    DropSchema(String),
    /// A type goes with all the columns that have it.
    DropType(String),
}

/// One item of the `SELECT` that copies a table.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct CopiedValue {
    /// The names in its expression, some of which are columns.
    pub(crate) sources: Vec<String>,
    /// The column that it fills, if the statement names that.
    pub(crate) target: Option<String>,
}

/// The rows of a table that a statement deletes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Rows {
    All,
    /// The SQL between `SELECT count(*) FROM` and the end of a query for them.
    Matching(String),
    Unknown,
}

impl Statement {
    pub(crate) fn effects(&self) -> Vec<Effect> {
        Effect::of(self.syntax, &self.sql)
    }

    /// Whether the generator says that the statement destroys nothing, as when it drops a column to compute it anew.
    pub(crate) fn is_known_to_keep_values(&self) -> bool {
        self.meaning.as_ref().is_some_and(|meaning| meaning.destroys.is_none())
    }

    /// Whether the statement fails if a table that it names is missing.
    pub(crate) fn needs_its_tables(&self) -> bool {
        !self.tokens().any(|token| token.is_keyword("IF") || token.is_keyword("REPLACE"))
            && !is_compound(&self.first_words())
    }
}

/// Whether a statement with these first words runs other statements that stand inside it.
fn is_compound(words: &[&str]) -> bool {
    matches!(words, ["DO" | "WITH" | "BEGIN" | "IF" | "EXECUTE" | "PREPARE", ..])
}

impl Effect {
    pub(crate) fn drops_values(&self) -> bool {
        !matches!(self, Self::CreateTable(_) | Self::RenameTable { .. } | Self::RenameColumn { .. } | Self::Copy { .. })
    }

    pub(crate) fn of(syntax: Syntax, sql: &str) -> Vec<Self> {
        let sql = &with_run_comments_opened(syntax, sql);
        let tokens: Vec<_> = syntax.tokens(sql).map(|(_, token)| token).filter(Token::is_code).collect();
        let Some(first) = tokens.first() else { return Vec::new() };
        let mut effects = Vec::new();
        if is_compound(&[&first.text.to_uppercase()]) {
            read_anywhere(syntax, sql, &mut effects);
            return effects;
        }
        Reader::new(syntax, &tokens).statement(&mut effects);
        if let [Self::Delete { rows: rows @ Rows::Unknown, .. }] = &mut effects[..]
            && tokens.get(1).is_some_and(|token| token.is_keyword("FROM"))
            && !tokens.iter().any(|token| token.is_keyword("USING"))
        {
            *rows = Rows::Matching(deleted_rows(syntax, sql));
        }
        effects
    }
}

/// MySQL runs the content of `/*!50001 DROP TABLE a */`, which is how its dumps spell some statements.
fn with_run_comments_opened(syntax: Syntax, sql: &str) -> String {
    let mut opened = String::new();
    for (_, token) in syntax.tokens(sql) {
        if token.kind == TokenKind::RunComment {
            let content = token.text.split_once('!').map_or("", |(_, rest)| rest);
            let content = content.trim_start_matches(|sign: char| sign.is_ascii_digit()).trim_end_matches("*/");
            opened.extend([" ", content, " "]);
        } else {
            opened.push_str(token.text);
        }
    }
    opened
}

/// What stands between `DELETE FROM` and `RETURNING`.
fn deleted_rows(syntax: Syntax, sql: &str) -> String {
    let tokens = syntax.tokens(sql).map(|(_, token)| token).skip_while(|token| !token.is_keyword("FROM")).skip(1);
    tokens
        .take_while(|token| !token.is_keyword("RETURNING"))
        .map(|token| token.text)
        .collect::<String>()
        .trim()
        .to_owned()
}

/// Finds the statements inside a block, and inside the texts that it may execute.
fn read_anywhere(syntax: Syntax, sql: &str, effects: &mut Vec<Effect>) {
    let tokens: Vec<_> = syntax.tokens(sql).map(|(_, token)| token).filter(Token::is_code).collect();
    for part in tokens.split(|token| token.text == ";") {
        for (at, token) in part.iter().enumerate() {
            // `ON DELETE` and `FOR DELETE` are no statements.
            let is_event = part[..at].last().is_some_and(|word| word.is_keyword("ON") || word.is_keyword("FOR"));
            if token.kind == TokenKind::Text && token.is_closed {
                read_anywhere(syntax, &syntax.content(token), effects);
            } else if !is_event {
                Reader::new(syntax, &part[at..]).statement(effects);
            }
        }
    }
}

/// The tokens of a statement that are yet to be read.
pub(super) struct Reader<'a> {
    syntax: Syntax,
    tokens: &'a [Token<'a>],
}

impl<'a> Reader<'a> {
    pub(super) fn new(syntax: Syntax, tokens: &'a [Token<'a>]) -> Self {
        Self { syntax, tokens }
    }

    /// Steps over these keywords or signs, if they come next.
    pub(super) fn take(&mut self, words: &[&str]) -> bool {
        let Some((next, rest)) = self.tokens.split_at_checked(words.len()) else { return false };
        let is_match = next.iter().zip(words).all(|(token, word)| token.text.eq_ignore_ascii_case(word));
        if is_match {
            self.tokens = rest;
        }
        is_match
    }

    fn take_any(&mut self, words: &[&str]) -> bool {
        words.iter().any(|word| self.take(&[word]))
    }

    fn name(&mut self) -> Option<String> {
        let (token, rest) = self.tokens.split_first()?;
        let name = match (token.kind, self.syntax) {
            (TokenKind::Word, Syntax::Postgres) => token.text.to_ascii_lowercase(),
            (TokenKind::Word | TokenKind::QuotedName, _) | (TokenKind::Text, Syntax::Sqlite) => {
                self.syntax.content(token).into_owned()
            }
            _ => return None,
        };
        self.tokens = rest;
        Some(name)
    }

    pub(super) fn table(&mut self) -> Option<TableName> {
        let _ = self.take(&["IF", "EXISTS"]) || self.take(&["IF", "NOT", "EXISTS"]);
        self.take(&["ONLY"]);
        let mut table = TableName { schema: None, name: self.name()? };
        while self.take(&["."]) {
            table = TableName { schema: Some(table.name), name: self.name()? };
        }
        self.take(&["*"]);
        Some(table)
    }

    fn tables(&mut self) -> Vec<TableName> {
        let mut tables = Vec::from_iter(self.table());
        while self.take(&[","]) {
            tables.extend(self.table());
        }
        tables
    }

    /// Moves to just after the next keyword or sign of this name outside of parentheses.
    fn skip_past(&mut self, word: &str) -> bool {
        let mut depth = 0_i32;
        while let Some((token, rest)) = self.tokens.split_first() {
            self.tokens = rest;
            match token.text {
                text if depth == 0 && text.eq_ignore_ascii_case(word) => return true,
                "(" => depth += 1,
                ")" => depth -= 1,
                _ => {}
            }
        }
        false
    }

    /// Reads the statement that starts here. `None` only ends the reading early.
    fn statement(&mut self, effects: &mut Vec<Effect>) -> Option<()> {
        let cascades = self.tokens.iter().any(|token| token.is_keyword("CASCADE"));
        if self.take(&["DROP"]) {
            if self.take_any(&["TABLE", "TABLES"]) {
                effects.extend(self.tables().into_iter().map(Effect::DropTable));
            } else if self.take_any(&["SCHEMA", "DATABASE"]) {
                effects.extend(self.tables().into_iter().map(|schema| Effect::DropSchema(schema.name)));
            } else if self.take_any(&["TYPE", "DOMAIN"]) && cascades {
                effects.extend(self.tables().into_iter().map(|name| Effect::DropType(name.name)));
            }
        } else if self.take(&["TRUNCATE"]) {
            self.take(&["TABLE"]);
            for table in self.tables() {
                effects.push(if cascades {
                    Effect::TruncateCascade(table)
                } else {
                    Effect::Delete { table, rows: Rows::All }
                });
            }
        } else if self.take(&["DELETE"]) && self.skip_past("FROM") {
            let mut tables = vec![self.table()?];
            let rows = if self.tokens.is_empty() { Rows::All } else { Rows::Unknown };
            if self.syntax == Syntax::MySql {
                self.add_joined_tables(&mut tables);
            }
            effects.extend(tables.into_iter().map(|table| Effect::Delete { table, rows: rows.clone() }));
        } else if self.take(&["RENAME", "TABLE"]) {
            loop {
                let from = self.table()?;
                self.take(&["TO"]);
                effects.push(Effect::RenameTable { from, to: self.table()? });
                self.take(&[","]).then_some(())?;
            }
        } else if self.take(&["ALTER"]) {
            self.take(&["ONLINE"]);
            self.take(&["IGNORE"]);
            self.take(&["TABLE"]).then_some(())?;
            let table = self.table()?;
            let mut clauses = Vec::from_iter(self.clause(&table));
            while self.skip_past(",") {
                clauses.extend(self.clause(&table));
            }
            // All the clauses of one statement know the table and its columns by their old names.
            clauses.sort_by_key(|effect| match effect {
                Effect::RenameTable { .. } => 2,
                Effect::RenameColumn { .. } => 1,
                _ => 0,
            });
            effects.append(&mut clauses);
        } else if self.take(&["CREATE"]) {
            let replaces = self.take(&["OR", "REPLACE"]);
            self.take_any(&["TEMP", "TEMPORARY", "UNLOGGED"]);
            let table = if self.take(&["TABLE"]) { self.table()? } else { return None };
            if replaces {
                effects.push(Effect::DropTable(table.clone()));
            }
            effects.push(Effect::CreateTable(table.clone()));
            effects.extend(self.copy(table, &[]));
        } else if self.take(&["INSERT", "INTO"]) || self.take(&["INSERT", "OR", "ABORT", "INTO"]) {
            let table = self.table()?;
            let mut targets = Vec::new();
            if self.take(&["("]) {
                while !self.take(&[")"]) {
                    targets.push(self.name()?);
                    self.take(&[","]);
                }
            }
            effects.extend(self.copy(table, &targets));
        }
        None
    }

    /// Reads the rest of a `DELETE` on MySQL, which can delete from any of the tables that it joins.
    fn add_joined_tables(&mut self, tables: &mut Vec<TableName>) {
        while !self.tokens.is_empty() && !self.take_any(&["WHERE", "ORDER", "RETURNING"]) {
            if self.take(&["("]) {
                self.skip_past(")");
            } else if !self.take_any(&[",", "JOIN", "STRAIGHT_JOIN", "USING"]) {
                self.tokens = &self.tokens[1..];
            } else if let Some(table) = self.table()
                && !tables.contains(&table)
            {
                tables.push(table);
            }
        }
    }

    /// Reads the start of one clause of an `ALTER TABLE`.
    fn clause(&mut self, table: &TableName) -> Option<Effect> {
        const NO_COLUMNS: [&str; 7] = ["CONSTRAINT", "INDEX", "KEY", "FOREIGN", "PRIMARY", "CHECK", "SYSTEM"];
        let table = table.clone();
        if self.take(&["DROP", "PARTITION"]) || self.take(&["TRUNCATE", "PARTITION"]) {
            let partitions: Vec<_> = self.tokens.iter().map(|token| token.text).collect();
            let name = format!("`{}`", table.name.replace('`', "``"));
            return Some(Effect::Delete {
                table,
                rows: Rows::Matching(format!("{name} PARTITION ({})", partitions.concat())),
            });
        }
        if self.take(&["SET", "SCHEMA"]) {
            // A generated block appends the name of the connection's schema as it runs.
            let to = TableName { schema: self.name(), name: table.name.clone() };
            return Some(Effect::RenameTable { from: table, to });
        }
        if self.take(&["RENAME", "TO"]) || self.take(&["RENAME", "AS"]) {
            let to = self.table()?;
            return Some(Effect::RenameTable {
                to: TableName { schema: to.schema.or(table.schema.clone()), ..to },
                from: table,
            });
        }
        let drops = self.take(&["DROP"]);
        if !drops && !self.take_any(&["RENAME", "CHANGE"]) {
            return None;
        }
        // MySQL reserves these words, and the other databases have only the first of them in this place.
        let others = if self.syntax == Syntax::MySql { &NO_COLUMNS[..] } else { &NO_COLUMNS[..1] };
        if !self.take(&["COLUMN"]) && self.take_any(others) {
            return None;
        }
        self.take(&["IF", "EXISTS"]);
        let column = self.name()?;
        if drops {
            return Some(Effect::DropColumn { table, column });
        }
        self.take(&["TO"]);
        Some(match self.name() {
            Some(to) => Effect::RenameColumn { table, from: column, to },
            None => Effect::RenameTable { to: TableName { name: column, ..table.clone() }, from: table },
        })
    }

    /// Reads a `SELECT` of all the rows of one table. `targets` are the columns that an `INSERT` lists.
    fn copy(&mut self, to: TableName, targets: &[String]) -> Option<Effect> {
        if !self.skip_past("SELECT") || self.take(&["DISTINCT"]) {
            return None;
        }
        let mut list = Self::new(self.syntax, self.tokens_before("FROM"));
        let from = self.table()?;
        let has_star = list.take(&["*"]);
        let mut values = Vec::new();
        while !list.tokens.is_empty() {
            let item = list.tokens_before(",");
            let (expression, alias) = match item {
                [expression @ .., word, alias] if word.is_keyword("AS") => {
                    (expression, Some(self.syntax.content(alias).into_owned()))
                }
                _ => (item, None),
            };
            let names = expression.iter().filter(|token| matches!(token.kind, TokenKind::Word | TokenKind::QuotedName));
            let sources = names.map(|token| self.syntax.content(token).into_owned()).collect();
            let target = targets.get(values.len()).cloned().or(alias);
            values.push(CopiedValue { sources, target });
        }
        self.tokens.is_empty().then_some(Effect::Copy { from, to, values: (!has_star).then_some(values) })
    }

    /// Moves as [`Self::skip_past`] does, and gives the tokens before the word.
    fn tokens_before(&mut self, word: &str) -> &'a [Token<'a>] {
        let all = self.tokens;
        let is_found = self.skip_past(word);
        &all[..all.len() - self.tokens.len() - usize::from(is_found)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn effects(syntax: Syntax, sql: &str) -> String {
        let describe = |effect: &Effect| match effect {
            Effect::CreateTable(table) => format!("+{table}"),
            Effect::RenameTable { from, to } => format!("{from}>{to}"),
            Effect::RenameColumn { table, from, to } => format!("{table}.{from}>{to}"),
            Effect::Copy { from, to, .. } => format!("{from}={to}"),
            Effect::DropTable(table) => format!("-{table}"),
            Effect::DropColumn { table, column } => format!("-{table}.{column}"),
            Effect::Delete { table, rows } => format!("-{table}:{rows:?}"),
            Effect::TruncateCascade(table) => format!("-{table}.."),
            Effect::DropSchema(name) | Effect::DropType(name) => format!("--{name}"),
        };
        Effect::of(syntax, sql).iter().map(describe).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn drops_and_renames_are_found_in_each_spelling() {
        for (syntax, sql, expected) in [
            (Syntax::Postgres, r#"drop table if exists A, "s"."B" cascade"#, "-a -s.B"),
            (Syntax::Postgres, "ALTER TABLE ONLY t ADD a numeric(1, 2), DROP key, DROP CONSTRAINT c", "-t.key"),
            (Syntax::Postgres, "ALTER TABLE t ALTER a DROP DEFAULT", ""),
            (
                Syntax::Postgres,
                "DO $$ BEGIN IF true THEN DROP TABLE a; END IF; EXECUTE 'TRUNCATE b'; END $$",
                "-a -b:All",
            ),
            (Syntax::Postgres, "WITH gone AS (DELETE FROM t RETURNING *) SELECT 1", "-t:Unknown"),
            (Syntax::Postgres, "DELETE FROM t WHERE a = 1 RETURNING a", r#"-t:Matching("t WHERE a = 1")"#),
            (Syntax::Postgres, "CREATE FUNCTION f() AS $$ DELETE FROM t $$", ""),
            (Syntax::Postgres, "DROP TYPE mood CASCADE", "--mood"),
            (Syntax::MySql, "ALTER TABLE `t` CHANGE `a` `b` int, DROP INDEX i, DROP COLUMN `b`", "-t.b t.a>b"),
            (Syntax::Postgres, "TRUNCATE a, b CASCADE", "-a.. -b.."),
            (Syntax::MySql, "/*!50001 DROP TABLE a*/", "-a"),
            (Syntax::MySql, "ALTER IGNORE TABLE t DROP a", "-t.a"),
            (Syntax::MySql, "DELETE b FROM a JOIN b USING (x, y) WHERE z IN (1, 2)", "-a:Unknown -b:Unknown"),
            (Syntax::MySql, "RENAME TABLE a TO b, c TO a", "a>b c>a"),
            (Syntax::Sqlite, "INSERT INTO b (x) SELECT x FROM a", "a=b"),
            (Syntax::Sqlite, "CREATE TABLE b AS SELECT * FROM a WHERE x", "+b"),
        ] {
            assert_eq!(effects(syntax, sql), expected, "{sql}");
        }
    }
}
