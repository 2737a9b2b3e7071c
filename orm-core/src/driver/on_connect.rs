//! The application's `on_connect` statements, which each driver runs after its own set-up.

use std::fmt;

use crate::dialect::Syntax;
use crate::error::{Error, Result, error};

/// The statements, in order. They may hold a key, so nothing prints them.
#[derive(Clone, Default)]
pub(crate) struct OnConnect(pub(crate) Vec<String>);

impl OnConnect {
    /// The statements, unless one starts a transaction, in which the writes of the connection's users would never be
    /// committed.
    pub(super) fn checked(&self, syntax: Syntax) -> Result<Vec<String>> {
        for sql in &self.0 {
            let mut is_first_word = true;
            for (_, token) in syntax.tokens(sql).filter(|(_, token)| token.is_code()) {
                if is_first_word
                    && ["BEGIN", "START", "SAVEPOINT", "XA", "LOCK"].iter().any(|word| token.is_keyword(word))
                {
                    return Err(error!(
                        Config,
                        "`on_connect` cannot have `{}`, as its effect would never end", token.text
                    ));
                }
                is_first_word = token.text == ";";
            }
        }
        Ok(self.0.clone())
    }
}

impl fmt::Debug for OnConnect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} statements", self.0.len())
    }
}

/// The error for a statement that failed. `index` counts from 0.
pub(super) fn failed(index: usize, cause: Error) -> Error {
    if cause.is_outage() { cause } else { error!(Config, "statement {} of `on_connect` failed: {cause}", index + 1) }
}

pub(super) fn changed(setting: &str) -> Error {
    error!(
        Config,
        "`on_connect` changes `{setting}`, without which values would be stored or read wrongly: leave it out"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_statement_may_start_a_transaction() {
        let is_taken = |sql: &str| OnConnect(vec![sql.to_owned()]).checked(Syntax::Postgres).is_ok();
        assert!(is_taken("SET application_name = 'a; BEGIN'"));
        assert!(!is_taken("SET lock_timeout = 1; /* then */ begin"));
    }
}
