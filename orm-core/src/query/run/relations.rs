//! Fills the relation fields of entities, with one statement for each relation.

use std::borrow::Cow;

use futures_util::future::BoxFuture;

use super::FindContext;
use super::output::{HeldEntities, Output};
use super::owners::Groups;
use crate::entity::{Record, Records};
use crate::error::Result;
use crate::error::error;
use crate::hooks;
use crate::metadata::{ColumnSource, EntityMeta, Generated, Model, RelationId, RelationMeta};
use crate::query::wanted::Load;
use crate::statement::ExprNode;
use crate::statement::KeySet;
use crate::value::KeyValues;
use crate::value::Value;

impl FindContext {
    /// Completes entities that were just read: their relations, then their hooks.
    pub(super) async fn complete(&self, entity: &EntityMeta, records: &mut dyn Records, loads: &[Load]) -> Result<()> {
        self.note_zero_key(entity, (0..records.count()).filter_map(|index| records.record(index)));
        let loads = self.with_eager(entity, loads);
        if !loads.is_empty() && records.count() > 0 {
            self.load(entity, &mut records.records_mut(), &loads).await?;
        }
        hooks::after_load(&self.manager, entity, || records.records_mut()).await
    }

    /// The same for the entities inside selected values.
    pub(in crate::query) async fn complete_held(&self, mut held: HeldEntities<'_>) -> Result<()> {
        while let Some(&(def, _)) = held.first() {
            let same = held.extract_if(.., |(other, _)| other.identity() == def.identity());
            let mut records: Vec<_> = same.map(|(_, record)| record).collect();
            let entity = self.manager.model().entity(def)?;
            self.note_zero_key(entity, records.iter().map(|record| &**record));
            self.load(entity, &mut records, &self.with_eager(entity, &[])).await?;
            hooks::after_load(&self.manager, entity, || records).await?;
        }
        Ok(())
    }

    /// A struct whose counted key is 0 is new, unless it may have been read from such a row.
    pub(super) fn note_zero_key<'a>(&self, entity: &EntityMeta, mut records: impl Iterator<Item = &'a dyn Record>) {
        if let [column] = entity.key[..]
            && let ColumnSource::Field(slot) = entity.sources[column]
            && self.manager.model().tables[entity.id].columns[column].generated == Some(Generated::Increment)
            && records.any(|record| matches!(record.field(slot), Ok(Value::Int(0))))
        {
            self.manager.facts().note_zero_key(entity.id);
        }
    }

    pub(super) fn with_eager<'a>(&self, entity: &EntityMeta, loads: &'a [Load]) -> Cow<'a, [Load]> {
        let mut loads = Cow::Borrowed(loads);
        for (index, relation) in entity.relations.iter_enumerated() {
            if self.eager && relation.eager && !loads.iter().any(|load| load.relation == index) {
                loads.to_mut().push(Load::new(index));
            }
        }
        loads
    }

    pub(in crate::query) fn load<'a>(
        &'a self,
        entity: &'a EntityMeta,
        records: &'a mut [&mut dyn Record],
        loads: &'a [Load],
    ) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            for load in loads {
                load.check()?;
                self.load_one(entity, records, load).await?;
            }
            Ok(())
        })
    }

    async fn load_one(&self, entity: &EntityMeta, records: &mut [&mut dyn Record], load: &Load) -> Result<()> {
        let (model, relation) = (self.manager.model(), &entity.relations[load.relation]);
        let target = &model.entities[relation.target];
        if let Some(levels) = load.levels {
            return Box::pin(self.load_tree(entity, records, load, levels)).await;
        } else if load.keys_only && target.key.is_empty() {
            return Err(error!(InvalidQuery, "{relation}: a {} has no key to load", target.def.name));
        }
        let (mut owners, mut places) = (KeySet::default(), Vec::with_capacity(records.len()));
        for record in records.iter() {
            let key =
                record.relation(load.relation).map(|_| model.values(entity, *record, &relation.local)).transpose()?;
            places.push(key.and_then(|key| owners.add(key)));
        }
        let (columns, output) = if load.keys_only {
            (&target.key, Output::Values(target.key.len(), Vec::new()))
        } else {
            (&target.read, Output::Entities((target.def.new_records)()))
        };
        let (output, groups) =
            self.fetch_related((entity, load), owners, ExprNode::columns(model, target.id, columns), output).await?;

        let Output::Entities(mut related) = output else {
            let (table, rows) = (&model.tables[target.id], output.into_values());
            let key = |&row: &usize| -> Result<KeyValues> {
                let parts = rows[row].iter().zip(&target.key);
                parts
                    .map(|(part, &column)| {
                        part.clone().coerce(&table.columns[column].ty).map_err(|error| table.locate(column, error))
                    })
                    .collect()
            };
            for (record, owner) in records.iter_mut().zip(places) {
                let stamp = stamp(model, entity, relation, *record)?;
                if let Some(field) = record.relation_mut(load.relation) {
                    field.fill_keys(groups.of(owner).iter().map(key).collect::<Result<_>>()?, stamp);
                }
            }
            return Ok(());
        };
        self.complete(target, &mut *related, &load.nested).await?;
        hand_out(model, (entity, load.relation), records, &places, (related, &groups))
    }
}

/// Puts loaded entities into one relation of their owners. `places` has the group of each owner.
pub(super) fn hand_out(
    model: &Model,
    (entity, index): (&EntityMeta, RelationId),
    owners: &mut [&mut dyn Record],
    places: &[Option<usize>],
    (related, groups): (Box<dyn Records>, &Groups),
) -> Result<()> {
    let (mut supply, mut takers) = (related.into_supply(), vec![0_usize; groups.owner_count()]);
    places.iter().flatten().for_each(|&place| takers[place] += 1);
    for (record, &place) in owners.iter_mut().zip(places) {
        let needed_again = place.is_some_and(|place| {
            takers[place] -= 1;
            takers[place] > 0
        });
        let stamp = stamp(model, entity, &entity.relations[index], *record)?;
        if let Some(field) = record.relation_mut(index) {
            field.fill(&mut *supply, groups.of(place), needed_again, stamp)?;
        }
    }
    Ok(())
}

fn stamp(model: &Model, entity: &EntityMeta, relation: &RelationMeta, record: &dyn Record) -> Result<u64> {
    Ok(match entity.key[..] {
        _ if relation.kind.holds_key() => 0,
        [column] if let ColumnSource::Field(slot) = entity.sources[column] => match record.field(slot) {
            Ok(ref key) => relation.stamp(std::slice::from_ref(key)),
            Err(error) => return Err(error),
        },
        _ => relation.stamp(&model.values(entity, record, &entity.key)?),
    })
}
