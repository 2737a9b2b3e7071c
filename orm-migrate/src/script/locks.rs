//! Gives the files that have no `-- orm:lock` lines what those lines do, on a database where DDL commits.
//!
//! An earlier release, or a person, wrote a guard and then the change that it allows:
//!
//! ```sql
//! -- orm:guard rows in `rate.amount` would not fit decimal(10,2) exactly
//! SELECT count(*) FROM `rate` WHERE `amount` <> round(`amount`, 2);
//! ALTER TABLE `rate` MODIFY `amount` decimal(10,2) NOT NULL;
//! ```
//!
//! A row that is committed between the two would be rounded. So the guard is repeated under a lock on its table, right
//! before the `ALTER TABLE`.

use orm_core::schema::TableName;
use orm_core::tooling::{Directive, LockedGuard, TableLock, Token};

use super::Statement;
use super::effects::Reader;
use crate::dialect::has_phrase;

pub(super) fn attach(statements: &mut [Statement]) {
    let is_lock = |directive: &Directive| matches!(directive, Directive::Lock(_));
    if statements.iter().any(|statement| statement.directives.iter().any(is_lock)) {
        return;
    }
    let mut waiting: Vec<(TableName, LockedGuard)> = Vec::new();
    for statement in statements {
        if statement.is_guard() {
            waiting.extend(simple_guard(statement));
            continue;
        }
        if waiting.is_empty() {
            continue;
        }
        let upper: Vec<_> = statement.tokens().map(|token| token.text.to_uppercase()).collect();
        let words: Vec<_> = upper.iter().map(String::as_str).collect();
        let tokens: Vec<_> = statement.tokens().collect();
        let mut reader = Reader::new(statement.syntax, &tokens);
        let table = if reader.take(&["ALTER", "TABLE"]) { reader.table() } else { None };
        // What the server does in place converts no value.
        let converts = words.iter().any(|word| matches!(*word, "MODIFY" | "CHANGE"));
        let mut lock = TableLock::default();
        if let Some(table) = table
            && converts
            && !has_phrase(&words, &["LOCK", "=", "NONE"])
        {
            lock.guards = waiting.iter().filter(|(of, _)| *of == table).map(|(_, guard)| guard.clone()).collect();
            lock.tables.push(table);
        }
        // A guard says nothing about a table whose names or values have changed since.
        if converts || words.iter().any(|word| matches!(*word, "RENAME" | "COLUMN" | "INSERT" | "SET")) {
            let is_named = |table: &TableName| tokens.iter().any(|token| statement.syntax.content(token) == table.name);
            waiting.retain(|(table, _)| !is_named(table));
        }
        if !lock.guards.is_empty() {
            statement.directives.push(Directive::Lock(lock));
        }
    }
}

/// A guard that counts some rows of one table, and reads no other.
fn simple_guard(statement: &Statement) -> Option<(TableName, LockedGuard)> {
    let problem = statement.directives.iter().find_map(|directive| match directive {
        Directive::Guard(problem) => Some(problem.strip_prefix("rows ").unwrap_or(problem).to_owned()),
        _ => None,
    })?;
    let tokens: Vec<Token<'_>> = statement.tokens().collect();
    let mut reader = Reader::new(statement.syntax, &tokens);
    let table = if reader.take(&["SELECT", "COUNT", "(", "*", ")", "FROM"]) { reader.table()? } else { return None };
    let has_one_select = tokens.iter().filter(|token| token.is_keyword("SELECT")).count() == 1;
    (has_one_select && reader.take(&["WHERE"])).then(|| (table, LockedGuard { problem, sql: statement.sql.clone() }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::script::testing::parse;

    /// For each statement after a guard of `t`, whether it runs under a lock.
    fn locked(sql: &str) -> Vec<bool> {
        let script =
            parse("mysql", &format!("-- orm:guard rows are wrong\nSELECT count(*) FROM `t` WHERE a > 1; {sql}"));
        let is_lock = |directive: &Directive| matches!(directive, Directive::Lock(_));
        script.statements[1..].iter().map(|statement| statement.directives.iter().any(is_lock)).collect()
    }

    #[test]
    fn a_guard_is_repeated_before_the_first_conversion_of_its_table() {
        let sql = "ALTER TABLE t DROP FOREIGN KEY k; ALTER TABLE u MODIFY a int; ALTER TABLE t MODIFY a int; \
                   ALTER TABLE t MODIFY b int";
        assert_eq!(locked(sql), [false, false, true, false]);
    }

    #[test]
    fn a_change_in_place_or_after_an_update_takes_no_lock() {
        assert_eq!(locked("ALTER TABLE t MODIFY a int NOT NULL, LOCK=NONE"), [false]);
        assert_eq!(locked("UPDATE t SET a = 2; ALTER TABLE t MODIFY a int"), [false, false]);
    }
}
