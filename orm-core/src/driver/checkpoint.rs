//! A savepoint that one write sets inside the application's transaction, so that it can start again.
//!
//! Unlike a nested transaction it keeps no other call from using the connection meanwhile. If another call does write,
//! the checkpoint can no longer be gone back to.

use super::scopes::CheckpointId;
use super::session::{Route, Session};
use crate::error::{Result, error};

pub(crate) struct Checkpoint {
    session: Session,
    id: CheckpointId,
}

impl Session {
    pub(crate) async fn checkpoint(&self) -> Result<Checkpoint> {
        let Route::Held(held, scope) = &self.route else {
            return Err(error!(InvalidQuery, "a savepoint needs a transaction"));
        };
        let id = held.set_checkpoint(*scope, self.checkpoint).await?;
        Ok(Checkpoint { session: Self { checkpoint: Some(id), ..self.clone() }, id })
    }
}

impl Checkpoint {
    /// For the statements of the write.
    pub(crate) fn session(&self) -> &Session {
        &self.session
    }

    /// Takes back the write's statements and their failure, and tells whether that was possible.
    pub(crate) async fn roll_back(&self) -> bool {
        match &self.session.route {
            Route::Held(held, scope) => held.return_to(*scope, self.id).await,
            Route::Pool(_) => false,
        }
    }

    pub(crate) async fn release(self) -> Result<()> {
        match &self.session.route {
            Route::Held(held, scope) if self.session.dialect().capabilities.savepoints_pile_up => {
                held.release_checkpoint(*scope, self.id).await
            }
            _ => Ok(()),
        }
    }
}
