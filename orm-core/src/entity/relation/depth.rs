//! Keeps a deep graph of entities from overflowing the stack.
//!
//! A post with a reply, which has a reply, and so on, is dropped, compared and serialized by the application's own
//! derives, and those recurse. Each level passes through a relation field, which continues on a new piece of stack when
//! the present one is nearly used up.

use std::any::Any;
use std::cell::Cell;
use std::fmt;
use std::sync::Arc;

use crate::entity::MAX_NESTING;

/// The stack that one level may use. Unoptimized serde code for a wide struct takes tens of kilobytes.
const STACK_PER_LEVEL: usize = 256 * 1024;
const STACK_SEGMENT: usize = 2 * 1024 * 1024;

/// How many levels `{:#?}` shows. Each level wraps the formatter, so one write recurses through all of them, inside the
/// standard library, where no stack can be added.
const MAX_PRETTY_LEVELS: usize = 64;

/// Runs one level of a recursion over related entities.
pub(crate) fn with_enough_stack<R>(level: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(STACK_PER_LEVEL, STACK_SEGMENT, level)
}

// Trait objects keep the functions below from being compiled again for each entity.

/// Compares the entities in two relation fields.
pub(super) fn are_equal(compare: &dyn Fn() -> bool) -> bool {
    with_enough_stack(compare)
}

pub(super) fn drop_shared(entity: Arc<dyn Any + Send + Sync>) {
    with_enough_stack(|| drop(entity));
}

/// Formats the entities in a relation field.
pub(super) fn format(entities: &dyn fmt::Debug, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let level = Level::enter();
    if f.alternate() && level.0 > MAX_PRETTY_LEVELS {
        return f.write_str("..");
    }
    with_enough_stack(|| entities.fmt(f))
}

/// Serializes the entities in a relation field.
///
/// More stack would not be enough here. The result may be a tree too, such as a `serde_json::Value`, and the code that
/// drops that is not ours.
pub(super) fn serialize<T, E: serde::ser::Error>(entities: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
    let level = Level::enter();
    // The entities at the greatest depth have relation fields too, which hold keys or nothing.
    if level.0 > MAX_NESTING + 1 {
        return Err(E::custom(format_args!(
            "the entities are nested over {MAX_NESTING} deep; serialize them in parts"
        )));
    }
    with_enough_stack(entities)
}

thread_local! {
    /// How many relation fields this thread is in the middle of formatting or serializing.
    static DEPTH: Cell<usize> = const { Cell::new(0) };
}

/// Counts one level for as long as it lives, so that a panic leaves the count right. The outermost level is 1.
struct Level(usize);

impl Level {
    fn enter() -> Self {
        DEPTH.set(DEPTH.get() + 1);
        Self(DEPTH.get())
    }
}

impl Drop for Level {
    fn drop(&mut self) {
        DEPTH.set(self.0 - 1);
    }
}
