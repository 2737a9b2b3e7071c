//! Ends one try at a write, and decides whether another is due: its outcome comes in, and a commit, a rollback or a
//! fresh start goes out.
//!
//! Two requests save the new key `"theme"`. Both find no row and insert. The second gets a unique violation, undoes its
//! try, sees that the key has a row by now, and starts again as an update.

use super::lookup::{Lookup, Purpose};
use super::transaction::{Attempt, Store};
use crate::driver::{MAX_RETRIES, backoff};
use crate::error::{Error, ErrorKind, Result, error};
use crate::metadata::TableId;
use crate::statement::RowAccess;
use crate::value::KeyValues;

impl Store<'_> {
    /// Lets a save of a single row do without a transaction, unless that has failed before.
    pub(crate) fn try_without_locks(&mut self) {
        self.attempt.is_optimistic = !self.attempt.is_careful && !self.session.in_transaction();
    }

    pub(crate) fn is_optimistic(&self) -> bool {
        self.attempt.is_optimistic
    }

    /// Notes keys that were found to have no row.
    pub(crate) fn presume_absent(&mut self, table: TableId, keys: Vec<KeyValues>) {
        // What this try has yet to read or write depends on that, so it cannot be checked by one update.
        self.attempt.is_optimistic &= keys.is_empty();
        self.attempt.absent.extend((!keys.is_empty()).then_some((table, keys)));
    }

    /// Has the write run again if an insert collides with a row that was not there when it looked.
    pub(crate) async fn expect_rivals(&mut self) -> Result<()> {
        self.attempt.expects_rivals = true;
        self.prepare_for_rivals().await
    }

    /// Call this before the first change. In the application's transaction, a write that inserts keys which others may
    /// insert too needs a savepoint to start again from.
    pub(crate) async fn prepare_for_rivals(&mut self) -> Result<()> {
        let has_rivals = (self.attempt.expects_rivals || !self.attempt.absent.is_empty())
            && !self.dialect.capabilities.has_one_writer;
        if has_rivals && self.manager.in_transaction() && self.attempt.checkpoint.is_none() {
            self.begin().await?;
            let checkpoint = self.session.checkpoint().await?;
            self.session = checkpoint.session().clone();
            self.attempt.checkpoint = Some(checkpoint);
        }
        Ok(())
    }

    /// Commits if the try went well. Otherwise it is undone, and `None` asks the caller to try again.
    pub(crate) async fn conclude<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        let error = match outcome {
            Ok(value) => match self.keep().await {
                Ok(()) => return Ok(Some(value)),
                Err(error) => error,
            },
            Err(error) => error,
        };
        Box::pin(self.undo(error)).await.map(|()| None)
    }

    async fn keep(&mut self) -> Result<()> {
        if !self.attempt.moved.is_empty() {
            Box::pin(self.refuse_cycles()).await?;
        }
        if let Some(checkpoint) = self.attempt.checkpoint.take() {
            checkpoint.release().await?;
        }
        self.commit().await
    }

    /// Gives the error back, unless another try is due.
    async fn undo(&mut self, mut error: Error) -> Result<()> {
        let (is_own, number) = (!self.manager.in_transaction(), self.attempt.number);
        let had_transaction = self.session.in_transaction();
        if is_own {
            self.roll_back().await;
        }
        let mut is_due = false;
        if number < MAX_RETRIES && !error.is_outage() {
            // Without a transaction, the driver has tried the one statement again already.
            is_due = if error.kind() == ErrorKind::Retryable {
                is_own && had_transaction
            } else {
                self.has_lost_a_race(&mut error).await
            };
        }
        if !is_due {
            if self.has_begun() {
                self.session.fail(&error);
            }
            self.roll_back().await;
            self.end_with(&error);
            return Err(error);
        }
        tracing::debug!(target: "orm_core::transaction", %error, attempt = number, "running a write again");
        if error.kind() == ErrorKind::Retryable {
            tokio::time::sleep(backoff(number)).await;
        }
        self.forget_notices();
        let checkpoint = self.attempt.checkpoint.take();
        self.attempt = Attempt { number: number + 1, is_careful: true, checkpoint, ..Attempt::default() };
        Ok(())
    }

    /// Whether the try failed because another writer came between its reads and its writes. In the application's
    /// transaction, this also takes the try's changes back.
    async fn has_lost_a_race(&mut self, error: &mut Error) -> bool {
        let is_collision = error.kind() == ErrorKind::UniqueViolation;
        let has_rivals = self.attempt.expects_rivals || !self.attempt.absent.is_empty();
        // A refusal may rest on a row that was absent at the first read, and on what its rival wrote before the second.
        let is_refusal = matches!(error.kind(), ErrorKind::Conflict | ErrorKind::NotFound | ErrorKind::InvalidValue);
        let is_suspect = is_collision || self.attempt.read_snapshot || (is_refusal && !self.attempt.expects_rivals);
        if self.attempt.was_overtaken || !has_rivals || !is_suspect {
            return self.attempt.was_overtaken;
        }
        let is_undone = match &self.attempt.checkpoint {
            Some(checkpoint) => checkpoint.roll_back().await,
            None => !self.has_begun(),
        };
        if !is_undone || self.attempt.expects_rivals {
            return is_undone && self.attempt.number < 2;
        }
        for (table, keys) in std::mem::take(&mut self.attempt.absent) {
            let key = &self.model.entities[table].key;
            let is_divided = self.tenant_of(table).is_ok_and(|tenant| tenant.is_some());
            // A key that another tenant has is no race, and will collide again.
            for access in [RowAccess::Unscoped].into_iter().chain(is_divided.then_some(RowAccess::AllTenants)) {
                match self.read(Lookup { access, ..Lookup::new(table, key, &keys, Purpose::Refer) }, key).await {
                    Ok(rows) if rows.is_empty() => {}
                    found => return found.is_ok() && access == RowAccess::Unscoped,
                }
            }
        }
        // The rival's row has been deleted again, or this transaction's snapshot is too old to show it.
        let was_key = is_collision && error.constraint().is_some_and(|name| self.dialect.names_primary_key(name));
        if was_key && self.attempt.number >= 2 && self.manager.in_transaction() {
            *error = error!(Retryable, "another transaction has inserted this key since this one began; run it again");
        }
        was_key && self.attempt.number < 2
    }
}
