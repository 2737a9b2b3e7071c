//! Collects the hooks and subscribers of each entity when a data source connects.

use std::marker::PhantomData;
use std::sync::Arc;

use super::adapters::{HooksAdapter, SubscriberAdapter};
use super::{Hooks, Subject, Subscriber};
use crate::entity::def::EntityDef;
use crate::error::{Result, error};
use crate::manager::{Listener, ListenerRegistry};
use crate::metadata::Model;

/// The hooks of one entity, which the derive submits to `inventory` for an entity that is marked `hooks`.
///
/// They are not a field of the entity's declaration because hooks are given a manager, and the manager depends on the
/// declarations.
#[doc(hidden)]
pub struct HooksRegistration {
    entity: fn() -> &'static EntityDef,
    listener: &'static dyn Listener,
}

inventory::collect!(HooksRegistration);

impl HooksRegistration {
    pub const fn of<E: Hooks>() -> Self {
        Self { entity: E::def, listener: &HooksAdapter::<E>(PhantomData) }
    }
}

/// A subscriber that has been added to the builder of a data source.
#[derive(Clone)]
pub(crate) struct Subscription {
    /// The one entity that it listens to, or `None` for all.
    only: Option<&'static EntityDef>,
    listener: Arc<dyn Listener>,
}

impl Subscription {
    pub(crate) fn new<E: Subject + ?Sized>(subscriber: impl Subscriber<E>) -> Self {
        Self { only: E::only(), listener: Arc::new(SubscriberAdapter { subscriber, subject: PhantomData }) }
    }
}

/// Finds the hooks and the subscribers of each entity of a model.
///
/// A subscriber to an entity that is not in the model is an error, because it could never be called.
pub(crate) fn register_listeners(model: &Model, subscriptions: &[Subscription]) -> Result<ListenerRegistry> {
    let mut registry = ListenerRegistry::empty(model);
    for entity in &model.entities {
        if entity.def.has_hooks {
            registry.set_hooks(entity.id, hooks_of(entity.def)?);
        }
    }
    for Subscription { only, listener } in subscriptions {
        match only {
            Some(def) => registry.subscribe(model.entity(def)?.id, Arc::clone(listener)),
            None => {
                for entity in &model.entities {
                    registry.subscribe(entity.id, Arc::clone(listener));
                }
            }
        }
    }
    Ok(registry)
}

fn hooks_of(def: &'static EntityDef) -> Result<&'static dyn Listener> {
    let mut registrations = inventory::iter::<HooksRegistration>.into_iter();
    match registrations.find(|registration| (registration.entity)().identity() == def.identity()) {
        Some(registration) => Ok(registration.listener),
        None => Err(error!(Internal, "the hooks of {} have not been registered", def.name)),
    }
}
