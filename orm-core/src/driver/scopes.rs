//! The state of a connection's transaction and savepoints, without any I/O.

use futures_util::future::BoxFuture;

use super::job::Surroundings;
use crate::error::{Error, ErrorKind, Result, error};

/// Names one transaction or savepoint of a connection. Ids are not reused.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct ScopeId(u64);

impl ScopeId {
    /// The connection outside of any transaction.
    pub(super) const NONE: Self = Self(0);
}

pub(super) type Task = BoxFuture<'static, ()>;

/// When a task runs after the commit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    /// It brings the cache or the structs up to date.
    Settle,
    /// It runs the application's code, which must find all that done.
    Notify,
}

/// Names one checkpoint of a connection: a savepoint that a single write sets for itself. Ids are not reused.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct CheckpointId(u64);

struct Scope {
    id: ScopeId,
    /// The first failure, after which the scope can only roll back.
    failure: Option<(ErrorKind, String)>,
    /// Groups of statements that must be stored together, and are still under way.
    parts: usize,
    after_commit: Vec<(Stage, Task)>,
}

#[derive(Default)]
pub(super) struct Scopes {
    /// From the transaction to its innermost savepoint.
    open: Vec<Scope>,
    opened: u64,
    /// The depth of a scope that was given up, and that the database has yet to roll back.
    undo: Option<usize>,
    pub(super) is_read_only: bool,
    /// The checkpoints that can still be gone back to, oldest first, each with the number of tasks that its scope had.
    checkpoints: Vec<(CheckpointId, usize)>,
}

impl Scopes {
    pub(super) fn depth(&self) -> usize {
        self.open.len()
    }

    fn find(&mut self, id: ScopeId) -> Option<&mut Scope> {
        self.open.iter_mut().find(|scope| scope.id == id)
    }

    /// Whether statements may run in this scope now.
    pub(super) fn check(&self, id: ScopeId) -> Result<()> {
        match self.open.last() {
            None if id == ScopeId::NONE => Ok(()),
            Some(scope) if scope.id == id => scope.failure.as_ref().map_or(Ok(()), |(kind, cause)| {
                let kind = match kind {
                    ErrorKind::Retryable | ErrorKind::Connection => *kind,
                    _ => ErrorKind::InvalidQuery,
                };
                let advice = "to carry on after an error, make the call in a nested transaction";
                Err(Error::new(kind, format!("the transaction can only roll back ({advice}), because: {cause}")))
            }),
            _ if id == ScopeId::NONE || self.open.iter().any(|scope| scope.id == id) => {
                Err(error!(InvalidQuery, "a nested transaction is open: use its manager until it ends"))
            }
            _ => Err(error!(InvalidQuery, "this transaction has ended: its manager cannot be used any more")),
        }
    }

    pub(super) fn check_commit(&self, id: ScopeId) -> Result<()> {
        self.check(id)?;
        if self.open.last().is_some_and(|scope| scope.parts > 0) {
            return Err(error!(InvalidQuery, "the transaction ended while a write was under way: await it first"));
        }
        Ok(())
    }

    pub(super) fn push(&mut self, parent: ScopeId) -> Result<ScopeId> {
        self.check(parent)?;
        self.opened += 1;
        let id = ScopeId(self.opened);
        self.open.push(Scope { id, failure: None, parts: 0, after_commit: Vec::new() });
        Ok(id)
    }

    /// Ends a scope that the database has committed, and gives the tasks that are now due.
    pub(super) fn pop(&mut self, id: ScopeId) -> Vec<Task> {
        let mut tasks = self.open.pop_if(|scope| scope.id == id).map(|scope| scope.after_commit).unwrap_or_default();
        if let Some(parent) = self.open.last_mut() {
            parent.after_commit.append(&mut tasks);
        }
        tasks.sort_by_key(|(stage, _)| *stage);
        tasks.into_iter().map(|(_, task)| task).collect()
    }

    /// Ends a scope and those inside it, if it is still open, and gives its depth.
    pub(super) fn abandon(&mut self, id: ScopeId) -> Option<usize> {
        let depth = self.open.iter().position(|scope| scope.id == id)?;
        self.open.truncate(depth);
        self.undo = Some(depth);
        self.undo
    }

    /// What the open transaction, if there is one, means for a call that it waits for.
    pub(super) fn surroundings(&self) -> Surroundings {
        match (self.open.is_empty(), self.is_read_only) {
            (true, _) => Surroundings::None,
            (false, true) => Surroundings::Reader,
            (false, false) => Surroundings::Writer,
        }
    }

    /// Notes a write that is made under this checkpoint, or under none. Going back to a later checkpoint would take
    /// that write along, so those are given up.
    pub(super) fn note_write(&mut self, under: Option<CheckpointId>) {
        let kept = under.and_then(|id| self.checkpoint_depth(id)).map_or(0, |depth| depth + 1);
        self.checkpoints.truncate(kept);
    }

    pub(super) fn push_checkpoint(&mut self) -> (CheckpointId, usize) {
        self.opened += 1;
        let (id, tasks) = (CheckpointId(self.opened), self.open.last().map_or(0, |scope| scope.after_commit.len()));
        self.checkpoints.push((id, tasks));
        (id, self.checkpoints.len() - 1)
    }

    pub(super) fn checkpoint_depth(&self, id: CheckpointId) -> Option<usize> {
        self.checkpoints.iter().position(|(other, _)| *other == id)
    }

    /// Forgets the failure and the tasks since a checkpoint, and gives its depth, if it can still be gone back to.
    pub(super) fn return_to(&mut self, scope: ScopeId, id: CheckpointId) -> Option<usize> {
        let depth = self.checkpoint_depth(id)?;
        let scope = self.open.last_mut().filter(|last| last.id == scope)?;
        if matches!(scope.failure, Some((ErrorKind::Retryable | ErrorKind::Connection, _))) {
            return None;
        }
        scope.failure = None;
        scope.after_commit.truncate(self.checkpoints[depth].1);
        self.checkpoints.truncate(depth + 1);
        Some(depth)
    }

    pub(super) fn take_undo(&mut self) -> Option<usize> {
        self.undo.take()
    }

    pub(super) fn fail(&mut self, id: ScopeId, error: &Error) {
        // MySQL rolls back the whole transaction on a deadlock; the others are held to the same rule.
        if matches!(error.kind(), ErrorKind::Retryable | ErrorKind::Connection) {
            self.fail_all(error);
        } else if let Some(scope) = self.find(id) {
            scope.fail(error);
        }
    }

    pub(super) fn fail_all(&mut self, error: &Error) {
        self.open.iter_mut().for_each(|scope| scope.fail(error));
    }

    pub(super) fn start_part(&mut self, id: ScopeId) -> Result<()> {
        self.check(id)?;
        self.find(id).into_iter().for_each(|scope| scope.parts += 1);
        Ok(())
    }

    pub(super) fn end_part(&mut self, id: ScopeId, complete: bool) {
        if let Some(scope) = self.find(id) {
            scope.parts = scope.parts.saturating_sub(1);
            if !complete {
                scope.fail(&error!(InvalidQuery, "a write failed or was cancelled"));
            }
        }
    }

    pub(super) fn after_commit(&mut self, id: ScopeId, stage: Stage, task: Task) {
        if let Some(scope) = self.find(id) {
            scope.after_commit.push((stage, task));
        }
    }
}

impl Scope {
    fn fail(&mut self, error: &Error) {
        self.failure.get_or_insert_with(|| (error.kind(), error.to_string()));
    }
}
