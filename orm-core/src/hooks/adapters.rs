//! Wraps [`Hooks`] and [`Subscriber`] as a [`Listener`], which is called with an entity of any type.

use std::marker::PhantomData;

use async_trait::async_trait;

use super::{Hooks, Subscriber};
use crate::entity::def::EntityDef;
use crate::entity::{AnyEntity, Entity, Record, wrong_entity_type};
use crate::error::Result;
use crate::manager::{Event, Listener, Moment, Operation};

/// What a [`Subscriber`] listens to: one entity, or [`AnyEntity`] for all.
///
/// Use it as a bound to write one subscriber that can be added for either. Every entity implements it, and you cannot.
///
/// ```
/// use orm_core::traits::Subject;
/// use orm_core::{Event, Result, Subscriber, async_trait};
///
/// struct Log;
///
/// #[async_trait]
/// impl<E: Subject + ?Sized> Subscriber<E> for Log {
///     async fn after_insert(&self, _: &E, event: &Event) -> Result<()> {
///         println!("a new {}", event.entity_name());
///         Ok(())
///     }
/// }
/// ```
pub trait Subject: sealed::Subject + Send + Sync + 'static {}

impl<E: Entity> Subject for E {}

impl Subject for AnyEntity {}

pub(super) mod sealed {
    use super::{EntityDef, Record};

    pub trait Subject {
        /// The one entity that is listened to, or `None` for all.
        fn only() -> Option<&'static EntityDef>;

        fn cast(record: &mut dyn Record) -> Option<&mut Self>;
    }
}

impl<E: Entity> sealed::Subject for E {
    fn only() -> Option<&'static EntityDef> {
        Some(E::def())
    }

    fn cast(record: &mut dyn Record) -> Option<&mut Self> {
        record.downcast_mut()
    }
}

impl sealed::Subject for AnyEntity {
    fn only() -> Option<&'static EntityDef> {
        None
    }

    fn cast(record: &mut dyn Record) -> Option<&mut Self> {
        Some(record)
    }
}

/// Calls the method of `$receiver` that belongs to a moment and an event.
///
/// `Hooks` and `Subscriber` name their methods alike, but a subscriber's take the `$entity` as one more argument.
macro_rules! call_hook {
    ($moment:expr, $event:expr, $receiver:expr $(, $entity:expr)?) => {
        match ($moment, $event.operation) {
            (Moment::Committed, _) => {
                $receiver.after_commit($($entity,)? $event).await;
                Ok(())
            }
            (_, Operation::Load) => $receiver.after_load($($entity,)? $event).await,
            (Moment::Before, Operation::Insert) => $receiver.before_insert($($entity,)? $event).await,
            (Moment::After, Operation::Insert) => $receiver.after_insert($($entity,)? $event).await,
            (Moment::Before, Operation::Remove) => $receiver.before_remove($($entity,)? $event).await,
            (Moment::After, Operation::Remove) => $receiver.after_remove($($entity,)? $event).await,
            // Soft removal and recovery count as updates.
            (Moment::Before, _) => $receiver.before_update($($entity,)? $event).await,
            (Moment::After, _) => $receiver.after_update($($entity,)? $event).await,
        }
    };
}

/// The hooks of the entity `E`, as a listener.
pub(super) struct HooksAdapter<E>(pub(super) PhantomData<fn(E)>);

#[async_trait]
impl<E: Hooks> Listener for HooksAdapter<E> {
    async fn notify(&self, moment: Moment, record: &mut dyn Record, event: &Event) -> Result<()> {
        let Some(entity) = record.downcast_mut::<E>() else { return Err(wrong_entity_type()) };
        call_hook!(moment, event, entity)
    }

    async fn after_bulk(&self, _: &Event) -> Result<()> {
        // Hooks are methods of an entity, and such a write has none to call them on.
        Ok(())
    }
}

/// A subscriber to `E`, as a listener.
pub(super) struct SubscriberAdapter<S, E: ?Sized> {
    pub(super) subscriber: S,
    pub(super) subject: PhantomData<fn(&E)>,
}

#[async_trait]
impl<S: Subscriber<E>, E: Subject + ?Sized> Listener for SubscriberAdapter<S, E> {
    async fn notify(&self, moment: Moment, record: &mut dyn Record, event: &Event) -> Result<()> {
        let Some(entity) = E::cast(record) else { return Err(wrong_entity_type()) };
        call_hook!(moment, event, self.subscriber, entity)
    }

    async fn after_bulk(&self, event: &Event) -> Result<()> {
        self.subscriber.after_bulk(event).await
    }
}
