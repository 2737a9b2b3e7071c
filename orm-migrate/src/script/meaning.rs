//! Writes and reads the `-- orm:step` line, which ties a generated statement to what it does.
//!
//! ```sql
//! -- orm:step 176a5b4a {"table":"user","creates":[{"column":"bio"}]}
//! ALTER TABLE `user` ADD COLUMN `bio` text;
//! ```
//!
//! People may edit a generated file, and the line would then describe SQL that is no longer there. If `bio` were changed
//! to `about`, the runner would look for the wrong column after a crash. So the line starts with a checksum of its
//! statement, and a statement that matches no line counts as hand-written.
//!
//! The checksum leaves out spaces, comments and the case of bare words, so a formatter does not disturb it. A statement
//! finds its line anywhere in the file, so moving it, or putting another statement in between, does no harm either.

use std::collections::HashMap;

use orm_core::tooling::{DdlStep, Directive, Meaning, Syntax, TokenKind};

use super::Statement;
use crate::files::{normalize_line_ends, short_checksum};

const CHECKSUM_LENGTH: usize = 8;

/// The text of a step in a migration file. A step with nothing to state, such as a guard or `BEGIN`, gets no line.
pub(crate) fn write_step(mut step: DdlStep, syntax: Syntax) -> String {
    if step.meaning != Meaning::default() {
        let checksum = statement_checksum(&step.sql, syntax);
        step.directives.push(Directive::Step { checksum, meaning: step.meaning.clone() });
    }
    step.to_string()
}

/// Gives each statement that is as it was generated its meaning.
pub(super) fn attach(statements: &mut [Statement]) {
    let mut meanings = HashMap::new();
    for directive in statements.iter().flat_map(|statement| &statement.directives) {
        if let Directive::Step { checksum, meaning } = directive {
            meanings.insert(checksum.clone(), meaning.clone());
        }
    }
    // Most hand-written files have no such lines, and some are large.
    if meanings.is_empty() {
        return;
    }
    for statement in statements {
        statement.meaning = meanings.get(&statement_checksum(&statement.sql, statement.syntax)).cloned();
    }
}

/// This is a stored format.
fn statement_checksum(sql: &str, syntax: Syntax) -> String {
    let tokens = syntax.tokens(sql).map(|(_, token)| token).filter(|token| token.is_code());
    let normal: Vec<String> = tokens
        .map(|token| match token.kind {
            TokenKind::Word => token.text.to_ascii_uppercase(),
            // Every line end in a file is read as `\n`, also inside a string.
            _ => normalize_line_ends(token.text),
        })
        .collect();
    short_checksum(normal.iter().map(String::as_str), CHECKSUM_LENGTH)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::script::testing::{generated, parse};

    const ADD_BIO: (&str, &str) =
        ("ALTER TABLE `user` ADD COLUMN `bio` text", r#"{"table":"user","creates":[{"column":"bio"}]}"#);

    /// For each statement of the file after an edit, whether it still has its meaning.
    fn after_edit(from: &str, to: &str) -> Vec<bool> {
        let script = parse("mysql", &generated("mysql", &[ADD_BIO]).replace(from, to));
        script.statements.iter().map(|statement| statement.meaning.is_some()).collect()
    }

    #[test]
    fn a_line_that_this_release_wrote_still_fits_its_statement() {
        let text = format!("-- orm:step 176a5b4a {}\n{};\n", ADD_BIO.1, ADD_BIO.0);
        assert!(generated("mysql", &[ADD_BIO]).ends_with(&text));
        assert_eq!(parse("mysql", &text).statements[0].meaning, Some(serde_json::from_str(ADD_BIO.1).unwrap()));
    }

    #[test]
    fn formatting_keeps_the_meaning() {
        assert_eq!(after_edit(" ADD COLUMN ", "\n  add /* new */ column\t"), [true]);
    }

    #[test]
    fn an_edited_statement_counts_as_hand_written() {
        assert_eq!(after_edit("`bio`", "`about`"), [false]);
        assert_eq!(after_edit("`bio`", "`Bio`"), [false]);
        assert_eq!(after_edit(" text", " text NOT NULL"), [false]);
    }

    #[test]
    fn a_statement_that_is_put_under_the_line_does_not_take_its_meaning() {
        assert_eq!(after_edit("ALTER TABLE", "DELETE FROM `user`;\nALTER TABLE"), [false, true]);
    }

    #[test]
    fn a_step_with_nothing_to_state_gets_no_line() {
        assert_eq!(write_step(DdlStep::from("BEGIN".to_owned()), Syntax::Postgres), "BEGIN;\n");
    }
}
