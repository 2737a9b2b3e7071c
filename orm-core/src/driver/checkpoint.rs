//! A savepoint that one write sets inside the application's transaction, so that it can start again.
//!
//! Unlike a nested transaction it keeps no other call from using the connection meanwhile. If another call does write,
//! the checkpoint can no longer be gone back to.

use super::session::{Route, Session};
use super::transaction_stack::CheckpointId;
use crate::error::{Result, error};

/// A point that a write can go back to.
pub(crate) struct Checkpoint {
    session: Session,
    id: CheckpointId,
}

impl Session {
    /// Sets a checkpoint in this session's transaction.
    pub(crate) async fn checkpoint(&self) -> Result<Checkpoint> {
        let Route::Held(ref held, transaction) = self.route else {
            return Err(error!(Internal, "a checkpoint is set outside a transaction"));
        };
        let under = self.checkpoint;
        let id = held.in_turn(move |turn| turn.set_checkpoint(transaction, under)).await?;
        Ok(Checkpoint { session: Self { checkpoint: Some(id), ..self.clone() }, id })
    }
}

impl Checkpoint {
    /// The session for the statements of the write. Those of any other session give the checkpoint up if they write.
    pub(crate) fn session(&self) -> &Session {
        &self.session
    }

    /// Takes back the write's statements and their failure, and tells whether that was possible.
    pub(crate) async fn roll_back(&self) -> bool {
        let Route::Held(ref held, transaction) = self.session.route else { return false };
        let id = self.id;
        held.in_turn(move |turn| turn.return_to(transaction, id)).await.unwrap_or(false)
    }

    /// Ends the checkpoint, with a statement only where the database would otherwise keep it.
    pub(crate) async fn release(self) -> Result<()> {
        if let Route::Held(ref held, transaction) = self.session.route
            && self.session.dialect().capabilities.savepoints_pile_up
        {
            let id = self.id;
            held.in_turn(move |turn| turn.release_checkpoint(transaction, id)).await?;
        }
        Ok(())
    }
}
