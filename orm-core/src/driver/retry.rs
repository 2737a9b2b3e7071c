//! Decides whether a statement outside a transaction is sent again after it has failed.
//!
//! A statement is repeated only if the first try cannot have had an effect. A read never has one. A write has none if
//! it was never sent, or if the database has rolled it back after a deadlock. A write whose connection broke while it
//! ran may have committed, so its caller gets an error that says so.

use super::backoff::MAX_RETRIES;
use super::connection::JobFailure;
use super::job::Job;
use crate::error::ErrorKind;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Retry {
    Never,
    /// On the primary, whose next connection is checked before it is used if one has been lost.
    AtOnce,
    /// After a random pause, so that the writers of a deadlock do not meet again.
    AfterPause,
}

/// `retries` is how often the job has been sent again already.
pub(super) fn decide(job: &Job, failure: &JobFailure, retries: u32) -> Retry {
    let lost_a_race = failure.error.kind() == ErrorKind::Retryable;
    if job.is_read() {
        return if retries == 0 && (failure.is_lost_connection() || lost_a_race) {
            Retry::AtOnce
        } else {
            Retry::Never
        };
    }
    if retries == 0 && failure.is_unsent && failure.error.kind() == ErrorKind::Connection {
        return Retry::AtOnce;
    }
    // A script or the application's own SQL may have committed a part before the deadlock, and the sink of a chain has
    // moved on from its first statement.
    let is_repeatable = !job.is_script && !job.is_chain && !job.statement.is_handwritten;
    if lost_a_race && is_repeatable && retries < MAX_RETRIES { Retry::AfterPause } else { Retry::Never }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::driver::Statement;
    use crate::error::error;

    fn read() -> Job {
        Job::new(Statement::read("SELECT 1", Vec::new()), None)
    }

    fn write() -> Job {
        Job::new(Statement::write("DELETE FROM post", Vec::new()), None)
    }

    fn cut_off() -> JobFailure {
        JobFailure::broken(error!(Connection, "the server closed the connection"))
    }

    fn deadlock() -> JobFailure {
        error!(Retryable, "deadlock").into()
    }

    #[test]
    fn a_read_is_tried_once_more() {
        assert_eq!(decide(&read(), &cut_off(), 0), Retry::AtOnce);
        assert_eq!(decide(&read(), &deadlock(), 0), Retry::AtOnce);
        assert_eq!(decide(&read(), &cut_off(), 1), Retry::Never);
        assert_eq!(decide(&read(), &error!(Timeout, "too slow").into(), 0), Retry::Never);
    }

    #[test]
    fn a_write_that_may_have_run_is_not_repeated() {
        assert_eq!(decide(&write(), &cut_off(), 0), Retry::Never);
        assert_eq!(decide(&write(), &JobFailure { is_unsent: true, ..cut_off() }, 0), Retry::AtOnce);
    }

    #[test]
    fn only_the_orms_own_write_is_repeated_after_a_deadlock() {
        assert_eq!(decide(&write(), &deadlock(), MAX_RETRIES - 1), Retry::AfterPause);
        assert_eq!(decide(&write(), &deadlock(), MAX_RETRIES), Retry::Never);
        assert_eq!(decide(&Job::script("CALL archive()"), &deadlock(), 0), Retry::Never);
        let mut handwritten = write();
        handwritten.statement.is_handwritten = true;
        assert_eq!(decide(&handwritten, &deadlock(), 0), Retry::Never);
    }
}
