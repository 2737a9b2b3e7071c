//! The writing methods of `EntityManager` and `Repository`: typed shells around code that is compiled once.

use std::slice;

use super::{Fields, Root, Saveable, Upsert, create, insert, remove, save};
use crate::entity::writable;
use crate::entity::{Entity, Patch, Record};
use crate::error::Result;
use crate::hooks::Operation;
use crate::manager::{EntityManager, Repository};

fn roots<S: Saveable>(entities: &mut [S]) -> Vec<&mut dyn Root> {
    entities.iter_mut().map(|entity| entity as &mut dyn Root).collect()
}

impl EntityManager {
    /// Inserts what has no row and updates what has, through the cascades, all or nothing.
    ///
    /// It writes only what differs from the stored rows, or from the remembered ones for a [`Tracked`](crate::Tracked)
    /// entity. Generated values are filled in. If it fails, the database and the struct are both as they were.
    pub fn save<'a, S: Saveable>(&'a self, entity: &'a mut S) -> impl Future<Output = Result<()>> + Send + 'a {
        save::save(self, writable::<S::Entity>(), vec![entity])
    }

    /// Like [`save`](Self::save), for several entities in the same few statements.
    pub fn save_all<'a, S: Saveable>(&'a self, entities: &'a mut [S]) -> impl Future<Output = Result<()>> + Send + 'a {
        save::save(self, writable::<S::Entity>(), roots(entities))
    }

    /// Inserts the entity's own row and fills in its generated values, without cascades or hooks.
    pub fn insert<'a, E: Entity>(&'a self, entity: &'a mut E) -> impl Future<Output = Result<()>> + Send + 'a {
        self.insert_all(slice::from_mut(entity))
    }

    /// Like [`insert`](Self::insert), for several entities, all or nothing.
    pub fn insert_all<'a, E: Entity>(&'a self, entities: &'a mut [E]) -> impl Future<Output = Result<()>> + Send + 'a {
        insert::insert(self, writable::<E>(), entities.iter_mut().map(|entity| entity as &mut dyn Record).collect())
    }

    /// Inserts the entity's row, or overwrites the row that has the same values in the unique key `on`.
    ///
    /// Afterwards the struct shows the stored row. By default every column is overwritten except keys, `created_at`,
    /// generated columns and `Ref`s that are not loaded. There are no cascades or hooks.
    pub fn upsert<'a, E: Entity>(&'a self, entity: &'a mut E, on: impl Fields<E>) -> Upsert<'a, E> {
        self.upsert_all(slice::from_mut(entity), on)
    }

    /// Like [`upsert`](Self::upsert), for several entities, all or nothing. Of two with one key, the later wins.
    pub fn upsert_all<'a, E: Entity>(&'a self, entities: &'a mut [E], on: impl Fields<E>) -> Upsert<'a, E> {
        Upsert::new(self, entities, on)
    }

    /// Deletes the entity's row, and the rows that `cascade(remove)` leads to, loaded or not. A row that is gone
    /// already is no error.
    pub fn remove<'a, E: Entity>(&'a self, entity: &'a E) -> impl Future<Output = Result<()>> + Send + 'a {
        self.remove_all(slice::from_ref(entity))
    }

    /// Like [`remove`](Self::remove), for several entities, all or nothing.
    pub fn remove_all<'a, E: Entity>(&'a self, entities: &'a [E]) -> impl Future<Output = Result<()>> + Send + 'a {
        remove::remove(self, writable::<E>(), entities.iter().map(|entity| entity as &dyn Record).collect())
    }

    /// Sets `deleted_at` in the entity, and in the rows that `cascade(soft_remove)` leads to, loaded or not.
    pub fn soft_remove<'a, S: Saveable>(&'a self, entity: &'a mut S) -> impl Future<Output = Result<()>> + Send + 'a {
        remove::mark(self, writable::<S::Entity>(), vec![entity], Operation::SoftRemove)
    }

    /// Clears `deleted_at` in the entity, and in the rows that `cascade(recover)` leads to. Where the relation also
    /// has `cascade(soft_remove)`, rows that were deleted before the entity stay deleted.
    pub fn recover<'a, S: Saveable>(&'a self, entity: &'a mut S) -> impl Future<Output = Result<()>> + Send + 'a {
        remove::mark(self, writable::<S::Entity>(), vec![entity], Operation::Recover)
    }

    /// A new entity that holds the values of its `default` attributes.
    pub fn create<E: Entity + Default>(&self) -> E {
        let mut entity = E::default();
        create::apply_defaults(E::def(), &mut entity);
        entity
    }

    /// Copies the fields that a patch has into an entity, without saving it. If a value does not fit its column, the
    /// entity stays as it was.
    pub fn merge<P: Patch>(&self, entity: &mut P::Entity, patch: P) -> Result<()> {
        create::merge(self.model(), P::Entity::def(), entity, patch.changes())
    }
}

impl<E: Entity> Repository<E> {
    /// See [`EntityManager::save`].
    pub fn save<'a, S: Saveable<Entity = E>>(
        &'a self,
        entity: &'a mut S,
    ) -> impl Future<Output = Result<()>> + Send + 'a {
        self.manager.save(entity)
    }

    /// See [`EntityManager::save_all`].
    pub fn save_all<'a, S: Saveable<Entity = E>>(
        &'a self,
        entities: &'a mut [S],
    ) -> impl Future<Output = Result<()>> + Send + 'a {
        self.manager.save_all(entities)
    }

    /// See [`EntityManager::insert`].
    pub fn insert<'a>(&'a self, entity: &'a mut E) -> impl Future<Output = Result<()>> + Send + 'a {
        self.manager.insert(entity)
    }

    /// See [`EntityManager::insert_all`].
    pub fn insert_all<'a>(&'a self, entities: &'a mut [E]) -> impl Future<Output = Result<()>> + Send + 'a {
        self.manager.insert_all(entities)
    }

    /// See [`EntityManager::upsert`].
    pub fn upsert<'a>(&'a self, entity: &'a mut E, on: impl Fields<E>) -> Upsert<'a, E> {
        self.manager.upsert(entity, on)
    }

    /// See [`EntityManager::upsert_all`].
    pub fn upsert_all<'a>(&'a self, entities: &'a mut [E], on: impl Fields<E>) -> Upsert<'a, E> {
        self.manager.upsert_all(entities, on)
    }

    /// See [`EntityManager::remove`].
    pub fn remove<'a>(&'a self, entity: &'a E) -> impl Future<Output = Result<()>> + Send + 'a {
        self.manager.remove(entity)
    }

    /// See [`EntityManager::remove_all`].
    pub fn remove_all<'a>(&'a self, entities: &'a [E]) -> impl Future<Output = Result<()>> + Send + 'a {
        self.manager.remove_all(entities)
    }

    /// See [`EntityManager::soft_remove`].
    pub fn soft_remove<'a, S: Saveable<Entity = E>>(
        &'a self,
        entity: &'a mut S,
    ) -> impl Future<Output = Result<()>> + Send + 'a {
        self.manager.soft_remove(entity)
    }

    /// See [`EntityManager::recover`].
    pub fn recover<'a, S: Saveable<Entity = E>>(
        &'a self,
        entity: &'a mut S,
    ) -> impl Future<Output = Result<()>> + Send + 'a {
        self.manager.recover(entity)
    }

    /// See [`EntityManager::create`].
    pub fn create(&self) -> E
    where
        E: Default,
    {
        self.manager.create()
    }

    /// See [`EntityManager::merge`].
    pub fn merge(&self, entity: &mut E, patch: impl Patch<Entity = E>) -> Result<()> {
        self.manager.merge(entity, patch)
    }
}
