//! Filters that a manager adds to every query.

use crate::entity::Entity;
use crate::manager::{EntityManager, Repository};
use crate::query::typed::Filter;
use crate::statement::Scope;

impl EntityManager {
    /// A manager that sees only the rows of `E` that pass, however they are reached: by a find, a relation, a join, a
    /// subquery, or an `update` or `delete` by filter. Several scopes apply together.
    ///
    /// A struct that is saved or removed stands for its row even if a scope hides that. Raw SQL is not scoped.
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
