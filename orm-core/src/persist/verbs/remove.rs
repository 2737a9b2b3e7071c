//! `remove`, `soft_remove` and `recover`. They take the keys of the given structs, and `removal` follows the cascades.

use std::collections::BTreeMap;

use futures_util::future::BoxFuture;

use super::tracked::Root;
use crate::entity::def::EntityDef;
use crate::entity::{EntitySnapshot, Origin, Receipt, Record, SnapshotSource};
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::metadata::{ColumnId, EntityMeta, FieldId, Model};
use crate::persist::removal::{
    self, ChangedRows, HeldRecords, NamedRow, NamedRows, Removal, deleted_at_column, show_update,
};
use crate::persist::store::Store;
use crate::persist::value_in;
use crate::persist::walk::{Editor, Graph, NodeId, PerNode, Permits};
use crate::value::{KeyValues, Remembered, Value};

pub(crate) fn remove<'a>(
    manager: &'a EntityManager,
    def: &'static EntityDef,
    roots: Vec<&'a dyn Record>,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let model = manager.model();
        let entity = model.entity(def)?;
        let mut named = name_roots(manager, entity, roots.iter().map(|&root| (root, root.origin())))?;
        let held: HeldRecords<'_> =
            named.roots.iter().map(|root| (entity.id, root.key.clone())).zip(roots.iter().copied()).collect();
        let cascades = entity.relations.iter().any(|relation| relation.cascade.remove);
        if cascades && model.entities.iter().any(|entity| entity.version.is_some()) {
            let (graph, records) = walk_cascades(model, entity, roots, Removal::Delete)?;
            name_held(manager, &graph, &records, &mut named)?;
        }

        let mut store = Store::new(manager).await;
        loop {
            let outcome = try_remove(&mut store, entity, &named, &held).await;
            if store.conclude(outcome).await?.is_some() {
                break;
            }
        }
        store.finish(None).await;
        Ok(())
    })
}

async fn try_remove(
    store: &mut Store<'_>,
    entity: &EntityMeta,
    named: &NamedRows,
    held: &HeldRecords<'_>,
) -> Result<()> {
    if let [NamedRow { key, version: Some(version) }] = &named.roots[..]
        && removal::remove_if_current(store, entity, key, version).await?
    {
        return Ok(());
    }
    named.check(store, entity, Removal::Delete).await?;
    removal::remove(store, entity, named.root_keys(), held).await
}

/// Soft-deletes or recovers the rows of some structs, and shows that in them and in the structs that they hold.
pub(crate) fn update_deleted_at<'a>(
    manager: &'a EntityManager,
    def: &'static EntityDef,
    mut roots: Vec<&'a mut dyn Root>,
    removal: Removal,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let model = manager.model();
        let entity = model.entity(def)?;
        let records: Vec<&dyn Record> = roots.iter().map(|root| root.record()).collect();
        let origins = roots.iter().map(|root| root.outer_origin().or(root.record().origin()));
        let mut named = name_roots(manager, entity, records.iter().copied().zip(origins))?;
        deleted_at_column(entity)?;
        let (graph, records) = walk_cascades(model, entity, records, removal)?;
        name_held(manager, &graph, &records, &mut named)?;
        let mut held = HeldRecords::default();
        for (node, record) in graph.nodes.iter().zip(records) {
            let entity = &model.entities[node.entity];
            held.entry((entity.id, key_of(manager, entity, record)?)).or_insert(record);
        }

        let mut store = Store::new(manager).await;
        let changed = loop {
            let outcome = match named.check(&mut store, entity, removal).await {
                Ok(()) => removal::update_deleted_at(&mut store, entity, named.root_keys(), removal, &held).await,
                Err(error) => Err(error),
            };
            if let Some(changed) = store.conclude(outcome).await? {
                break changed;
            }
        };
        let receipt = store.transaction.receipt();
        for root in &mut roots {
            let values = root.outer_origin().map(|origin| origin.values_before_rollback(def, root.record()));
            take_back(root.record_mut(), values)?;
        }
        let snapshot =
            |root: &&mut dyn Root| EntitySnapshot::of_record(def, root.record(), SnapshotSource::Application);
        let before: Vec<EntitySnapshot> = roots.iter().map(snapshot).collect();
        let mut editor = ShowChanges { manager, model, graph: &graph, changed: &changed, receipt: receipt.as_ref() };
        graph.edit(roots.iter_mut().map(|root| root.record_mut()), &mut editor)?;
        for (root, before) in roots.iter_mut().zip(&before) {
            if let Some((origin, record)) = root.outer_origin_mut() {
                origin.follow_since(def, before, record, receipt.as_ref());
            }
        }
        store.finish(receipt).await;
        Ok(())
    })
}

/// The structs that the cascades of a removal reach in memory.
fn walk_cascades<'a>(
    model: &Model,
    entity: &EntityMeta,
    roots: Vec<&'a dyn Record>,
    removal: Removal,
) -> Result<(Graph, PerNode<&'a dyn Record>)> {
    Graph::walk(model, entity.id, roots, |relation| Permits { insert: false, update: removal.cascades(relation) })
}

/// Gives fields the values that they had before a write that was rolled back.
fn take_back(record: &mut dyn Record, values: Option<Vec<(FieldId, Value)>>) -> Result<()> {
    values.into_iter().flatten().try_for_each(|(field, value)| record.set_field(field, value))
}

/// The rows of the structs that a call is given, each with its origin if it has one. Each must have been saved.
fn name_roots<'a>(
    manager: &EntityManager,
    entity: &EntityMeta,
    roots: impl ExactSizeIterator<Item = (&'a dyn Record, Option<&'a Origin>)>,
) -> Result<NamedRows> {
    let columns = &manager.model().tables[entity.id].columns;
    let mut named = NamedRows { roots: Vec::with_capacity(roots.len()), held: BTreeMap::new() };
    for (root, origin) in roots {
        let key = key_of(manager, entity, root)?;
        let is_missing = |(value, &column): (&Value, &ColumnId)| {
            value.is_null() || (columns[column].generated.is_some() && value.is_blank() && !root.has_blank_stored_key())
        };
        if key.iter().zip(&entity.key).any(is_missing) {
            return Err(error!(InvalidQuery, "this {} has no key: it has never been saved", entity.def.name));
        }
        named.roots.push(NamedRow { key, version: version_of(manager.model(), entity, root, origin)? });
    }
    Ok(named)
}

/// Adds the rows of the structs that the roots hold, where a cascade leads to one that has a version.
fn name_held(
    manager: &EntityManager,
    graph: &Graph,
    records: &PerNode<&dyn Record>,
    named: &mut NamedRows,
) -> Result<()> {
    let model = manager.model();
    for (node, &record) in graph.nodes.iter().zip(records).skip(named.roots.len()) {
        let entity = &model.entities[node.entity];
        if node.permits.update
            && let Some(version) = version_of(model, entity, record, record.origin())?
        {
            let row = NamedRow { key: key_of(manager, entity, record)?, version: Some(version) };
            named.held.entry(entity.id).or_default().push(row);
        }
    }
    Ok(())
}

/// The primary key that a struct names. A blank tenant in it is the manager's, as it is in a save.
fn key_of(manager: &EntityManager, entity: &EntityMeta, record: &dyn Record) -> Result<KeyValues> {
    let model = manager.model();
    let table = &model.tables[entity.id];
    let mut key = model.values(entity, record, &entity.key)?;
    // A struct that was loaded has its real tenant, even if that looks blank.
    if record.origin().is_some_and(Origin::is_loaded) {
        return Ok(key);
    }
    for (part, &column) in key.iter_mut().zip(&entity.key) {
        if table.tenancy.column == Some(column)
            && part.is_blank()
            && let Some((_, tenant)) = manager.global_filters.tenant_of(table)?
        {
            *part = tenant;
        }
    }
    Ok(key)
}

/// The version that a struct was loaded with, unless it has none or was made from just a key.
fn version_of(
    model: &Model,
    entity: &EntityMeta,
    record: &dyn Record,
    origin: Option<&Origin>,
) -> Result<Option<Value>> {
    let Some(column) = entity.version else { return Ok(None) };
    let mut rolled_back = origin.into_iter().flat_map(|origin| origin.values_before_rollback(entity.def, record));
    if let Some((_, version)) = rolled_back.find(|&(field, _)| entity.fields[field] == column) {
        return Ok(Some(version));
    }
    let version = model.value(entity, record, column)?;
    let is_loaded = !version.is_blank() || record.origin().is_some_and(Origin::is_loaded);
    Ok(is_loaded.then_some(version))
}

/// Shows a soft removal or a recovery in the structs of a graph.
struct ShowChanges<'a> {
    manager: &'a EntityManager,
    model: &'a Model,
    graph: &'a Graph,
    changed: &'a ChangedRows,
    receipt: Option<&'a Receipt>,
}

impl ShowChanges<'_> {
    /// Gives a snapshot the new values too, so that they do not look like edits to the next save.
    fn update_snapshot(&self, entity: &EntityMeta, snapshot: &mut EntitySnapshot) {
        let Some(set) = self.changed.get(&(entity.id, snapshot.key.clone())) else { return };
        for (remembered, &column) in snapshot.fields.iter_mut().zip(&entity.fields) {
            if let Some(value) = value_in(set, column) {
                *remembered = Remembered::Value(value.clone());
            }
        }
    }
}

impl Editor for ShowChanges<'_> {
    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        let entity = &self.model.entities[self.graph.nodes[node].entity];
        for (id, relation) in entity.relations.iter_enumerated() {
            let Some(field) = record.relation_mut(id) else { continue };
            for snapshot in field.before_edits_mut() {
                self.update_snapshot(&self.model.entities[relation.target], snapshot);
            }
        }
        let values = record.origin().map(|origin| origin.values_before_rollback(entity.def, record));
        take_back(record, values)?;
        let key = key_of(self.manager, entity, record)?;
        let Some(set) = self.changed.get(&(entity.id, key)) else { return Ok(()) };
        Origin::follow(entity.def, record, self.receipt, |record| show_update(self.model, entity, record, set))
    }
}
