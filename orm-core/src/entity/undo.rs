//! Lets a struct remember its unsaved edits again when the transaction that saved them rolls back.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};

const OPEN: u8 = 0;
const COMMITTED: u8 = 1;
const ROLLED_BACK: u8 = 2;

/// Tells what became of a save that was made inside a transaction.
#[doc(hidden)]
#[derive(Debug, Clone, Default)]
pub struct Receipt(Arc<AtomicU8>);

impl Receipt {
    /// A task to run on commit. Dropping it unrun reports a rollback.
    pub(crate) fn on_commit(&self) -> impl Future<Output = ()> + Send + use<> {
        struct Guard(Receipt);
        impl Drop for Guard {
            fn drop(&mut self) {
                self.0.close(ROLLED_BACK);
            }
        }
        let guard = Guard(self.clone());
        async move {
            let guard = guard;
            guard.0.close(COMMITTED);
        }
    }

    fn close(&self, outcome: u8) {
        // Only the first outcome counts.
        _ = self.0.compare_exchange(OPEN, outcome, Ordering::AcqRel, Ordering::Acquire);
    }

    fn is(&self, state: u8) -> bool {
        self.0.load(Ordering::Acquire) == state
    }
}

/// The states from before each save that has not committed, oldest first.
#[derive(Debug, Clone)]
pub(crate) struct Undo<T>(Vec<(Receipt, T)>);

impl<T> Default for Undo<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Undo<T> {
    /// The state to go by in place of the current one, if a save has been rolled back.
    pub(crate) fn restored(&self) -> Option<&T> {
        self.0.iter().find(|(receipt, _)| receipt.is(ROLLED_BACK)).map(|(_, state)| state)
    }

    /// Notes a save that replaces `current`. Without a receipt it has committed.
    pub(crate) fn record(&mut self, receipt: Option<&Receipt>, current: T) {
        let rolled_back = self.0.iter().position(|(receipt, _)| receipt.is(ROLLED_BACK));
        let before = rolled_back.and_then(|index| self.0.drain(index..).next()).map_or(current, |(_, state)| state);
        self.0.retain(|(earlier, _)| receipt.is_some() && earlier.is(OPEN));
        self.0.extend(receipt.map(|receipt| (receipt.clone(), before)));
    }
}
