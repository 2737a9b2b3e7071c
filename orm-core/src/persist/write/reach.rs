//! Finds the stored rows that a removal or a recovery cascades to, loaded or not.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};

use crate::entity::Record;
use crate::error::{Result, error};
use crate::hooks::{Listeners, Operation};
use crate::metadata::{ColumnId, PerColumn};
use crate::metadata::{EntityMeta, Model, RelationMeta, TableId};
use crate::persist::pick;
use crate::persist::store::{Lookup, Purpose, Store};
use crate::statement::RowAccess;
use crate::statement::{ExprNode, Visibility};
use crate::value::{KeyValues, Value};

/// Rows by entity, each by column. Unless someone listens to the entity, only the columns that relations join on and
/// `deleted_at` are filled in.
pub(crate) type Reached = std::collections::BTreeMap<TableId, Vec<PerColumn<Value>>>;

pub(crate) fn follows(relation: &RelationMeta, operation: Operation) -> bool {
    match operation {
        Operation::SoftRemove => relation.cascade.soft_remove,
        Operation::Recover => relation.cascade.recover,
        _ => relation.cascade.remove,
    }
}

/// The structs that the caller holds, by entity and key. Hooks get these, with their `skip` fields.
pub(crate) type InHand<'a> = HashMap<(TableId, KeyValues), &'a dyn Record>;

fn purpose(operation: Operation) -> Purpose {
    if operation == Operation::Remove { Purpose::Delete } else { Purpose::Update }
}

/// The rows that an operation has something to do to.
fn changed_by(operation: Operation) -> Visibility {
    match operation {
        Operation::SoftRemove => Visibility::Live,
        Operation::Recover => Visibility::OnlyDeleted,
        _ => Visibility::WithDeleted,
    }
}

impl Store<'_> {
    /// Locks and gives the rows that the operation changes.
    pub(crate) async fn reach(
        &mut self,
        root: &EntityMeta,
        keys: &[KeyValues],
        operation: Operation,
    ) -> Result<Reached> {
        let model = self.model;
        self.begin_to_read().await?;
        self.begin().await?;
        let lookup =
            Lookup { visibility: changed_by(operation), ..Lookup::new(root.id, &root.key, keys, purpose(operation)) };
        let mut queue = VecDeque::from([(root, self.read(lookup, &self.reached_columns(root)).await?)]);
        let (mut reached, mut seen) = (Reached::new(), HashSet::default());
        while let Some((entity, mut rows)) = queue.pop_front() {
            rows.retain(|row| seen.insert((entity.id, pick(row, &entity.key))));
            if rows.is_empty() {
                continue;
            }
            for relation in entity.relations.iter().filter(|relation| follows(relation, operation)) {
                let target = &model.entities[relation.target];
                if operation != Operation::Remove {
                    deleted_at(target).map_err(|error| error.context(relation))?;
                }
                queue.push_back((target, self.related(entity, &rows, relation, operation).await?));
            }
            reached.entry(entity.id).or_default().extend(rows);
        }
        Ok(reached)
    }

    /// An event has the old value of every column.
    fn reached_columns(&self, entity: &EntityMeta) -> Vec<ColumnId> {
        match Listeners::of(self.manager, entity) {
            Some(_) => entity.sources.keys().collect(),
            None => joined_columns(self.model, entity),
        }
    }

    async fn related(
        &mut self,
        entity: &EntityMeta,
        rows: &[PerColumn<Value>],
        relation: &RelationMeta,
        operation: Operation,
    ) -> Result<Vec<PerColumn<Value>>> {
        let target = &self.model.entities[relation.target];
        // Each key, and when its owner was soft-deleted.
        let since = |row: &PerColumn<Value>| entity.deleted_at.and_then(|column| instant(&row[column]));
        let rows = rows.iter().filter(|row| relation.local_cases.iter().all(|case| case.holds(&row[case.column])));
        let mut owners: HashMap<_, _> = rows.map(|row| (pick(row, &relation.local), since(row))).collect();
        owners.retain(|key, _| !key.iter().any(Value::is_null));
        if let Some(junction) = &relation.junction {
            let links = self
                .read_links(
                    relation,
                    junction,
                    &owners.keys().cloned().collect::<Vec<_>>(),
                    (Purpose::Refer, RowAccess::AllTenants),
                )
                .await?;
            owners =
                links.into_iter().map(|(owner, target, _)| (target, owners.get(&owner).copied().flatten())).collect();
        }
        let keys: Vec<_> = owners.keys().cloned().collect();
        let lookup = Lookup {
            visibility: changed_by(operation),
            conditions: &ExprNode::cases(self.model, target.id, &relation.remote_cases),
            ..Lookup::new(target.id, &relation.remote, &keys, purpose(operation))
        };
        if !self.model.shares_tenant((entity.id, &relation.local), (target.id, &relation.remote)) {
            self.refuse_foreign_rows(entity.id, lookup).await?;
        }
        let mut found = self.read(lookup, &self.reached_columns(target)).await?;
        // What was soft-deleted before its owner was deleted for a reason of its own.
        if let Some(column) =
            target.deleted_at.filter(|_| operation == Operation::Recover && relation.cascade.soft_remove)
        {
            found.retain(|row| instant(&row[column]) >= owners.get(&pick(row, &relation.remote)).copied().flatten());
        }
        Ok(found)
    }
}

pub(crate) fn deleted_at(entity: &EntityMeta) -> Result<ColumnId> {
    let name = entity.def.name;
    entity.deleted_at.ok_or_else(|| error!(InvalidQuery, "{name} cannot be soft-deleted: it has no `deleted_at` field"))
}

fn instant(value: &Value) -> Option<chrono::NaiveDateTime> {
    match value {
        Value::Timestamp(instant) => Some(instant.naive_utc()),
        Value::DateTime(time) => Some(*time),
        _ => None,
    }
}

/// The columns that tell which rows a row is related to.
pub(super) fn joined_columns(model: &Model, entity: &EntityMeta) -> Vec<ColumnId> {
    let referenced = model.referenced_columns(entity.id);
    let local = entity.relations.iter().flat_map(|relation| &relation.local);
    let mut columns: Vec<ColumnId> = entity
        .key
        .iter()
        .chain(local)
        .chain(&referenced)
        .chain(&entity.deleted_at)
        .chain(entity.relations.iter().flat_map(|relation| &relation.local_cases).map(|case| &case.column))
        .copied()
        .collect();
    columns.sort_unstable();
    columns.dedup();
    columns
}
