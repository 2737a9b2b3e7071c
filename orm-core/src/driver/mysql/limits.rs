//! The session variables that a rare job needs for itself. They stay until a job comes that needs others.
//!
//! Before a sort by a long text, the driver sends
//! `SET @orm_max_sort_length = @@max_sort_length, max_sort_length = 8000`. Before the next ordinary statement, it sends
//! `SET max_sort_length = @orm_max_sort_length`.

use crate::driver::job::{ENCLOSED_LOCK_WAIT, Enclosing, Job};

const FIRST_SORT_BUFFER: usize = 8 << 20;
const LARGEST_SORT_BUFFER: usize = 2 << 30;

/// How a connection's variables differ from those of a new one, which is the default.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct SessionLimits {
    /// A lock is waited for only as long as an enclosed job may.
    waits_briefly: bool,
    sorted_characters: Option<usize>,
    sort_buffer: Option<usize>,
    /// The limit on the rounds of a recursive query is lifted. MariaDB would stop at it without an error.
    recurses: bool,
}

impl SessionLimits {
    /// The limits for a job on a connection that has these. Only the application's own SQL needs the limit on recursion
    /// back, so that stays lifted for other jobs.
    pub(super) fn for_job(self, job: &Job) -> Self {
        Self {
            waits_briefly: job.enclosing != Enclosing::None,
            sorted_characters: job.statement.sorted_characters,
            sort_buffer: None,
            recurses: job.statement.is_recursive || (self.recurses && !job.statement.is_handwritten),
        }
    }

    /// `None` if the buffer cannot grow any more.
    pub(super) fn with_larger_sort_buffer(self) -> Option<Self> {
        let larger = match self.sort_buffer {
            Some(bytes) => bytes.checked_mul(4)?,
            None => FIRST_SORT_BUFFER,
        };
        (larger <= LARGEST_SORT_BUFFER).then_some(Self { sort_buffer: Some(larger), ..self })
    }

    /// The statement that changes a connection from these limits to others, if they differ. `recursion_variable` is the
    /// server's name for its limit on rounds.
    pub(super) fn change_to(self, next: Self, recursion_variable: &'static str) -> Option<String> {
        if self == next {
            return None;
        }
        let mut assignments = Vec::new();
        let changes = self.variables(recursion_variable).into_iter().zip(next.variables(recursion_variable));
        for ((name, before), (_, after)) in changes {
            match (before, after) {
                // The connection's own value is kept in a user variable, as the application may have set it.
                (None, Some(value)) => assignments.push(format!("@orm_{name} = @@{name}, {name} = {value}")),
                (Some(_), Some(value)) => assignments.push(format!("{name} = {value}")),
                (Some(_), None) => assignments.push(format!("{name} = @orm_{name}")),
                (None, None) => {}
            }
        }
        Some(format!("SET {}", assignments.join(", ")))
    }

    /// Each variable with its value, or with `None` if it has the connection's own.
    fn variables(self, recursion_variable: &'static str) -> [(&'static str, Option<u64>); 5] {
        let lock_wait = self.waits_briefly.then_some(ENCLOSED_LOCK_WAIT.as_secs());
        [
            ("innodb_lock_wait_timeout", lock_wait),
            ("lock_wait_timeout", lock_wait),
            // A character takes up to four bytes of a sort key.
            ("max_sort_length", self.sorted_characters.map(|characters| characters as u64 * 4)),
            ("sort_buffer_size", self.sort_buffer.map(|bytes| bytes as u64)),
            (recursion_variable, self.recurses.then_some(u32::MAX.into())),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::driver::Statement;

    #[test]
    fn a_variable_is_saved_when_it_is_set_and_restored_afterwards() {
        let usual = SessionLimits::default();
        let long_sort = SessionLimits { sorted_characters: Some(2000), ..usual };
        let set = "SET @orm_max_sort_length = @@max_sort_length, max_sort_length = 8000";
        assert_eq!(usual.change_to(long_sort, "rounds").unwrap(), set);
        assert_eq!(long_sort.change_to(usual, "rounds").unwrap(), "SET max_sort_length = @orm_max_sort_length");
        assert_eq!(long_sort.change_to(long_sort, "rounds"), None);
    }

    #[test]
    fn only_the_applications_sql_gets_the_limit_on_recursion_back() {
        let lifted = SessionLimits { recurses: true, ..SessionLimits::default() };
        let mut job = Job::new(Statement::read("SELECT 1", Vec::new()), None);
        assert!(lifted.for_job(&job).recurses);
        job.statement.is_handwritten = true;
        assert!(!lifted.for_job(&job).recurses);
    }

    #[test]
    fn the_sort_buffer_grows_up_to_its_limit() {
        let steps = std::iter::successors(Some(SessionLimits::default()), |limits| limits.with_larger_sort_buffer());
        let megabytes: Vec<usize> = steps.filter_map(|limits| Some(limits.sort_buffer? >> 20)).collect();
        assert_eq!(megabytes, [8, 32, 128, 512, 2048]);
    }
}
