//! The field that holds a list of related entities, and remembers how it was edited.

use std::any::Any;
use std::fmt;

use super::hidden::EntityList;
use super::list_notes::{Edits, Notes};
use super::{LoadState, Related, RelationField, not_loaded};
use crate::entity::records::{Supply, as_records};
use crate::entity::{Entity, EntitySnapshot, Receipt, Record};
use crate::error::{Result, error};
use crate::value::{IntoKey, Key, KeyValues, Value};

/// A one-to-many or many-to-many relation.
///
/// The default is "not loaded", which `save` leaves alone. [`push`](Self::push) links, and [`remove`](Self::remove),
/// [`retain`](Self::retain) and [`clear`](Self::clear) unlink just the rows that they take out. Assigning
/// `vec![..].into()` or [`Many::to`] declares the whole set. Of the members that were loaded, a save writes only the
/// fields that you have changed.
///
/// ```
/// # use orm_sample::*; run(async |Sample { posts, .. }| {
/// let mut post = posts.find_by_id(2).with(Post::TAGS).or_fail().await?;
/// post.tags.retain(|tag| tag.name != "rust")?;
/// post.tags.push(Tag { name: "news".into() });
/// posts.save(&mut post).await?;
/// # Ok(()) });
/// ```
pub struct Many<E> {
    items: EntityList<E>,
    mode: LoadState,
    /// Boxed, since most lists are only read.
    notes: Option<Box<Notes>>,
}

impl<E: Entity> Many<E> {
    /// Declares the whole set by primary keys, without loading the entities.
    pub fn to(keys: impl IntoIterator<Item = impl IntoKey<E::Key>>) -> Self {
        Self::with_keys(keys.into_iter().map(|key| encode(&key.into_key())).collect(), Vec::new())
    }

    /// Whether the entities are there to [`get`](Self::get).
    pub fn is_loaded(&self) -> bool {
        self.mode != LoadState::Unloaded && self.only_keys().is_none()
    }

    /// The entities.
    ///
    /// # Errors
    /// `NotLoaded`, as for every method here that returns a `Result`.
    pub fn get(&self) -> Result<&[E]> {
        if self.is_loaded() { Ok(&self.items) } else { Err(not_loaded::<E>()) }
    }

    /// The entities, to edit.
    pub fn get_mut(&mut self) -> Result<&mut [E]> {
        Ok(self.edit()?)
    }

    /// The entities, by value.
    pub fn into_vec(mut self) -> Result<Vec<E>> {
        self.get()?;
        Ok(std::mem::take(self.items.vec_mut()))
    }

    /// The primary keys of the members that have one. `with_ids` loads enough for this.
    pub fn keys(&self) -> Result<Vec<E::Key>> {
        if self.mode == LoadState::Unloaded {
            return Err(not_loaded::<E>());
        }
        let bare = self.bare_keys().iter().filter_map(|key| E::Key::read(&mut key.iter().cloned()).transpose());
        bare.chain(self.items.iter().filter_map(E::key).map(Ok)).collect()
    }

    /// Links an entity, whether or not the list is loaded.
    pub fn push(&mut self, entity: E) {
        self.note_edit();
        self.items.vec_mut().push(entity);
    }

    /// Takes out the entity at an index, and unlinks it. An index past the end is `InvalidQuery`.
    pub fn remove(&mut self, index: usize) -> Result<E> {
        let items = self.edit()?;
        if index >= items.len() {
            return Err(error!(InvalidQuery, "cannot remove item {index} from a list of {}", items.len()));
        }
        Ok(items.remove(index))
    }

    /// Unlinks the entities for which `keep` is false.
    pub fn retain(&mut self, keep: impl FnMut(&E) -> bool) -> Result<()> {
        self.edit().map(|items| items.retain(keep))
    }

    /// Unlinks the entities that were loaded.
    pub fn clear(&mut self) -> Result<()> {
        self.edit().map(Vec::clear)
    }

    pub(super) fn with_keys(keys: Vec<KeyValues>, items: Vec<E>) -> Self {
        Self { items: EntityList::new(items), mode: LoadState::Assigned, notes: Notes::of_keys(Some(keys)) }
    }

    /// The entities in it, without those that were pushed on a list that is not loaded and have been saved since.
    pub(super) fn held(&self) -> &[E] {
        &self.items[self.saved()..]
    }

    /// Whether a save would compare it with what is stored.
    pub(super) fn is_pending(&self) -> bool {
        self.load_state() == LoadState::Assigned || self.before_edits().is_some()
    }

    fn only_keys(&self) -> Option<&[KeyValues]> {
        Notes::bare_keys(self.notes.as_deref())
    }

    fn edit(&mut self) -> Result<&mut Vec<E>> {
        self.get()?;
        self.note_edit();
        Ok(self.items.vec_mut())
    }

    fn note_edit(&mut self) {
        if let Some(before) = Notes::start_edits(&mut self.notes, self.mode) {
            let mut items = &*self.items;
            while let [item, rest @ ..] = items {
                before.extend(EntitySnapshot::of(item));
                items = rest;
            }
        }
    }

    /// The state that a save goes by.
    fn effective(&self) -> (LoadState, Option<&Edits>) {
        Notes::effective(self.notes.as_deref(), self.mode)
    }

    fn saved(&self) -> usize {
        match self.effective().1 {
            Some(edits) if self.mode == LoadState::Unloaded => edits.saved.min(self.items.len()),
            _ => 0,
        }
    }

    /// Replaces the content with what was loaded. What was pushed without loading stays.
    fn reload(&mut self, items: Vec<E>, bare_keys: Option<Vec<KeyValues>>, stamp: u64) {
        let (saved, mut pushed) = (self.saved(), Vec::new());
        while self.mode == LoadState::Unloaded
            && self.items.len() > saved
            && let Some(item) = self.items.vec_mut().pop()
        {
            pushed.push(item);
        }
        *self =
            Self { items: EntityList::new(items), mode: LoadState::Stored(stamp), notes: Notes::of_keys(bare_keys) };
        while let Some(item) = pushed.pop() {
            self.push(item);
        }
    }
}

/// A key that cannot be stored becomes NULL, which `save` refuses.
pub(super) fn encode<K: Key>(key: &K) -> KeyValues {
    key.to_values().unwrap_or_else(|_| KeyValues::from_elem(Value::Null, K::WIDTH))
}

impl<E> Default for Many<E> {
    fn default() -> Self {
        Self { items: EntityList::default(), mode: LoadState::Unloaded, notes: None }
    }
}

impl<E: Clone + 'static> Clone for Many<E> {
    fn clone(&self) -> Self {
        Self { items: self.items.clone(), mode: self.mode, notes: self.notes.clone() }
    }
}

impl<E: Send + Sync + 'static> From<Vec<E>> for Many<E> {
    fn from(items: Vec<E>) -> Self {
        Self { items: EntityList::new(items), mode: LoadState::Assigned, notes: None }
    }
}

impl<E: Send + Sync + 'static, const N: usize> From<[E; N]> for Many<E> {
    fn from(items: [E; N]) -> Self {
        Vec::from(items).into()
    }
}

impl<E: Send + Sync + 'static> FromIterator<E> for Many<E> {
    fn from_iter<I: IntoIterator<Item = E>>(items: I) -> Self {
        Vec::from_iter(items).into()
    }
}

impl<E: Entity> Extend<E> for Many<E> {
    fn extend<I: IntoIterator<Item = E>>(&mut self, items: I) {
        items.into_iter().for_each(|item| self.push(item));
    }
}

impl<E: Entity + fmt::Debug> fmt::Debug for Many<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.only_keys() {
            Some(keys) => f.debug_list().entries(keys).entries(self.items.iter()).finish(),
            None if self.is_loaded() => self.items.fmt(f),
            None => f.write_str("NotLoaded"),
        }
    }
}

impl<E: Entity + PartialEq> PartialEq for Many<E> {
    fn eq(&self, other: &Self) -> bool {
        self.is_loaded() == other.is_loaded() && self.only_keys() == other.only_keys() && self.held() == other.held()
    }
}

impl<E: Entity + Eq> Eq for Many<E> {}

impl<E: Entity> Related for Many<E> {
    type Entity = E;

    fn is_absent(&self) -> bool {
        self.mode == LoadState::Unloaded && self.held().is_empty()
    }
}

impl<E: Entity> RelationField for Many<E> {
    fn load_state(&self) -> LoadState {
        self.effective().0
    }

    fn item(&self, index: usize) -> Option<&dyn Record> {
        Some(self.held().get(index)?)
    }

    fn items_mut(&mut self) -> Vec<&mut dyn Record> {
        let saved = self.saved();
        as_records(&mut self.items[saved..])
    }

    fn fill(&mut self, supply: &mut dyn Any, picks: &[usize], needed_again: bool, stamp: u64) -> Result<()> {
        let supply = Supply::<E>::downcast(supply)?;
        let mut items = Vec::with_capacity(picks.len());
        for &pick in picks {
            items.push(supply.take(pick, needed_again)?);
        }
        self.reload(items, None, stamp);
        Ok(())
    }

    fn bare_keys(&self) -> &[KeyValues] {
        self.only_keys().unwrap_or_default()
    }

    fn fill_keys(&mut self, keys: Vec<KeyValues>, stamp: u64) {
        self.reload(Vec::new(), Some(keys), stamp);
    }

    fn before_edits(&self) -> Option<&[EntitySnapshot]> {
        self.effective().1?.before.as_deref()
    }

    fn before_edits_mut(&mut self) -> &mut [EntitySnapshot] {
        Notes::before_mut(self.notes.as_deref_mut())
    }

    fn settle(&mut self, stamp: u64, receipt: Option<&Receipt>) {
        let mode = self.mode;
        if mode != LoadState::Unloaded {
            self.mode = LoadState::Stored(stamp);
        } else if receipt.is_none() {
            self.items = EntityList::default();
        }
        let saved = if mode == LoadState::Unloaded { self.items.len() } else { 0 };
        Notes::settle(&mut self.notes, (mode, saved), receipt);
    }
}
