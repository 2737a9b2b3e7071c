//! The settings that a rare job needs for itself. They stay until a job comes that needs others.

use crate::dialect::Backend;
use crate::driver::job::{Job, SURROUNDED_LOCK_WAIT, Surroundings};

const FIRST_SORT_BUFFER: usize = 8 << 20;
const LARGEST_SORT_BUFFER: usize = 2 << 30;

/// The default is what a new connection has.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Limits {
    waits_briefly: bool,
    sorted_characters: Option<usize>,
    sort_buffer: Option<usize>,
    /// The limit on the rounds of a recursive query is lifted. MariaDB would stop at it without an error.
    recurses: bool,
}

impl Limits {
    /// Only the application's own SQL needs the limit on recursion back, so that stays lifted for other jobs.
    pub(super) fn after(self, job: &Job) -> Self {
        let waits_briefly = job.surroundings != Surroundings::None;
        Self {
            waits_briefly,
            sorted_characters: job.statement.sorted_characters,
            sort_buffer: None,
            recurses: job.statement.is_recursive || (self.recurses && !job.statement.is_handwritten),
        }
    }

    pub(super) fn with_larger_sort_buffer(self) -> Option<Self> {
        let larger = self.sort_buffer.map_or(Some(FIRST_SORT_BUFFER), |bytes| bytes.checked_mul(4))?;
        (larger <= LARGEST_SORT_BUFFER).then_some(Self { sort_buffer: Some(larger), ..self })
    }

    /// The statement that changes a connection from these limits to others.
    pub(super) fn change_to(self, next: Self, backend: Backend) -> Option<String> {
        if self == next {
            return None;
        }
        let mut settings = Vec::new();
        let mut set = |name: &str, before: Option<u64>, after: Option<u64>| match (before, after) {
            (None, Some(value)) => settings.push(format!("@orm_{name} = @@{name}, {name} = {value}")),
            (Some(_), Some(value)) => settings.push(format!("{name} = {value}")),
            (Some(_), None) => settings.push(format!("{name} = @orm_{name}")),
            (None, None) => {}
        };
        let wait = |limits: Self| limits.waits_briefly.then_some(SURROUNDED_LOCK_WAIT.as_secs());
        // A character takes up to four bytes of a sort key.
        let length = |limits: Self| limits.sorted_characters.map(|characters| characters as u64 * 4);
        let buffer = |limits: Self| limits.sort_buffer.map(|bytes| bytes as u64);
        set("innodb_lock_wait_timeout", wait(self), wait(next));
        set("lock_wait_timeout", wait(self), wait(next));
        set("max_sort_length", length(self), length(next));
        set("sort_buffer_size", buffer(self), buffer(next));
        let rounds = |limits: Self| limits.recurses.then_some(u32::MAX.into());
        let name = if backend == Backend::MariaDb { "max_recursive_iterations" } else { "cte_max_recursion_depth" };
        set(name, rounds(self), rounds(next));
        Some(format!("SET {}", settings.join(", ")))
    }
}
