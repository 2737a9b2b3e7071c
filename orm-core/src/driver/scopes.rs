//! The state of a connection's transaction and savepoints, without any I/O.

use futures_util::future::BoxFuture;

use crate::error::{Error, ErrorKind, Result, error};

/// Names one transaction or savepoint of a connection. Ids are not reused.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct ScopeId(u64);

impl ScopeId {
    /// The connection outside of any transaction.
    pub(super) const NONE: Self = Self(0);
}

pub(super) type Task = BoxFuture<'static, ()>;

struct Scope {
    id: ScopeId,
    /// The first failure, after which the scope can only roll back.
    failure: Option<(ErrorKind, String)>,
    /// Groups of statements that must be stored together, and are still under way.
    parts: usize,
    after_commit: Vec<Task>,
}

#[derive(Default)]
pub(super) struct Scopes {
    /// From the transaction to its innermost savepoint.
    open: Vec<Scope>,
    opened: u64,
    /// The depth of a scope that was given up, and that the database has yet to roll back.
    undo: Option<usize>,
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
        tasks
    }

    /// Ends a scope and those inside it, if it is still open, and gives its depth.
    pub(super) fn abandon(&mut self, id: ScopeId) -> Option<usize> {
        let depth = self.open.iter().position(|scope| scope.id == id)?;
        self.open.truncate(depth);
        self.undo = Some(depth);
        self.undo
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

    pub(super) fn after_commit(&mut self, id: ScopeId, task: Task) {
        if let Some(scope) = self.find(id) {
            scope.after_commit.push(task);
        }
    }
}

impl Scope {
    fn fail(&mut self, error: &Error) {
        self.failure.get_or_insert_with(|| (error.kind(), error.to_string()));
    }
}
