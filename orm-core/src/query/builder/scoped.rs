//! Filters that a manager adds to every query.

use crate::entity::Entity;
use crate::manager::{EntityManager, Repository};
use crate::query::typed::Filter;
use crate::statement::Scope;

impl EntityManager {
    /// A manager that sees only the rows of `E` that pass, however they are reached: by a find, a relation, a join, a
    /// subquery, or any write. Several scopes apply together.
    ///
    /// A write may add a row that does not pass, or change one so that it no longer does. Raw SQL is not scoped.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { manager, .. }| {
    /// let popular = manager.scoped(Post::VIEWS.gte(20));
    /// assert_eq!(popular.find_by_id::<User>(1).with(User::POSTS).or_fail().await?.posts.keys()?, [2]);
    /// # Ok(()) });
    /// ```
    pub fn scoped<E: Entity>(&self, filter: Filter<E>) -> Self {
        self.with_scope(Scope::new(E::def(), filter.node))
    }
}

impl<E: Entity> Repository<E> {
    /// A repository that sees only the rows that pass, as with [`EntityManager::scoped`].
    pub fn scoped(&self, filter: Filter<E>) -> Self {
        self.manager.scoped(filter).repository()
    }
}
