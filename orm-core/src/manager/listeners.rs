//! The hooks and subscribers of a data source, without their entities' types, and the order in which they are called.

use std::sync::Arc;

use async_trait::async_trait;
use smallvec::SmallVec;

use super::{EntityManager, Event};
use crate::entity::Record;
use crate::error::Result;
use crate::metadata::{EntityMeta, Model, PerTable, TableId};

/// When a listener runs, relative to its event's operation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Moment {
    Before,
    After,
    /// After the outermost transaction has committed.
    Committed,
}

/// An entity's own hooks, or a subscriber.
#[async_trait]
pub(crate) trait Listener: Send + Sync {
    /// Calls the method that belongs to the moment and to the event's operation, such as `before_insert`.
    async fn notify(&self, moment: Moment, record: &mut dyn Record, event: &Event) -> Result<()>;

    /// Reports a write that has no struct to give to `notify`.
    async fn after_bulk(&self, event: &Event) -> Result<()>;
}

/// The listeners of each entity of a model. It is filled once, when the data source connects.
pub(crate) struct ListenerRegistry(PerTable<Listeners>);

impl ListenerRegistry {
    pub(crate) fn empty(model: &Model) -> Self {
        Self(model.entities.iter().map(|_| Listeners::default()).collect())
    }

    pub(crate) fn set_hooks(&mut self, entity: TableId, hooks: &'static dyn Listener) {
        self.0[entity].hooks = Some(hooks);
    }

    /// Adds a subscriber, which will run after those that were added before it.
    pub(crate) fn subscribe(&mut self, entity: TableId, subscriber: Arc<dyn Listener>) {
        self.0[entity].subscribers.push(subscriber);
    }

    pub(super) fn has_subscribers(&self) -> bool {
        self.0.iter().any(|listeners| !listeners.subscribers.is_empty())
    }
}

/// Everyone who listens to one entity.
#[derive(Clone, Default)]
pub(crate) struct Listeners {
    hooks: Option<&'static dyn Listener>,
    subscribers: Vec<Arc<dyn Listener>>,
}

impl Listeners {
    /// The hooks and subscribers of an entity, or `None` if it has neither.
    pub(crate) fn of(manager: &EntityManager, entity: &EntityMeta) -> Option<Self> {
        let listeners = &manager.shared.listeners.0[entity.id];
        if listeners.hooks.is_none() && listeners.subscribers.is_empty() { None } else { Some(listeners.clone()) }
    }

    /// The subscribers that get `after_bulk` for a write of this entity, or `None` if there are none.
    ///
    /// A subscriber that is itself making the write is left out. Otherwise one that inserts into a log would hear of
    /// that insert, and log it in turn, without end.
    pub(crate) fn of_bulk(manager: &EntityManager, entity: &EntityMeta) -> Option<Self> {
        let all = &manager.shared.listeners.0[entity.id].subscribers;
        let subscribers: Vec<_> = all.iter().filter(|subscriber| !is_running(subscriber)).cloned().collect();
        if subscribers.is_empty() { None } else { Some(Self { hooks: None, subscribers }) }
    }

    /// Calls the entity's own hook, and then each subscriber. The first error ends the calls.
    pub(crate) async fn notify(&self, moment: Moment, record: &mut dyn Record, event: &Event) -> Result<()> {
        let calls = async {
            if let Some(hooks) = self.hooks {
                hooks.notify(moment, record, event).await?;
            }
            for subscriber in &self.subscribers {
                mark_running(subscriber, subscriber.notify(moment, record, event)).await?;
            }
            Ok(())
        };
        event.manager.session.enclose(calls).await
    }

    /// Calls `after_bulk` on each subscriber. The first error ends the calls.
    pub(crate) async fn after_bulk(&self, event: &Event) -> Result<()> {
        for subscriber in &self.subscribers {
            event.manager.session.enclose(mark_running(subscriber, subscriber.after_bulk(event))).await?;
        }
        Ok(())
    }
}

tokio::task_local! {
    /// The addresses of the subscribers whose methods have led to the present call.
    static RUNNING: SmallVec<[usize; 2]>;
}

fn address(subscriber: &Arc<dyn Listener>) -> usize {
    Arc::as_ptr(subscriber).addr()
}

/// Runs a call of a subscriber's method. [`is_running`] is true for that subscriber inside the call.
fn mark_running<F: Future>(subscriber: &Arc<dyn Listener>, call: F) -> impl Future<Output = F::Output> + use<F> {
    // The task-local is not set outside of all subscribers.
    let mut running = RUNNING.try_with(Clone::clone).unwrap_or_default();
    running.push(address(subscriber));
    RUNNING.scope(running, call)
}

fn is_running(subscriber: &Arc<dyn Listener>) -> bool {
    RUNNING.try_with(|running| running.contains(&address(subscriber))).unwrap_or(false)
}
