//! How an insert learns which generated key belongs to which of its rows.
//!
//! A wrong answer stores children under the wrong parents. So nothing here assumes that ids ascend: a default may
//! scramble them, a sequence may count down or start again, and a trigger may set any.

use crate::dialect::{Capabilities, GeneratedIds};
use crate::facts::TableFacts;
use crate::metadata::TableMeta;
use crate::shortcuts::Shortcuts;

/// Where the keys come from that the database generates for the new rows of one table. It has no bearing on rows that
/// bring their keys.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum IdSource {
    /// `INSERT .. RETURNING id` gives one id for each row, in the order in which the rows were inserted.
    Returning,
    /// The database tells one id of a statement, and the others follow from it by the counter's step. This is faster
    /// than `Returning`, and right only for a plain auto-increment column.
    Consecutive,
    /// The same, for a table that may have a trigger which this user cannot see. A query after each statement confirms
    /// that the ids came from the counter.
    ConsecutiveIfConfirmed,
    /// Each row has a statement of its own, which tells that row's key.
    OneByOne,
    /// A query draws the ids from the column's default, and the rows are inserted with them. This is for an insert that
    /// can tell nothing: its table passes new rows on to another, or the key is no counter and there is no `RETURNING`.
    DrawnFirst,
}

impl IdSource {
    /// Chooses the fastest source that is known to be right for a table.
    pub(crate) fn resolve(
        database: &Capabilities,
        table: &TableMeta,
        facts: &TableFacts,
        shortcuts: Shortcuts,
    ) -> Self {
        let has_returning = database.generated_ids == GeneratedIds::Returning;
        if facts.routes_inserts {
            return Self::DrawnFirst;
        }
        let Some(counter) = table.counter() else {
            // Any other key that the database makes comes from a `default_sql`.
            return if has_returning { Self::Returning } else { Self::DrawnFirst };
        };
        // A table that the catalog did not show has no column that is known to be auto-increment.
        let counts_plainly = facts.columns[counter].is_auto_increment && !facts.triggers_may_set_ids;
        let tells_an_id = database.tells_first_id || database.inserts_in_steps;
        if counts_plainly && tells_an_id && shortcuts == Shortcuts::On {
            if !facts.hides_triggers {
                return Self::Consecutive;
            }
            if !has_returning {
                return Self::ConsecutiveIfConfirmed;
            }
        }
        match database.generated_ids {
            GeneratedIds::Returning => Self::Returning,
            GeneratedIds::Consecutive | GeneratedIds::OneByOne => Self::OneByOne,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;
    use crate::persist::store::fixtures::{Author, Fixture, Topic};

    /// The sources on SQLite, PostgreSQL, MariaDB and MySQL, after a change to what is known.
    fn sources(shortcuts: Shortcuts, change: impl Fn(&mut Fixture)) -> [IdSource; 4] {
        [Backend::Sqlite, Backend::Postgres, Backend::MariaDb, Backend::MySql].map(|backend| {
            let mut fixture = Fixture::of::<Author>(backend);
            change(&mut fixture);
            IdSource::resolve(&fixture.dialect.capabilities, fixture.table(), &fixture.facts, shortcuts)
        })
    }

    const PLAIN: [IdSource; 4] = [IdSource::Returning, IdSource::Returning, IdSource::Returning, IdSource::OneByOne];

    #[test]
    fn a_plain_counter_is_counted_where_the_database_tells_an_id() {
        let expected = [IdSource::Consecutive, IdSource::Returning, IdSource::Consecutive, IdSource::Consecutive];
        assert_eq!(sources(Shortcuts::On, |_| {}), expected);
    }

    #[test]
    fn plain_mode_counts_no_ids() {
        assert_eq!(sources(Shortcuts::Off, |_| {}), PLAIN);
    }

    #[test]
    fn ids_that_a_trigger_may_set_are_not_counted() {
        assert_eq!(sources(Shortcuts::On, |fixture| fixture.facts.triggers_may_set_ids = true), PLAIN);
    }

    #[test]
    fn ids_from_a_default_are_not_counted() {
        let without_auto_increment = |fixture: &mut Fixture| {
            let id = fixture.column("id");
            fixture.facts.columns[id].is_auto_increment = false;
        };
        assert_eq!(sources(Shortcuts::On, without_auto_increment), PLAIN);
    }

    #[test]
    fn ids_are_not_counted_where_the_step_can_change() {
        let [.., mariadb, mysql] =
            sources(Shortcuts::On, |fixture| fixture.dialect.capabilities.tells_first_id = false);
        assert_eq!([mariadb, mysql], [IdSource::Returning, IdSource::OneByOne]);
    }

    #[test]
    fn a_table_that_passes_its_rows_on_draws_its_ids_in_either_mode() {
        for shortcuts in [Shortcuts::On, Shortcuts::Off] {
            let [_, postgres, ..] = sources(shortcuts, |fixture| fixture.facts.routes_inserts = true);
            assert_eq!(postgres, IdSource::DrawnFirst);
        }
    }

    #[test]
    fn ids_are_not_taken_on_trust_where_a_trigger_may_be_hidden() {
        let [.., mariadb, mysql] = sources(Shortcuts::On, |fixture| fixture.facts.hides_triggers = true);
        assert_eq!([mariadb, mysql], [IdSource::Returning, IdSource::ConsecutiveIfConfirmed]);
    }

    #[test]
    fn a_key_that_is_no_counter_is_returned_or_drawn() {
        for (backend, expected) in [(Backend::Postgres, IdSource::Returning), (Backend::MySql, IdSource::DrawnFirst)] {
            let fixture = Fixture::of::<Topic>(backend);
            let database = &fixture.dialect.capabilities;
            assert_eq!(IdSource::resolve(database, fixture.table(), &fixture.facts, Shortcuts::On), expected);
        }
    }
}
