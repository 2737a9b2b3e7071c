//! Sets and clears `deleted_at`, through the cascades.

use foldhash::HashMap;

use super::reach::{InHand, deleted_at};
use crate::entity::{EntitySnapshot, Record};
use crate::error::Result;
use crate::hooks::{ColumnChange, Event, Listeners, Moment, Operation};
use crate::metadata::{ColumnId, PerColumn};
use crate::metadata::{EntityMeta, Model, TableId};
use crate::persist::maintained::Clock;
use crate::persist::store::{Lookup, Purpose};
use crate::persist::store::{Store, Versioning};
use crate::persist::{pick, value_in};
use crate::statement::RowUpdate;
use crate::value::{KeyValues, Value};

/// The new values of each row that was changed.
pub(crate) type Marked = HashMap<(TableId, KeyValues), Vec<(ColumnId, Value)>>;

impl Store<'_> {
    pub(crate) async fn mark(
        &mut self,
        root: &EntityMeta,
        keys: Vec<KeyValues>,
        operation: Operation,
        in_hand: &InHand<'_>,
    ) -> Result<Marked> {
        deleted_at(root)?;
        let (mut marked, mut notices, mut clock) = (Marked::default(), Vec::new(), Clock::default());
        for (id, rows) in self.reach(root, &keys, operation).await? {
            let (entity, table) = (&self.model.entities[id], &self.model.tables[id]);
            let column = deleted_at(entity)?;
            let value =
                if operation == Operation::Recover { Value::Null } else { clock.now(&table.columns[column].ty) };
            let mut set = vec![(column, value)];
            set.extend(entity.updated_at.map(|column| (column, clock.now(&table.columns[column].ty))));
            let keys: Vec<_> = rows.iter().map(|row| pick(row, &entity.key)).collect();

            let mut updates = Vec::new();
            if let Some(listeners) = Listeners::of(self.manager, entity) {
                let stored: HashMap<_, _> = keys.iter().zip(&rows).collect();
                for record in self.read_entities(entity, &keys).await?.records_mut() {
                    let matches = self.model.values(entity, record, &entity.key)?;
                    let event = |store: &Self, set: &[(ColumnId, Value)]| {
                        let old = |column: ColumnId| stored.get(&matches).map(|row| row[column].clone());
                        let change =
                            |(column, new): (ColumnId, _)| ColumnChange { column, old: old(column), new: Some(new) };
                        store.event(id, operation, Some(matches.clone()), set.iter().cloned().map(change).collect())
                    };
                    if let Some(held) = in_hand.get(&(id, matches.clone())) {
                        take_unstored_fields(self.model, entity, record, *held)?;
                    }
                    let set = self.consult(&listeners, entity, record, &set, &event(self, &set)).await?;
                    let event = event(self, &set);
                    show_update(self.model, entity, record, &set)?;
                    notices.push((listeners.clone(), record.boxed(), event));
                    updates.push(RowUpdate { matches, set });
                }
            } else {
                updates.extend(keys.into_iter().map(|matches| RowUpdate { matches, set: set.clone() }));
            }
            let (facts, mut is_echoed) = (std::sync::Arc::clone(&self.facts), false);
            for update in updates.iter().filter(|_| !facts[id].is_inert()) {
                is_echoed |= self.expect_echo(entity, true, update.set.iter().map(|(column, value)| (*column, value)));
            }
            let keys: Vec<_> = updates.iter().filter(|_| is_echoed).map(|update| update.matches.clone()).collect();
            let mut before = vec![PerColumn::new(); keys.len()];
            for (place, row) in
                self.read_whole_matched(Lookup::new(id, &entity.key, &keys, Purpose::Update), false).await?
            {
                before[place] = row;
            }
            self.update(entity, updates.clone(), Versioning::Advance).await?;
            if is_echoed {
                for ((update, echo), before) in updates.iter_mut().zip(self.echoes(entity, &keys).await?).zip(before) {
                    // Only what this update has changed may replace what a struct holds, which may be an edit.
                    let is_new = |(column, value): &(ColumnId, Value)| {
                        Some(*column) != entity.version && before.get(*column) != Some(value)
                    };
                    update.set.splice(..0, echo.into_iter().filter(is_new));
                }
            }
            marked.extend(updates.into_iter().map(|update| ((id, update.matches), update.set)));
        }
        for (listeners, record, event) in notices {
            self.announce(&listeners, record, event).await?;
        }
        Ok(marked)
    }

    /// Runs the `before_update` hooks on a stored entity, and adds the columns that they edit to `set`.
    async fn consult(
        &self,
        listeners: &Listeners,
        entity: &EntityMeta,
        record: &mut dyn Record,
        set: &[(ColumnId, Value)],
        event: &Event,
    ) -> Result<Vec<(ColumnId, Value)>> {
        let is_free = |column: &ColumnId| {
            !entity.key.contains(column)
                && Some(*column) != entity.version
                && set.iter().all(|(other, _)| other != column)
        };
        let columns: Vec<ColumnId> = entity.sources.keys().filter(is_free).collect();
        let before = self.model.values(entity, record, &columns)?;
        listeners.notify(Moment::Before, record, event).await?;
        let mut set = set.to_vec();
        for (column, before) in columns.into_iter().zip(before) {
            let after = self.model.value(entity, record, column)?;
            if after != before {
                self.model.tables[entity.id].admit(column, &after)?;
                set.push((column, after));
            }
        }
        Ok(set)
    }
}

/// Shows an update in a struct. The version moves by one, so that a stale struct stays stale.
pub(crate) fn show_update(
    model: &Model,
    entity: &EntityMeta,
    record: &mut dyn Record,
    set: &[(ColumnId, Value)],
) -> Result<()> {
    let mut next_version = None;
    if let Some(column) = entity.version
        && let Value::Int(version) = model.value(entity, record, column)?
    {
        next_version = Some((column, Value::Int(version.saturating_add(1))));
    }
    model.show(entity, record, |column| value_in(set, column).or(value_in(next_version.as_slice(), column)))
}

/// The same for a snapshot, so that the update does not look like an edit to the next save.
pub(crate) fn show_update_in_snapshot(entity: &EntityMeta, snapshot: &mut EntitySnapshot, set: &[(ColumnId, Value)]) {
    for (before, &column) in snapshot.fields.iter_mut().zip(&entity.fields) {
        if let Some((_, value)) = set.iter().find(|(other, _)| *other == column) {
            *before = Some(value.clone());
        }
    }
}

/// Gives a stored entity the `skip` fields and the relations of the caller's struct. Its columns stay as they are stored.
fn take_unstored_fields(model: &Model, entity: &EntityMeta, stored: &mut dyn Record, held: &dyn Record) -> Result<()> {
    let (mut merged, values) = (held.boxed(), model.row(entity, stored)?);
    model.show(entity, &mut *merged, |column| values.get(column))?;
    stored.assign(merged)
}
