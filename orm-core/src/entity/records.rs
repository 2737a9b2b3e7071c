//! A list of entities whose type is known only at run time.
//!
//! What is generic over an entity, here and in `relation`, is compiled once for each entity of an application. It
//! therefore has plain loops and matches: each iterator adaptor or closure would add to that build.

use std::any::Any;

use super::relation::SharedEntity;
use super::{Entity, Reader, Record};
use crate::error::Result;

/// A `Vec` of entities.
#[doc(hidden)]
pub trait Records: Any + Send + Sync {
    fn count(&self) -> usize;

    /// Decodes one more.
    fn read(&mut self, reader: &mut Reader<'_>) -> Result<()>;

    fn truncate(&mut self, count: usize);

    fn record(&self, index: usize) -> Option<&dyn Record>;

    fn records_mut(&mut self) -> Vec<&mut dyn Record>;

    /// Adds entities from a supply, each given by its place and by whether it is needed again.
    fn take_from(&mut self, supply: &mut dyn Any, picks: &[(usize, bool)]);

    /// Readies the entities for [`RelationField::fill`](super::RelationField::fill).
    fn into_supply(self: Box<Self>) -> Box<dyn Any + Send>;
}

impl<E: Entity> Records for Vec<E> {
    fn count(&self) -> usize {
        self.len()
    }

    fn read(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        self.push(E::read(reader)?);
        Ok(())
    }

    fn truncate(&mut self, count: usize) {
        self.truncate(count);
    }

    fn record(&self, index: usize) -> Option<&dyn Record> {
        if index < self.len() { Some(&self.as_slice()[index]) } else { None }
    }

    fn records_mut(&mut self) -> Vec<&mut dyn Record> {
        as_records(self, 0)
    }

    fn take_from(&mut self, supply: &mut dyn Any, picks: &[(usize, bool)]) {
        let Some(supply) = supply.downcast_mut::<Supply<E>>() else { return };
        self.reserve_exact(picks.len());
        for &(pick, needed_again) in picks {
            if let Some(entity) = supply.take(pick, needed_again) {
                self.push(entity);
            }
        }
    }

    fn into_supply(mut self: Box<Self>) -> Box<dyn Any + Send> {
        // The spare room would add to the peak, which comes when the lists are filled.
        self.shrink_to_fit();
        Box::new(Supply { owned: self.into_iter().map(Some).collect(), shared: Vec::new() })
    }
}

/// All but the first few entities.
pub(super) fn as_records<E: Entity>(mut entities: &mut [E], mut skipped: usize) -> Vec<&mut dyn Record> {
    let mut records = Vec::<&mut dyn Record>::with_capacity(entities.len());
    while let [first, rest @ ..] = entities {
        if skipped == 0 {
            records.push(first)
        } else {
            skipped -= 1
        }
        entities = rest;
    }
    records
}

#[doc(hidden)]
pub fn new_records<E: Entity>() -> Box<dyn Records> {
    Box::new(Vec::<E>::new())
}

/// Loaded entities on their way into relation fields.
pub(super) struct Supply<E> {
    owned: Vec<Option<E>>,
    shared: Vec<Option<SharedEntity<E>>>,
}

impl<E: Entity> Supply<E> {
    pub(super) fn take(&mut self, index: usize, needed_again: bool) -> Option<E> {
        let entity = self.owned.get_mut(index)?;
        if needed_again { entity.clone() } else { entity.take() }
    }

    /// One copy of the entity, for all the rows that refer to it.
    pub(super) fn share(&mut self, index: usize) -> Option<SharedEntity<E>> {
        while self.shared.len() < self.owned.len() {
            self.shared.push(None);
        }
        let shared = self.shared.get_mut(index)?;
        if let Some(entity) = self.owned.get_mut(index)?.take() {
            *shared = Some(SharedEntity::new(entity));
        }
        shared.clone()
    }
}
