//! Inserts rows, or overwrites those that have the same unique key.

use std::marker::PhantomData;

use foldhash::HashMap;
use futures_util::future::BoxFuture;

use super::insert::{Clock, Grid};
use super::read::Lookup;
use super::writer::Writer;
use super::{flat, pick};
use crate::dialect::OnConflict;
use crate::entity::def::EntityDef;
use crate::entity::{Column, Entity, Mode, Record, Ref, Relation, Target};
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::metadata::{EntityMeta, Role, Source};
use crate::value::{KeyValues, Value};

/// Some fields of `E` that have columns: one constant, or a tuple of them.
#[diagnostic::on_unimplemented(message = "expected a column or a `Ref` of `{E}`, or a tuple of them")]
pub trait Fields<E> {
    #[doc(hidden)]
    fn list(self, fields: &mut Vec<FieldId>);
}

#[doc(hidden)]
#[derive(Debug, Clone, Copy)]
pub enum FieldId {
    Slot(usize),
    Relation(usize),
}

impl<E, T> Fields<E> for Column<E, T> {
    fn list(self, fields: &mut Vec<FieldId>) {
        fields.push(FieldId::Slot(self.slot));
    }
}

impl<E, T: Target, K> Fields<E> for Relation<E, Ref<T, K>> {
    fn list(self, fields: &mut Vec<FieldId>) {
        fields.push(FieldId::Relation(self.index));
    }
}

macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        #[diagnostic::do_not_recommend]
        impl<E, $first: Fields<E>, $($rest: Fields<E>),*> Fields<E> for ($first, $($rest,)*) {
            #[expect(non_snake_case, reason = "the types' names serve for their values")]
            fn list(self, fields: &mut Vec<FieldId>) {
                let ($first, $($rest,)*) = self;
                $first.list(fields);
                $($rest.list(fields);)*
            }
        }
        tuples!($($rest)*);
    };
}

tuples!(T1 T2 T3 T4 T5 T6 T7 T8);

/// An upsert, which runs when it is awaited.
#[must_use = "an upsert does nothing until it is awaited"]
pub struct Upsert<'a, E> {
    request: Request<'a>,
    entity: PhantomData<fn(E)>,
}

struct Request<'a> {
    manager: &'a EntityManager,
    def: &'static EntityDef,
    records: Vec<&'a mut dyn Record>,
    key: Vec<FieldId>,
    overwrite: Option<Vec<FieldId>>,
}

impl<'a, E: Entity> Upsert<'a, E> {
    pub(super) fn new(manager: &'a EntityManager, entities: &'a mut [E], on: impl Fields<E>) -> Self {
        let records = entities.iter_mut().map(|entity| entity as &mut dyn Record).collect();
        let mut request = Request { manager, def: E::def(), records, key: Vec::new(), overwrite: None };
        on.list(&mut request.key);
        Self { request, entity: PhantomData }
    }

    /// Overwrites just these fields of a row that exists.
    pub fn overwrite(mut self, fields: impl Fields<E>) -> Self {
        fields.list(self.request.overwrite.get_or_insert_default());
        self
    }

    /// Leaves a row that exists as it is.
    pub fn keep_existing(mut self) -> Self {
        self.request.overwrite = Some(Vec::new());
        self
    }
}

impl<'a, E> IntoFuture for Upsert<'a, E> {
    type Output = Result<()>;
    type IntoFuture = BoxFuture<'a, Result<()>>;

    fn into_future(self) -> Self::IntoFuture {
        self.request.run()
    }
}

impl<E> std::fmt::Debug for Upsert<'_, E> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Upsert").field(&self.request.def.name).finish()
    }
}

impl<'a> Request<'a> {
    fn run(mut self) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let model = self.manager.model();
            let entity = model.entity(self.def)?;
            let mut writer = Writer::new(self.manager);
            let outcome = self.write(&mut writer, entity).await;
            let outcome = outcome.and_then(|rows| {
                // On copies first, since a stored value may not fit its field.
                let copies = self.records.iter().zip(rows).map(|(record, row)| {
                    let mut copy = record.boxed();
                    show(&writer, entity, &mut *copy, &row).map(|()| copy)
                });
                copies.collect::<Result<Vec<_>>>()
            });
            let copies = writer.conclude(outcome).await?;
            self.records.iter_mut().zip(copies).for_each(|(record, copy)| record.assign(copy));
            writer.finish(None).await;
            Ok(())
        })
    }

    /// Gives the stored row of each record.
    async fn write(&self, writer: &mut Writer<'_>, entity: &EntityMeta) -> Result<Vec<Vec<Value>>> {
        let table = &writer.model.tables[entity.id];
        let key = columns(entity, &self.key);
        if !table.is_unique(&key) {
            let names: Vec<_> = key.iter().map(|&column| table.columns[column].field.as_str()).collect();
            return Err(error!(
                InvalidQuery,
                "an upsert needs a unique key, and ({}) of {} is none",
                names.join(", "),
                table.owner
            ));
        }
        if let Some(&column) = columns(entity, self.overwrite.as_deref().unwrap_or_default())
            .iter()
            .find(|column| entity.key.contains(column) || Some(**column) == entity.version)
        {
            return Err(table.locate(column, error!(InvalidQuery, "an upsert cannot overwrite a key or a version")));
        }
        let rows = flat::grid(writer.model, entity, self.records.iter().map(|record| &**record))?;
        if self.records.is_empty() {
            return Ok(Vec::new());
        }

        // A row without a whole key collides with nothing. Of the others, one per key is sent: the last, unless
        // nothing is overwritten.
        let key_of = |row: &[Option<Value>], columns: &[usize]| -> Option<KeyValues> {
            columns.iter().map(|&column| row[column].clone().filter(|value| !value.is_null())).collect()
        };
        let keys: Vec<_> = rows.rows().map(|row| key_of(row, &key)).collect();
        let keeps = self.overwrite.as_ref().is_some_and(Vec::is_empty);
        let mut chosen = HashMap::default();
        for (index, key) in keys.iter().enumerate().filter_map(|(index, key)| Some((index, key.as_ref()?))) {
            chosen.entry(key).and_modify(|earlier| *earlier = if keeps { *earlier } else { index }).or_insert(index);
        }
        let (mut plain, mut groups) = (Grid::new(table.columns.len(), 0), Vec::<(Vec<usize>, Grid)>::new());
        let mut clock = Clock::default();
        for (index, row) in rows.rows().enumerate() {
            let Some(own_key) = &keys[index] else {
                row.iter().for_each(|cell| plain.push(cell.clone()));
                continue;
            };
            if chosen.get(own_key) == Some(&index) {
                let overwrite = self.overwritten(writer, entity, &key, &*self.records[index]);
                let place = groups.iter().position(|(other, _)| *other == overwrite).unwrap_or(groups.len());
                groups.extend((place == groups.len()).then(|| (overwrite, Grid::new(row.len(), 0))));
                for (column, cell) in table.columns.iter().zip(row) {
                    let is_stamp = column.role == Some(Role::UpdatedAt);
                    groups[place].1.push(if is_stamp { Some(clock.now(&column.ty)) } else { cell.clone() });
                }
            }
        }

        writer.begin().await?;
        let sent: Vec<KeyValues> = chosen.keys().map(|&key| key.clone()).collect();
        let lookup = Lookup { table: entity.id, by: &key, keys: &sent, lock: false };
        let has_rivals = key != entity.key && !keeps && !writer.dialect.has_conflict_target();
        let existing =
            if has_rivals { writer.read(lookup, &[&key[..], &entity.key].concat()).await? } else { Vec::new() };
        let existing: HashMap<_, _> = existing.iter().map(|row| (pick(row, &key), row)).collect();
        for (overwrite, mut grid) in groups {
            // The primary key is tried first, so this makes sure that the right row is the one that collides.
            for row in grid.rows_mut() {
                if let Some(stored) = key_of(row, &key).and_then(|key| existing.get(&key)) {
                    entity.key.iter().for_each(|&column| row[column] = Some(stored[column].clone()));
                }
            }
            let conflict = OnConflict { key: &key, overwrite: &overwrite, version: entity.version };
            for (columns, rows) in grid.groups(table) {
                let rows = grid.take(columns, &rows, &vec![false; table.columns.len()]);
                writer.insert_batches(entity.id, rows, Some(conflict)).await?;
            }
        }
        writer.insert(entity, &mut plain).await?;

        let lookup = Lookup { lock: writer.dialect.reads_from_snapshot(), ..lookup };
        let mut keyed = stored(writer, lookup).await?;
        let new_keys: Vec<_> = plain.rows().filter_map(|row| key_of(row, &entity.key)).collect();
        let mut new = stored(writer, Lookup { by: &entity.key, keys: &new_keys, ..lookup }).await?;
        let mut new_keys = new_keys.iter();
        let row = |key: &Option<KeyValues>| match key {
            Some(key) => keyed.get_mut(key).cloned(),
            None => new.remove(new_keys.next()?),
        };
        keys.iter().map(row).collect::<Option<_>>().ok_or_else(|| {
            let message = "collides with another row on a unique key other than that of the upsert";
            error!(UniqueViolation, "a {} {message}", table.owner).with_table(&table.name)
        })
    }

    /// The columns that a record overwrites.
    fn overwritten(&self, writer: &Writer<'_>, entity: &EntityMeta, key: &[usize], record: &dyn Record) -> Vec<usize> {
        let table = &writer.model.tables[entity.id];
        let is_given = |column: usize| match entity.sources[column] {
            Source::Slot(_) => table.columns[column].generated.is_none() && Some(column) != entity.created_at,
            Source::Link { relation, .. } => {
                record.relation(relation).is_some_and(|field| field.mode() != Mode::Unloaded)
            }
        };
        let mut chosen = match &self.overwrite {
            Some(fields) => columns(entity, fields),
            None => (0..table.columns.len()).filter(|&column| is_given(column)).collect(),
        };
        let is_maintained = |column: usize| [entity.updated_at, entity.version].contains(&Some(column));
        chosen.retain(|column| !key.contains(column) && !entity.key.contains(column) && !is_maintained(*column));
        let updated_at = entity.updated_at.filter(|_| !chosen.is_empty());
        chosen.extend(updated_at);
        chosen
    }
}

fn columns(entity: &EntityMeta, fields: &[FieldId]) -> Vec<usize> {
    let mut columns = Vec::new();
    for field in fields {
        match *field {
            FieldId::Slot(slot) => columns.extend(entity.slots.get(slot)),
            FieldId::Relation(index) => {
                columns.extend(entity.relations.get(index).iter().flat_map(|relation| &relation.local))
            }
        }
    }
    columns.sort_unstable();
    columns.dedup();
    columns
}

/// The stored row for each key.
async fn stored(writer: &mut Writer<'_>, lookup: Lookup<'_>) -> Result<HashMap<KeyValues, Vec<Value>>> {
    let rows = writer.read_whole(lookup).await?;
    let mut rows: HashMap<_, _> = rows.into_iter().map(|row| (pick(&row, lookup.by), row)).collect();
    // A collation may hold keys to be equal that differ in their bytes, and only the database knows which.
    for key in lookup.keys {
        if !rows.contains_key(key) {
            let found = writer.read_whole(Lookup { keys: std::slice::from_ref(key), ..lookup }).await?.pop();
            rows.extend(found.map(|row| (key.clone(), row)));
        }
    }
    Ok(rows)
}

/// Makes a struct show its stored row.
fn show(writer: &Writer<'_>, entity: &EntityMeta, record: &mut dyn Record, row: &[Value]) -> Result<()> {
    for (slot, &column) in entity.slots.iter().enumerate() {
        record
            .set_slot(slot, row[column].clone())
            .map_err(|error| writer.model.tables[entity.id].locate(column, error))?;
    }
    for (index, relation) in entity.relations.iter().enumerate().filter(|(_, relation)| relation.kind.holds_key()) {
        let key = pick(row, &relation.local);
        let is_kept = writer.model.values(entity, record, &relation.local)? == key;
        record.relation_mut(index).map(|field| field.set_link(key, is_kept)).transpose()?;
    }
    Ok(())
}
