//! An upsert that no one statement can do: it locks the rows that have the keys, updates those, and inserts the rest.
//!
//! That is for a unique index that covers only some rows or takes NULL for a value, for keys that are stored in several
//! spellings, for a table with rules, and for overwriting half of a link that could then lead to another tenant. If another
//! writer inserts one of the keys meanwhile, it all runs again.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::{UpsertRequest, key_of, stored};
use crate::dialect::ddl::enclosed;
use crate::error::{Result, error};
use crate::facts::UniqueFacts;
use crate::metadata::{ColumnId, PerColumn};
use crate::metadata::{EntityMeta, same_columns};
use crate::persist::maintained::Clock;
use crate::persist::pick;
use crate::persist::store::{Grid, Lookup, Purpose, Store, Versioning, gone};
use crate::statement::{ExprNode, Op, RowUpdate};
use crate::value::{KeyValues, Value};
use typed_index_collections::TiSlice;

/// The rows among which a key is unique.
pub(super) struct Scope {
    condition: Option<ExprNode>,
    nulls_collide: bool,
}

impl Scope {
    /// `None` where the database's own upsert serves, which it does not if the caller `needs_stored_rows` before the write.
    pub(super) fn of(
        store: &Store<'_>,
        entity: &EntityMeta,
        key: &[ColumnId],
        needs_stored_rows: bool,
    ) -> Result<Option<Self>> {
        let (table, facts) = (&store.model.tables[entity.id], &store.facts[entity.id]);
        let indexes =
            table.indexes.iter().filter(|index| index.has_unique_columns() && same_columns(&index.columns, key));
        let declared = indexes.map(|index| {
            let details = index.details.as_ref();
            let live = details
                .and_then(|it| it.live)
                .map(|column| format!("{} IS NULL", store.dialect.quote(&table.columns[column].name)));
            let conditions: Vec<_> =
                live.into_iter().chain(details.and_then(|it| it.filter.as_deref()).map(enclosed)).collect();
            let filter = (!conditions.is_empty()).then(|| conditions.join(" AND "));
            UniqueFacts {
                columns: key.to_vec(),
                filter,
                nulls_not_distinct: details.is_some_and(|it| it.nulls_not_distinct),
            }
        });
        let primary = same_columns(&entity.key, key).then(|| UniqueFacts {
            columns: key.to_vec(),
            filter: None,
            nulls_not_distinct: false,
        });
        // What the database has outweighs what is declared, and a key of all rows one of some.
        let widest = |unique: &UniqueFacts| (unique.filter.is_some(), !unique.nulls_not_distinct);
        let live = facts.uniques.iter().filter(|unique| same_columns(&unique.columns, key)).cloned().min_by_key(widest);
        let Some(unique) = primary.or(live).or(declared.min_by_key(widest)) else {
            let names = key.iter().map(|&column| table.columns[column].field.as_str()).collect::<Vec<_>>().join(", ");
            return Err(error!(InvalidQuery, "an upsert needs a unique key, and ({names}) of {} is none", table.owner));
        };
        let is_respelled = key
            .iter()
            .any(|&column| facts.columns[column].spellings.len() > 1 || facts.columns[column].has_foreign_times);
        let is_needed = needs_stored_rows
            || unique.filter.is_some()
            || unique.nulls_not_distinct
            || is_respelled
            || facts.next_id.is_some();
        let condition = unique.filter.map(|sql| ExprNode::condition(Op::Fragment(sql), Vec::new()));
        Ok(is_needed.then_some(Self { condition, nulls_collide: unique.nulls_not_distinct }))
    }

    /// Locks and gives the stored row of each key that has one.
    async fn find(
        &self,
        store: &mut Store<'_>,
        entity: &EntityMeta,
        columns: &[ColumnId],
        keys: &[&KeyValues],
    ) -> Result<HashMap<KeyValues, PerColumn<Value>>> {
        let (mut by_nulls, mut found) = (BTreeMap::<Vec<bool>, Vec<&KeyValues>>::new(), HashMap::default());
        keys.iter().for_each(|key| by_nulls.entry(key.iter().map(Value::is_null).collect()).or_default().push(key));
        for (nulls, keys) in by_nulls {
            let those = |is_null: bool| {
                columns.iter().zip(&nulls).filter(move |(_, null)| **null == is_null).map(|(&column, _)| column)
            };
            let tests = those(true).map(|column| ExprNode::column(store.model, entity.id, column).is_null());
            let (by, conditions): (Vec<_>, Vec<_>) =
                (those(false).collect(), tests.chain(self.condition.clone()).collect());
            let values: Vec<KeyValues> =
                keys.iter().map(|key| key.iter().filter(|part| !part.is_null()).cloned().collect()).collect();
            let lookup = Lookup { conditions: &conditions, ..Lookup::new(entity.id, &by, &values, Purpose::Update) };
            found.extend(
                store
                    .read_whole_matched(lookup, false)
                    .await?
                    .into_iter()
                    .map(|(place, row)| (keys[place].clone(), row)),
            );
        }
        Ok(found)
    }
}

impl UpsertRequest<'_> {
    /// Gives the stored row of each record.
    pub(super) async fn write_by_lookup(
        &self,
        store: &mut Store<'_>,
        entity: &EntityMeta,
        (key, scope): (&[ColumnId], &Scope),
        grid: Grid,
        before: Option<&mut Vec<PerColumn<Value>>>,
    ) -> Result<Vec<PerColumn<Value>>> {
        let (table, rows) = (&store.model.tables[entity.id], grid.rows().collect::<Vec<_>>());
        let key_in = |row: &&TiSlice<ColumnId, Option<Value>>| {
            if scope.nulls_collide { key.iter().map(|&column| row[column].clone()).collect() } else { key_of(row, key) }
        };
        let keys: Vec<Option<KeyValues>> = rows.iter().map(key_in).collect();
        let chosen = self.one_per_key(&keys);
        store.begin_to_read().await?;
        store.begin().await?;
        store.expect_rivals().await?;
        let existing = scope.find(store, entity, key, &chosen.iter().map(|(key, _)| key).collect::<Vec<_>>()).await?;
        before.into_iter().for_each(|before| before.extend(existing.values().cloned()));

        // The primary key of the row of each record that is sent.
        let (mut primary_keys, mut updates, mut clock) = (HashMap::default(), Vec::new(), Clock::default());
        let mut inserted: Vec<usize> = (0..rows.len()).filter(|&index| keys[index].is_none()).collect();
        for (own_key, index) in &chosen {
            let Some(stored) = existing.get(own_key) else {
                inserted.push(*index);
                continue;
            };
            let mut set = Vec::new();
            for column in self.overwritten(store, entity, key, &*self.records[*index]) {
                let now = (Some(column) == entity.updated_at).then(|| clock.now(&table.columns[column].ty));
                set.extend(now.or_else(|| rows[*index][column].clone()).map(|value| (column, value)));
            }
            primary_keys.insert(*index, pick(stored, &entity.key));
            updates.extend((!set.is_empty()).then(|| RowUpdate { matches: pick(stored, &entity.key), set }));
        }
        store.update(entity, updates, Versioning::Advance).await?;
        let mut new = Grid::new(table.columns.len(), inserted.len());
        for (column, cell) in inserted.iter().flat_map(|&index| rows[index].iter_enumerated()) {
            cell.iter().try_for_each(|value| table.admit(column, value))?;
            new.push(cell.clone());
        }
        store.insert(entity, &mut new).await?;
        primary_keys.extend(
            inserted.iter().zip(new.rows()).filter_map(|(&index, row)| Some((index, key_of(row, &entity.key)?))),
        );

        let all = Vec::from_iter(primary_keys.values().cloned().collect::<foldhash::HashSet<_>>());
        let found =
            stored(store, Lookup { is_strict: true, ..Lookup::new(entity.id, &entity.key, &all, Purpose::Refer) })
                .await?;
        let sent: HashMap<_, _> = chosen.iter().map(|(key, index)| (key, *index)).collect();
        let row = |(index, key): (usize, &Option<KeyValues>)| {
            let index = key.as_ref().and_then(|key| sent.get(key)).unwrap_or(&index);
            found.get(primary_keys.get(index)?).cloned()
        };
        keys.iter().enumerate().map(row).collect::<Option<_>>().ok_or_else(|| gone(entity))
    }
}
