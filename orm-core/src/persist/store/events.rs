//! Tells hooks and subscribers of what a write has done.

use foldhash::HashMap;

use super::Store;
use crate::entity::Record;
use crate::entity::def::RelationKind;
use crate::error::{Result, error};
use crate::hooks::{Event, Listeners, Moment, Operation};
use crate::manager::EntityManager;
use crate::metadata::{ColumnId, EntityMeta, Junction, Model, RelationId, TableId};
use crate::value::KeyValues;

/// A struct that has been written, with its event and those who listen to its entity.
pub(crate) struct Notice {
    pub(crate) listeners: Listeners,
    pub(crate) record: Box<dyn Record>,
    pub(crate) event: Event,
}

/// The notices that wait for the `after_commit` hooks.
#[derive(Default)]
pub(super) struct CommitHooks(Vec<Notice>);

impl CommitHooks {
    /// Runs the hooks once the outermost transaction has committed, which may be now.
    pub(super) async fn run_after_commit(self, manager: &EntityManager) {
        if self.0.is_empty() {
            return;
        }
        let hooks = async move {
            for Notice { listeners, mut record, event } in self.0 {
                // An `after_commit` hook returns nothing, so there is no error to lose.
                _ = listeners.notify(Moment::Committed, &mut *record, &event).await;
            }
        };
        manager.session.after_settling(Box::pin(hooks)).await;
    }
}

/// Runs the hooks that follow the write of a struct, and queues those that follow its commit.
pub(crate) async fn announce(
    store: &mut Store<'_>,
    listeners: &Listeners,
    mut record: Box<dyn Record>,
    event: Event,
) -> Result<()> {
    listeners.notify(Moment::After, &mut *record, &event).await?;
    // The transaction keeps the notice, so the notice must not keep the transaction.
    let manager = store.manager.with_session(store.manager.session.outside());
    store.commit_hooks.0.push(Notice { listeners: listeners.clone(), record, event: Event { manager, ..event } });
    Ok(())
}

/// The subscribers to those writes of an entity that run no hooks. If there are any, the write gets a transaction, since
/// they may write in it or make it fail.
pub(crate) async fn bulk_listeners(store: &mut Store<'_>, entity: TableId) -> Result<Option<Listeners>> {
    let listeners = Listeners::of_bulk(store.manager, &store.model.entities[entity]);
    if listeners.is_some() {
        store.transaction.begin_to_read_and_write().await?;
    }
    Ok(listeners)
}

/// Does what [`bulk_listeners`] does for a junction, whose events belong to the entity that has the `join_table`.
pub(crate) async fn link_listeners(store: &mut Store<'_>, junction: TableId) -> Result<Option<Listeners>> {
    let owner = JunctionOwner::of(store.model, junction)?;
    bulk_listeners(store, owner.entity.id).await
}

/// Tells subscribers of junction rows that were added or removed, with one event for each owner. Each row has a value
/// for every column of the junction.
pub(crate) async fn report_links(
    store: &mut Store<'_>,
    junction: TableId,
    operation: Operation,
    rows: &[KeyValues],
) -> Result<()> {
    let JunctionOwner { entity, relation, junction } = JunctionOwner::of(store.model, junction)?;
    let Some(listeners) = bulk_listeners(store, entity.id).await? else { return Ok(()) };
    // A junction can refer to another unique key, which is not what an event calls its key.
    let joins_by_key = entity.relations[relation].local == entity.key;
    for (owner, members) in members_by_owner(junction, rows) {
        let event = store.transaction.event(entity.id, operation, joins_by_key.then_some(owner), Vec::new());
        listeners
            .after_bulk(&Event { count: members.len() as u64, members: Some((relation, members)), ..event })
            .await?;
    }
    Ok(())
}

/// Groups junction rows by their owners, in the order in which those first appear.
fn members_by_owner(junction: &Junction, rows: &[KeyValues]) -> Vec<(KeyValues, Vec<KeyValues>)> {
    let mut owners: Vec<(KeyValues, Vec<KeyValues>)> = Vec::new();
    let mut positions = HashMap::<KeyValues, usize>::default();
    for row in rows {
        let values = |columns: &[ColumnId]| columns.iter().map(|column| row[column.index()].clone()).collect();
        let position = *positions.entry(values(&junction.local)).or_insert_with_key(|owner| {
            owners.push((owner.clone(), Vec::new()));
            owners.len() - 1
        });
        owners[position].1.push(values(&junction.remote));
    }
    owners
}

/// The side of a many-to-many relation that declares its junction.
struct JunctionOwner<'a> {
    entity: &'a EntityMeta,
    relation: RelationId,
    junction: &'a Junction,
}

impl<'a> JunctionOwner<'a> {
    fn of(model: &'a Model, table: TableId) -> Result<Self> {
        for entity in &model.entities {
            for (relation, meta) in entity.relations.iter_enumerated() {
                if meta.kind == RelationKind::ManyToMany
                    && let Some(junction) = &meta.junction
                    && junction.table == table
                {
                    return Ok(Self { entity, relation, junction });
                }
            }
        }
        Err(error!(Internal, "no relation declares the junction \"{}\"", model.tables[table].name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;
    use crate::persist::store::fixtures::{Author, Fixture, key};
    use crate::value::Value;

    #[test]
    fn links_are_grouped_by_owner_in_their_order() {
        let fixture = Fixture::of::<Author>(Backend::Sqlite);
        let junction = fixture.entity().relations.iter().find_map(|relation| relation.junction.as_ref()).unwrap();
        let rows = [[2, 10], [1, 10], [2, 11]].map(|row| row.into_iter().map(Value::Int).collect());
        assert_eq!(members_by_owner(junction, &rows), [(key(2), vec![key(10), key(11)]), (key(1), vec![key(10)])]);
    }
}
