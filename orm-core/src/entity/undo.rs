//! Lets a struct remember its unsaved edits again when the transaction that saved them rolls back.
//!
//! Say that a post is pushed on a list, and the list's owner is saved inside a transaction. The save makes the list forget
//! the push. If the transaction then rolls back, a second save has to insert the post again, but the transaction cannot
//! reach the struct to tell it so. The list therefore keeps its former state in an [`Undo`], together with a [`Receipt`]
//! that the transaction fills in. Whenever the list is used, it first asks whether a receipt shows a rollback.

use std::sync::{Arc, OnceLock};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Committed,
    RolledBack,
}

/// Tells what became of a save that was made inside a transaction. It is empty while the transaction is open.
#[doc(hidden)]
#[derive(Debug, Clone, Default)]
pub struct Receipt(Arc<OnceLock<Outcome>>);

impl Receipt {
    /// A task for the transaction to run when it commits. Dropping the task without running it reports a rollback.
    pub(crate) fn on_commit(&self) -> impl Future<Output = ()> + Send + use<> {
        let pending = PendingOutcome(self.clone());
        async move { pending.commit() }
    }

    /// Records the outcome, unless there is one already.
    fn close(&self, outcome: Outcome) {
        self.0.get_or_init(|| outcome);
    }

    pub(super) fn is_open(&self) -> bool {
        self.0.get().is_none()
    }

    pub(super) fn is_rolled_back(&self) -> bool {
        self.0.get() == Some(&Outcome::RolledBack)
    }
}

/// Reports a rollback when it is dropped, unless it has reported a commit.
struct PendingOutcome(Receipt);

impl PendingOutcome {
    fn commit(self) {
        self.0.close(Outcome::Committed);
    }
}

impl Drop for PendingOutcome {
    fn drop(&mut self) {
        self.0.close(Outcome::RolledBack);
    }
}

/// The states from before each save that is not known to have committed, oldest first.
#[derive(Debug, Clone)]
pub(crate) struct Undo<T>(Vec<(Receipt, T)>);

impl<T> Default for Undo<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Undo<T> {
    /// The state from before the oldest save that has been rolled back. If there is one, it counts in place of the
    /// current state.
    pub(crate) fn restored(&self) -> Option<&T> {
        self.0.iter().find(|(receipt, _)| receipt.is_rolled_back()).map(|(_, state)| state)
    }

    /// Records a save that replaces the state `current`. A save without a receipt has committed already.
    pub(crate) fn record(&mut self, receipt: Option<&Receipt>, current: T) {
        let Some(receipt) = receipt else {
            self.0.clear();
            return;
        };
        // After a rollback, this save has worked from the restored state, so that is the one to go back to.
        let before = self.take_restored().unwrap_or(current);
        self.0.retain(|(earlier, _)| earlier.is_open());
        self.0.push((receipt.clone(), before));
    }

    /// Takes out the [restored](Self::restored) state, and forgets all that were recorded after it.
    fn take_restored(&mut self) -> Option<T> {
        let oldest = self.0.iter().position(|(receipt, _)| receipt.is_rolled_back())?;
        self.0.drain(oldest..).next().map(|(_, state)| state)
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    fn commit(receipt: &Receipt) {
        assert!(receipt.on_commit().now_or_never().is_some());
    }

    fn roll_back(receipt: &Receipt) {
        drop(receipt.on_commit());
    }

    fn save(undo: &mut Undo<&'static str>, current: &'static str) -> Receipt {
        let receipt = Receipt::default();
        undo.record(Some(&receipt), current);
        receipt
    }

    #[test]
    fn an_open_or_committed_save_restores_nothing() {
        let mut undo = Undo::default();
        let receipt = save(&mut undo, "edited");
        assert_eq!(undo.restored(), None);
        commit(&receipt);
        assert_eq!(undo.restored(), None);
    }

    #[test]
    fn a_rollback_restores_the_state_from_before_its_oldest_save() {
        let mut undo = Undo::default();
        let outer = save(&mut undo, "first edit");
        let inner = save(&mut undo, "second edit");
        roll_back(&inner);
        assert_eq!(undo.restored(), Some(&"second edit"));
        roll_back(&outer);
        assert_eq!(undo.restored(), Some(&"first edit"));
    }

    #[test]
    fn a_retry_that_rolls_back_too_restores_the_original_state() {
        let mut undo = Undo::default();
        roll_back(&save(&mut undo, "edited"));
        let retry = save(&mut undo, "settled");
        assert_eq!(undo.restored(), None);
        roll_back(&retry);
        assert_eq!(undo.restored(), Some(&"edited"));
    }

    #[test]
    fn a_save_outside_a_transaction_forgets_a_rollback() {
        let mut undo = Undo::default();
        roll_back(&save(&mut undo, "edited"));
        undo.record(None, "settled");
        assert_eq!(undo.restored(), None);
    }

    #[test]
    fn committed_saves_do_not_pile_up() {
        let mut undo = Undo::default();
        for _ in 0..10 {
            commit(&save(&mut undo, "edited"));
        }
        assert_eq!(undo.0.len(), 1);
    }
}
