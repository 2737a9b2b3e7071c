//! The application's own values that a manager carries to hooks and subscribers.

use std::any::Any;
use std::sync::Arc;

use super::EntityManager;

/// At most one value of each type. It is `None` inside while it is empty, so that most managers allocate nothing.
#[derive(Clone, Default)]
pub(super) struct ContextValues(Option<Arc<Vec<Arc<dyn Any + Send + Sync>>>>);

impl ContextValues {
    /// A copy in which `value` takes the place of any other value of its type.
    fn with<T: Any + Send + Sync>(&self, value: T) -> Self {
        let mut values = self.0.as_deref().cloned().unwrap_or_default();
        values.retain(|other| !other.is::<T>());
        values.push(Arc::new(value));
        Self(Some(Arc::new(values)))
    }

    fn get<T: Any>(&self) -> Option<&T> {
        self.0.as_ref()?.iter().find_map(|value| value.downcast_ref())
    }
}

impl EntityManager {
    /// A manager that carries a value for hooks and subscribers, such as who is acting. It holds one value of each type.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { manager, .. }| {
    /// struct Actor(&'static str);
    /// assert_eq!(manager.with_context(Actor("ann")).context::<Actor>().map(|actor| actor.0), Some("ann"));
    /// # Ok(()) });
    /// ```
    pub fn with_context<T: Any + Send + Sync>(&self, value: T) -> Self {
        Self { context: self.context.with(value), ..self.clone() }
    }

    /// The value of this type that [`with_context`](Self::with_context) was given.
    pub fn context<T: Any>(&self) -> Option<&T> {
        self.context.get()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_replaces_only_that_of_its_own_type_and_only_in_the_copy() {
        let first = ContextValues::default().with(1_i32).with("ann");
        let second = first.with(2_i32);

        assert_eq!(second.get::<i32>(), Some(&2));
        assert_eq!(second.get::<&str>(), Some(&"ann"));
        assert_eq!(second.get::<u8>(), None);
        assert_eq!(first.get::<i32>(), Some(&1));
    }
}
