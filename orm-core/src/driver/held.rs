//! One connection that a transaction or a pinned session keeps to itself.
//!
//! This is where the SQL of transactions is sent. `TransactionStack` has their state, and an example.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::connection::JobFailure;
use super::job::Job;
use super::lease::Lease;
use super::transaction_stack::{CheckpointId, Task, TransactionId, TransactionStack};
use super::{Done, TransactionMode};
use crate::error::{ErrorKind, Result, error};

tokio::task_local! {
    /// The address of the connection that the present code has been lent.
    pub(super) static LENT: usize;
}

/// A leased connection with its open transactions. Every session that is routed to it shares it.
pub(super) struct HeldConnection {
    /// Concurrent statements queue up here.
    lease: tokio::sync::Mutex<Lease>,
    /// This is apart from the lease, because a transaction is given up in `Drop`, which cannot wait.
    stack: Mutex<TransactionStack>,
    /// The connection belongs to a pinned session, and stays here when a transaction ends.
    pub(super) is_pinned: bool,
}

impl HeldConnection {
    /// Holds a connection until its transaction ends.
    pub(super) fn for_transaction(lease: Lease) -> Arc<Self> {
        Arc::new(Self { lease: lease.into(), stack: Mutex::default(), is_pinned: false })
    }

    /// Holds a connection until it is dropped, and then closes it.
    pub(super) fn pinned(mut lease: Lease) -> Arc<Self> {
        lease.is_tainted = true;
        Arc::new(Self { lease: lease.into(), stack: Mutex::default(), is_pinned: true })
    }

    pub(super) fn stack(&self) -> MutexGuard<'_, TransactionStack> {
        self.stack.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for the connection, and first rolls back what was given up.
    async fn lock(&self) -> tokio::sync::MutexGuard<'_, Lease> {
        let mut lease = self.lease.lock().await;
        let pending_rollback = self.stack().take_pending_rollback();
        match pending_rollback {
            None => {}
            Some(0) => {
                // If this fails, closing the connection does the same.
                let rolled_back = lease.run(&mut Job::script("ROLLBACK")).await.is_ok();
                lease.in_transaction = !rolled_back;
                if !rolled_back || !self.is_pinned {
                    lease.release();
                }
            }
            Some(depth) => {
                let sql = format!("ROLLBACK TO SAVEPOINT orm_{depth}; RELEASE SAVEPOINT orm_{depth}");
                if let Err(failure) = lease.run(&mut Job::script(sql)).await {
                    self.stack().fail_all(&failure.error);
                }
            }
        }
        lease
    }

    /// Waits for the connection on behalf of a transaction. It is an error if that may not go on, or if the calling
    /// code has been lent the connection and so would wait for itself.
    pub(super) async fn lock_for(&self, transaction: TransactionId) -> Result<tokio::sync::MutexGuard<'_, Lease>> {
        if LENT.try_with(|&lent| lent == std::ptr::from_ref(self).addr()).unwrap_or(false) {
            return Err(error!(
                Timeout,
                "this call would wait for ever on the connection that it has been lent; use that"
            ));
        }
        let lease = self.lock().await;
        self.stack().check(transaction)?;
        Ok(lease)
    }

    /// Runs a job in a transaction. `under` is the checkpoint of the write that the job belongs to.
    pub(super) async fn run(
        &self,
        transaction: TransactionId,
        under: Option<CheckpointId>,
        job: &mut Job,
    ) -> Result<Done> {
        let mut lease = self.lock_for(transaction).await?;
        if !job.is_read() {
            self.stack().note_write(under);
        }
        self.run_in(&mut lease, transaction, job).await
    }

    /// Sets a checkpoint, inside the checkpoint `under` if there is one.
    pub(super) async fn set_checkpoint(
        &self,
        transaction: TransactionId,
        under: Option<CheckpointId>,
    ) -> Result<CheckpointId> {
        let mut lease = self.lock_for(transaction).await?;
        self.stack().note_write(under);
        let (id, depth) = self.stack().push_checkpoint();
        self.run_in(&mut lease, transaction, &mut Job::script(format!("SAVEPOINT orm_write_{depth}"))).await?;
        Ok(id)
    }

    /// Rolls back to a checkpoint, and tells whether that was possible.
    pub(super) async fn return_to(&self, transaction: TransactionId, id: CheckpointId) -> bool {
        let mut lease = self.lock().await;
        let Some(depth) = self.stack().return_to(transaction, id) else { return false };
        let mut job = Job::script(format!("ROLLBACK TO SAVEPOINT orm_write_{depth}"));
        self.run_in(&mut lease, transaction, &mut job).await.is_ok()
    }

    /// Releases a checkpoint. One that has been given up is left to the end of the transaction.
    pub(super) async fn release_checkpoint(&self, transaction: TransactionId, id: CheckpointId) -> Result<()> {
        let mut lease = self.lock_for(transaction).await?;
        let Some(depth) = self.stack().checkpoint_depth(id) else { return Ok(()) };
        self.run_in(&mut lease, transaction, &mut Job::script(format!("RELEASE SAVEPOINT orm_write_{depth}"))).await?;
        Ok(())
    }

    /// Runs a job on the locked connection. A failure leaves the transaction able only to roll back.
    pub(super) async fn run_in(&self, lease: &mut Lease, transaction: TransactionId, job: &mut Job) -> Result<Done> {
        let failure = match lease.run(job).await {
            Ok(done) => return Ok(done),
            Err(failure) => failure,
        };
        let is_expected = job.statement.may_violate_keys && failure.error.kind() == ErrorKind::ForeignKeyViolation;
        if !is_expected {
            self.stack().fail(transaction, &failure.error);
        }
        // On a pinned connection, a write outside a transaction commits by itself.
        let commits = !lease.in_transaction && !job.is_read();
        Err(if commits { failure.into_commit_error() } else { failure.error })
    }

    /// Starts a transaction, or a savepoint if `parent` is one.
    pub(super) async fn begin(&self, parent: TransactionId, mode: TransactionMode) -> Result<TransactionId> {
        let mut lease = self.lock_for(parent).await?;
        let depth = self.stack().depth();
        if depth == 0 {
            let mut job = Job::script(lease.connection()?.begin_sql(mode));
            if let Err(failure) = lease.run(&mut job).await {
                // The script may have got half way, so the connection is closed.
                lease.in_transaction = true;
                lease.release();
                return Err(failure.error);
            }
            lease.in_transaction = true;
            self.stack().is_read_only = mode.read_only;
        } else if mode == TransactionMode::default() {
            self.run_in(&mut lease, parent, &mut Job::script(format!("SAVEPOINT orm_{depth}"))).await?;
        } else {
            return Err(error!(InvalidQuery, "only the outermost transaction can set its isolation or be read-only"));
        }
        self.stack().push(parent)
    }

    /// Commits, and gives the tasks that waited for that. After an error the transaction is still to be rolled back.
    pub(super) async fn commit(&self, transaction: TransactionId) -> Result<Vec<Task>> {
        let mut lease = self.lock().await;
        self.stack().check_commit(transaction)?;
        let depth = self.stack().depth().saturating_sub(1);
        if depth == 0 {
            lease.run(&mut Job::script("COMMIT")).await.map_err(JobFailure::into_commit_error)?;
            lease.in_transaction = false;
            if !self.is_pinned {
                lease.release();
            }
        } else {
            self.run_in(&mut lease, transaction, &mut Job::script(format!("RELEASE SAVEPOINT orm_{depth}"))).await?;
        }
        Ok(self.stack().pop(transaction))
    }

    /// Rolls back, and waits until the database has done so.
    pub(super) async fn rollback(self: &Arc<Self>, transaction: TransactionId) {
        let abandoned = self.stack().abandon(transaction);
        if let Some(depth) = abandoned {
            // If this future is dropped while it waits, a task takes over.
            let mut fallback = RollBackOnDrop((depth == 0).then_some(self));
            drop(self.lock().await);
            fallback.0 = None;
        }
    }

    /// Rolls back without waiting: a savepoint before the next statement, a transaction in a task of its own.
    pub(super) fn abandon(self: &Arc<Self>, transaction: TransactionId) {
        let abandoned = self.stack().abandon(transaction);
        if abandoned == Some(0) {
            drop(RollBackOnDrop(Some(self)));
        }
    }
}

/// Frees the connection of an abandoned transaction, whose manager may be kept alive by a clone.
struct RollBackOnDrop<'a>(Option<&'a Arc<HeldConnection>>);

impl Drop for RollBackOnDrop<'_> {
    fn drop(&mut self) {
        let Some(held) = self.0.cloned() else { return };
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(async move { drop(held.lock().await) });
        } else if let Ok(mut lease) = held.lease.try_lock() {
            // Without a runtime nothing can be sent, and closing the connection rolls back.
            lease.release();
        }
    }
}
