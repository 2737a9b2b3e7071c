//! Deletes rows and what they cascade to, each before the rows that it refers to.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::reach::{InHand, Reached, joined_columns};
use crate::error::{ErrorKind, Result};
use crate::hooks::{ColumnChange, Listeners, Moment, Operation};
use crate::metadata::PerColumn;
use crate::metadata::{Action, EntityMeta, Model, TableId};
use crate::persist::pick;
use crate::persist::plan::{Dependency, order};
use crate::persist::store::{Matched, Purpose, Store, Versioning};
use crate::statement::folded;
use crate::statement::{Delete, ExprNode, RowUpdate, Visibility};
use crate::value::{KeyValues, Value};

impl Store<'_> {
    /// Hooks get the entities `in_hand` in place of what is stored.
    pub(crate) async fn remove(
        &mut self,
        entity: &EntityMeta,
        keys: Vec<KeyValues>,
        in_hand: &InHand<'_>,
    ) -> Result<()> {
        let model = self.model;
        if !entity.relations.iter().any(|relation| relation.cascade.remove)
            && blocking_junctions(model, entity.id).next().is_none()
            && Listeners::of(self.manager, entity).is_none()
            && self.manager.global_filters.scopes().is_empty()
            && !self.guards_deletes(entity.id)?
        {
            let is_tree = entity.relations.iter().any(|relation| relation.target == entity.id);
            match &keys[..] {
                [_] => {
                    let filter = ExprNode::is_among(ExprNode::columns(model, entity.id, &entity.key), &keys);
                    return self.delete_matching(entity, vec![filter], &[]).await.map(drop);
                }
                _ if !is_tree => return self.delete(entity.id, &entity.key, &keys).await,
                _ => {}
            }
        }
        let reached = self.reach(entity, &keys, Operation::Remove).await?;

        let mut notices = Vec::new();
        for (&id, rows) in &reached {
            let other = &model.entities[id];
            let Some(listeners) = Listeners::of(self.manager, other) else { continue };
            let (mut records, mut unknown) = (Vec::new(), Vec::new());
            for key in rows.iter().map(|row| (id, pick(row, &other.key))) {
                match in_hand.get(&key) {
                    Some(record) => records.push(record.boxed()),
                    None => unknown.push(key.1),
                }
            }
            records
                .extend(self.read_entities(other, &unknown).await?.records_mut().iter().map(|record| record.boxed()));
            let stored: HashMap<_, _> = rows.iter().map(|row| (pick(row, &other.key), row)).collect();
            for mut record in records {
                let key = model.values(other, &*record, &other.key)?;
                let values = stored.get(&key).into_iter().flat_map(|row| row.keys().zip(row.iter().cloned()));
                let changes = values.map(|(column, old)| ColumnChange { column, old: Some(old), new: None }).collect();
                let event = self.event(id, Operation::Remove, Some(key), changes);
                listeners.notify(Moment::Before, &mut *record, &event).await?;
                notices.push((listeners.clone(), record, event));
            }
        }
        for (&entity, rows) in &reached {
            for (junction, key) in blocking_junctions(model, entity).collect::<Vec<_>>() {
                let keys: Vec<_> = rows.iter().map(|row| pick(row, &key.referenced)).collect();
                self.delete(junction, &key.columns, &keys).await?;
            }
        }
        self.delete_in_order(&reached).await?;
        for (listeners, record, event) in notices {
            self.announce(&listeners, record, event).await?;
        }
        Ok(())
    }

    /// Deletes the rows that match, without cascades or hooks, and gives their last values of `returning`.
    ///
    /// Some databases check a foreign key after each row, and refuse to delete a parent whose child goes in the same
    /// statement. Then the rows are read, and deleted children first.
    pub(crate) async fn delete_matching(
        &mut self,
        entity: &EntityMeta,
        filters: Vec<ExprNode>,
        returning: &[ExprNode],
    ) -> Result<Matched> {
        if self.guards_deletes(entity.id)? || !self.can_return(entity, returning) {
            return self.lock_and_delete(entity, filters, returning).await;
        }
        let refers_to_itself = self.model.tables[entity.id].foreign_keys.iter().any(|key| key.target == entity.id);
        let fallback = (refers_to_itself && self.dialect.capabilities.checks_keys_by_row).then(|| filters.clone());
        let mut statement = Delete { table: entity.id, filters }.render(self.manager, returning)?;
        statement.may_violate_keys = fallback.is_some();
        match (self.send_matching(entity.id, statement, !returning.is_empty()).await, fallback) {
            (Err(error), Some(filters)) if error.kind() == ErrorKind::ForeignKeyViolation => {
                self.lock_and_delete(entity, filters, returning).await
            }
            (matched, _) => matched,
        }
    }

    async fn lock_and_delete(
        &mut self,
        entity: &EntityMeta,
        filters: Vec<ExprNode>,
        returning: &[ExprNode],
    ) -> Result<Matched> {
        let (matched, rows) = self.lock_to_delete(entity, filters, returning).await?;
        self.delete_locked(entity, rows).await.map(|()| matched)
    }

    /// The first half of a delete by filter. Gives what it returns, and the rows for `delete_locked`.
    pub(crate) async fn lock_to_delete(
        &mut self,
        entity: &EntityMeta,
        filters: Vec<ExprNode>,
        returning: &[ExprNode],
    ) -> Result<(Matched, Vec<PerColumn<Value>>)> {
        self.begin_to_read().await?;
        self.begin().await?;
        let (matching, columns) = ((filters, Visibility::WithDeleted), joined_columns(self.model, entity));
        let rows = self.lock_matching(entity, matching, &columns, Purpose::Delete).await?;
        let keys: Vec<_> = rows.iter().map(|row| pick(row, &entity.key)).collect();
        Ok((self.read_values(entity, &keys, returning).await?, rows))
    }

    pub(crate) async fn delete_locked(&mut self, entity: &EntityMeta, rows: Vec<PerColumn<Value>>) -> Result<()> {
        self.delete_in_order(&Reached::from([(entity.id, rows)])).await
    }

    async fn delete_in_order(&mut self, reached: &Reached) -> Result<()> {
        let model = self.model;
        for (&entity, rows) in reached {
            if self.guards_deletes(entity)? {
                Box::pin(self.check_cascades(entity, rows.clone())).await?;
            }
        }
        let (entities, rows): (Vec<TableId>, Vec<&PerColumn<Value>>) =
            reached.iter().flat_map(|(&entity, rows)| rows.iter().map(move |row| (entity, row))).unzip();
        let dependencies = references(model, &entities, &rows);
        let key = |item: usize| pick(rows[item], &model.entities[entities[item]].key);
        // In a cycle of required keys, only the database's own rules can help.
        let order = order(&entities, &dependencies).or_else(|_| order(&entities, &[]));
        let Ok(order) = order else { return Ok(()) };

        let mut cuts = BTreeMap::<TableId, BTreeMap<usize, RowUpdate>>::new();
        for &Dependency { item, relation, .. } in order.postponed.iter().map(|&index| &dependencies[index]) {
            let update = cuts.entry(entities[item]).or_default().entry(item);
            let nulls =
                model.entities[entities[item]].relations[relation].clears.iter().map(|&column| (column, Value::Null));
            update.or_insert_with(|| RowUpdate { matches: key(item), set: Vec::new() }).set.extend(nulls);
        }
        for (entity, updates) in cuts {
            self.update(&model.entities[entity], updates.into_values().collect::<Vec<_>>(), Versioning::Keep).await?;
        }
        for batch in order.batches.iter().rev() {
            let Some(entity) = batch.first().map(|&item| &model.entities[entities[item]]) else { continue };
            self.delete(entity.id, &entity.key, &batch.iter().map(|&item| key(item)).collect::<Vec<_>>()).await?;
        }
        Ok(())
    }
}

/// The junction keys to an entity that the database neither follows nor is told to defend.
fn blocking_junctions(
    model: &Model,
    entity: TableId,
) -> impl Iterator<Item = (TableId, &crate::metadata::ForeignKeyMeta)> {
    let junctions = model.tables.iter_enumerated().skip(model.entities.len());
    let keys = junctions.flat_map(|(id, table)| table.foreign_keys.iter().map(move |key| (id, key)));
    keys.filter(move |(_, key)| key.target == entity && key.on_delete == Action::NoAction)
}

/// Which of the rows refer to which.
fn references(model: &Model, entities: &[TableId], rows: &[&PerColumn<Value>]) -> Vec<Dependency> {
    let items_of = |entity: TableId| {
        entities.partition_point(|&other| other < entity)..entities.partition_point(|&other| other <= entity)
    };
    let mut dependencies = Vec::new();
    for entity in model.entities.iter().filter(|entity| !items_of(entity.id).is_empty()) {
        for (index, relation) in entity.relations.iter_enumerated().filter(|(_, relation)| relation.kind.holds_key()) {
            let targets: HashMap<_, _> =
                items_of(relation.target).map(|item| (pick(rows[item], &relation.remote), item)).collect();
            let texts = targets.iter().filter(|(key, _)| key.iter().any(|part| matches!(part, Value::Text(_))));
            let lookalikes: HashMap<_, _> = texts.map(|(key, &item)| (folded(key), item)).collect();
            let has_it = |&item: &usize| relation.local_cases.iter().all(|case| case.holds(&rows[item][case.column]));
            for item in items_of(entity.id).filter(has_it) {
                let key = Some(pick(rows[item], &relation.local)).filter(|key| !key.iter().any(Value::is_null));
                // MySQL does not delete even a row that refers to itself.
                let needs = key
                    .and_then(|key| targets.get(&key).or_else(|| lookalikes.get(&folded(&key))))
                    .filter(|&&needs| needs != item || relation.optional);
                dependencies.extend(needs.map(|&needs| Dependency {
                    item,
                    needs,
                    relation: index,
                    can_wait: relation.optional,
                }));
            }
        }
    }
    dependencies
}
