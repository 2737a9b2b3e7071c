//! Reads entities together with their relations, in as few trips as the database allows.
//!
//! Each relation is a *level* under the one that holds it. `plan` decides how its rows are got: by a join, or by a query
//! of its own. Those queries are parts of one statement on PostgreSQL, follow each other on the connection's thread on
//! SQLite, and are sent one by one elsewhere. `sink` decodes the rows and notes whose they are, and this file puts them
//! into their owners. A relation that needs more care, as with a limit per owner or keys that ignore case, is left to
//! `relations`.

mod plan;
mod sink;

use std::mem::take;

use futures_util::future::BoxFuture;

use super::FindContext;
use super::output::{Decoder, Output};
use super::owner_keys::OwnerKeys;
use super::owners::Groups;
use super::relations::hand_out;
use crate::dialect::Bundling;
use crate::entity::Records;
use crate::error::Result;
use crate::hooks;
use crate::manager::EntityManager;
use crate::metadata::{RelationId, TableId};
use crate::query::wanted::Load;
use crate::statement::{Select, SelectBundle};
use crate::value::ColumnType;

/// The levels of one find, each after its parent. The first has the entities that are found.
pub(super) struct Levels {
    manager: EntityManager,
    levels: Vec<Level>,
    /// The levels that have a query of their own.
    queried: Vec<usize>,
    /// The place in `queried` of the one whose rows are coming, unless each row tells.
    current: Option<usize>,
    /// The position of the count of all rows, if that is asked for, and the count.
    total: Option<(usize, Option<i64>)>,
}

struct Level {
    entity: TableId,
    /// The relation of the parent that leads to it.
    relation: RelationId,
    /// `None` where it is joined to the parent's.
    query: Option<Select>,
    /// The position of its first column in a row.
    offset: usize,
    /// The positions of the owner's key after the parent's offset and after its own, with the types of its parts.
    key_in_parent: Vec<(usize, ColumnType)>,
    key_in_row: Vec<(usize, ColumnType)>,
    children: Vec<usize>,
    /// The relations that are not levels.
    later: Vec<Load>,
    decoder: Decoder,
    owners: OwnerKeys,
    /// The place among `owners` for each row of the parent, and for each of its own.
    places: Vec<Option<usize>>,
    owner_of_row: Vec<usize>,
    /// The position of the integer that orders an owner's rows, where the query does not, and its value in each.
    ranks: Option<(usize, Vec<i64>)>,
    /// How many owners have been asked for, and how many rows those before the present statement have.
    asked: usize,
    settled: usize,
}

impl FindContext {
    /// Gives the entities, complete, and the count if the plan has one and there was a row to carry it.
    pub(super) async fn read_levels(&self, mut levels: Levels) -> Result<(Box<dyn Records>, Option<i64>)> {
        let session = &self.manager.session;
        match self.manager.dialect().capabilities.bundling {
            Bundling::OneStatement if levels.queried.len() > 1 => {
                let queries = levels.levels.iter().filter_map(|level| level.query.as_ref());
                let statement = SelectBundle(queries.collect()).render(&self.manager)?;
                levels = session.fetch(statement, levels).await?;
            }
            Bundling::FollowUps if let Some(first) = levels.next_query() => {
                levels = session.fetch_chain(first.render(&self.manager)?.statement, levels).await?;
            }
            _ => {
                while let Some(query) = levels.next_query() {
                    levels = self.fetch(&query, levels).await?;
                }
            }
        }
        let model = self.manager.model();
        for Level { entity, decoder, .. } in &mut levels.levels {
            decoder.check_with(|position, error| {
                model.tables[*entity].locate(model.entities[*entity].read[position], error)
            })?;
        }
        Ok((self.assemble(&mut levels.levels, 0).await?, levels.total.and_then(|(_, total)| total)))
    }

    fn assemble<'a>(&'a self, levels: &'a mut [Level], id: usize) -> BoxFuture<'a, Result<Box<dyn Records>>> {
        Box::pin(async move {
            let (model, level) = (self.manager.model(), &mut levels[id]);
            let (entity, children, later) =
                (&model.entities[level.entity], level.children.clone(), take(&mut level.later));
            let mut records = match std::mem::replace(&mut level.decoder.output, Output::Values(0, Vec::new())) {
                Output::Entities(records) => records,
                _ => (entity.def.new_records)(),
            };
            self.note_zero_key(entity, (0..records.count()).filter_map(|index| records.record(index)));
            for child in children {
                let related = self.assemble(levels, child).await?;
                let Level { relation, owners, places, owner_of_row, ranks, .. } = &mut levels[child];
                // Taken, so that their memory is free before the lists are filled.
                let groups = Groups::new(
                    take(owners).len(),
                    &take(owner_of_row),
                    ranks.take().map(|(_, ranks)| ranks).as_deref(),
                );
                hand_out(model, (entity, *relation), &mut records.records_mut(), places, (related, &groups))?;
            }
            if !later.is_empty() && records.count() > 0 {
                self.load(entity, &mut records.records_mut(), &later).await?;
            }
            hooks::after_load(&self.manager, entity, || records.records_mut()).await?;
            Ok(records)
        })
    }
}
