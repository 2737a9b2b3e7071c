//! Tells subscribers of junction rows: they come in, and go out as events of the entity that has the `join_table`.

use foldhash::HashMap;

use super::Store;
use crate::entity::def::RelationKind;
use crate::error::Result;
use crate::hooks::{Event, Listeners, Operation};
use crate::metadata::{EntityMeta, Junction, Model, TableId};
use crate::metadata::{PerColumn, RelationId};
use crate::persist::pick;
use crate::value::{KeyValues, Value};

/// The entity and the relation that a junction was declared by.
fn owner_of(model: &Model, table: TableId) -> Option<(&EntityMeta, RelationId, &Junction)> {
    model.entities.iter().find_map(|entity| {
        let owned = entity.relations.iter_enumerated().filter(|(_, it)| it.kind == RelationKind::ManyToMany);
        let mut junctions = owned.filter_map(|(index, it)| Some((entity, index, it.junction.as_ref()?)));
        junctions.find(|(.., junction)| junction.table == table)
    })
}

impl Store<'_> {
    /// As `bulk_listeners`, for the rows of a junction.
    pub(crate) async fn link_listeners(&mut self, table: TableId) -> Result<Option<Listeners>> {
        let Some((owner, ..)) = owner_of(self.model, table) else { return Ok(None) };
        self.bulk_listeners(owner.id).await
    }

    pub(crate) async fn report_links(
        &mut self,
        table: TableId,
        operation: Operation,
        rows: &[PerColumn<Value>],
    ) -> Result<()> {
        let (listeners, owner) = (self.link_listeners(table).await?, owner_of(self.model, table));
        let Some((listeners, (entity, relation, junction))) = listeners.zip(owner) else { return Ok(()) };
        let (mut owners, mut members) = (Vec::new(), HashMap::<KeyValues, Vec<KeyValues>>::default());
        for row in rows {
            let own = members.entry(pick(row, &junction.local)).or_default();
            owners.extend(own.is_empty().then(|| pick(row, &junction.local)));
            own.push(pick(row, &junction.remote));
        }
        let joins_by_key = entity.relations[relation].local == entity.key;
        for owner in owners {
            let keys = members.remove(&owner).unwrap_or_default();
            let event = self.event(entity.id, operation, joins_by_key.then_some(owner), Vec::new());
            listeners.after_bulk(&Event { count: keys.len() as u64, members: Some((relation, keys)), ..event }).await?;
        }
        Ok(())
    }
}
