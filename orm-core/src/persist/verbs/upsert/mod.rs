//! `upsert`, which inserts rows, or overwrites those that have the same unique key.
//!
//! [`plan`] chooses a strategy and the columns to overwrite. The structs become rows as they do for `insert`. [`native`] or
//! [`by_lookup`] writes those and reads the stored rows, which the structs then show.

mod by_lookup;
mod native;
mod plan;
mod report;
mod rows;

use std::marker::PhantomData;

use futures_util::future::BoxFuture;
use plan::{Strategy, UpsertPlan, UpsertPlanner};
use rows::{UpsertRows, Upserted};

use crate::entity::def::EntityDef;
use crate::entity::{Entity, LoadState, OriginRecorder, Receipt, Record, RowStamp, writable};
use crate::error::Result;
use crate::hooks::Listeners;
use crate::manager::EntityManager;
use crate::metadata::{ColumnId, ColumnSource, EntityMeta, Model, PerColumn};
use crate::persist::maintained::ambiguous_zero;
use crate::persist::pick;
use crate::persist::row_builder::RowBuilder;
use crate::persist::show::{ShownLink, show_link};
use crate::persist::store::events::bulk_listeners;
use crate::persist::store::{Store, owner_columns};
use crate::persist::verbs::fields::{Fields, ListedField, columns};
use crate::persist::verbs::own_row::{OwnRowVerb, refuse_related_changes};
use crate::statement::Visibility;
use crate::value::Value;

/// An upsert, which runs when it is awaited.
#[must_use = "an upsert does nothing until it is awaited"]
pub struct Upsert<'a, E> {
    request: UpsertRequest<'a>,
    entity: PhantomData<fn(E)>,
}

/// An upsert without the type of its entity, so that the code is compiled once.
struct UpsertRequest<'a> {
    manager: &'a EntityManager,
    def: &'static EntityDef,
    records: Vec<&'a mut dyn Record>,
    on: Vec<ListedField>,
    overwrite: Option<Vec<ListedField>>,
    visibility: Visibility,
}

impl<'a, E: Entity> Upsert<'a, E> {
    pub(crate) fn new(manager: &'a EntityManager, entities: &'a mut [E], on: impl Fields<E>) -> Self {
        let records = entities.iter_mut().map(|entity| entity as &mut dyn Record).collect();
        let visibility = manager.global_filters.write_visibility();
        let mut request =
            UpsertRequest { manager, def: writable::<E>(), records, on: Vec::new(), overwrite: None, visibility };
        on.list(&mut request.on);
        Self { request, entity: PhantomData }
    }

    /// Overwrites just these fields of a row that exists.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { posts, .. }| {
    /// let mut post = Post { id: 1, title: "Not kept".into(), views: 99, author: Ref::to(1), ..Default::default() };
    /// posts.upsert(&mut post, Post::ID).overwrite(Post::VIEWS).await?;
    /// assert_eq!((post.title.as_str(), post.views), ("Hello", 99));
    /// # Ok(()) });
    /// ```
    pub fn overwrite(mut self, fields: impl Fields<E>) -> Self {
        fields.list(self.request.overwrite.get_or_insert_default());
        self
    }

    /// Leaves a row that exists as it is.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { users, .. }| {
    /// let mut ann = User { name: "ann".into(), ..Default::default() };
    /// users.upsert(&mut ann, User::NAME).keep_existing().await?;
    /// assert_eq!(ann.id, 1);
    /// # Ok(()) });
    /// ```
    pub fn keep_existing(mut self) -> Self {
        self.request.overwrite = Some(Vec::new());
        self
    }

    /// Lets the upsert overwrite a soft-deleted row, and link to one. By default `deleted_at` is overwritten too, so a
    /// struct that has `None` there brings the row back.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { posts, .. }| {
    /// posts.soft_delete(Post::ID.eq(1)).await?;
    /// let mut post = Post { id: 1, title: "Back".into(), ..Default::default() };
    /// assert!(posts.upsert(&mut post, Post::ID).await.is_err());
    /// posts.upsert(&mut post, Post::ID).with_deleted().await?;
    /// assert!(posts.find_by_id(1).await?.is_some());
    /// # Ok(()) });
    /// ```
    pub fn with_deleted(mut self) -> Self {
        self.request.visibility = Visibility::WithDeleted;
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

impl<'a> UpsertRequest<'a> {
    fn run(mut self) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let entity = self.manager.model().entity(self.def)?;
            for record in self.records() {
                refuse_related_changes(self.manager.model(), entity, record, OwnRowVerb::Upsert)?;
            }
            let mut store = Store::new(self.manager).await;
            store.visibility = self.visibility;
            let plan = self.plan(&store, entity)?;
            let receipt = store.transaction.receipt();
            let copies = loop {
                let outcome = self.try_once(&mut store, entity, &plan, receipt.as_ref()).await;
                if let Some(copies) = store.conclude(outcome).await? {
                    break copies;
                }
            };
            for (record, copy) in self.records.iter_mut().zip(copies) {
                record.assign(copy)?;
            }
            OriginRecorder::note_inserted(self.def, self.manager.shared.database, &mut self.records, receipt.as_ref());
            store.finish(receipt).await;
            Ok(())
        })
    }

    fn records(&self) -> impl ExactSizeIterator<Item = &dyn Record> {
        self.records.iter().map(|record| &**record)
    }

    fn plan(&self, store: &Store<'_>, entity: &EntityMeta) -> Result<UpsertPlan> {
        let table = &store.model.tables[entity.id];
        let planner = UpsertPlanner {
            entity,
            table,
            facts: &store.facts[entity.id],
            dialect: store.dialect,
            tenant: store.tenant_of(entity.id)?.map(|(column, _)| column),
            guarded_links: store.link_guard().links_of(entity.id).collect(),
            owner_columns: owner_columns(store.model, entity),
            must_see_rows: self.manager.global_filters.has_scope(entity)
                || Listeners::of_bulk(self.manager, entity).is_some(),
            visibility: self.visibility,
            on: columns(entity, &self.on),
            overwrite: self.overwrite.as_ref().map(|fields| columns(entity, fields)),
        };
        let plan = planner.plan(self.records())?;
        // Where a row has the id 0, a struct with that id may mean that row or a new one, unless `None` does that.
        if let [id] = entity.key[..]
            && plan.key == entity.key
            && !table.columns[id].is_optional_key
            && store.facts.has_zero_key(entity.id)
            && self.records().any(|record| store.model.value(entity, record, id).is_ok_and(|key| key.is_blank()))
        {
            return Err(ambiguous_zero(table, id));
        }
        Ok(plan)
    }

    /// Writes the rows, and gives copies of the structs that show them. The structs themselves stay as they are until the
    /// commit, and a stored value that does not fit its field still undoes the write.
    async fn try_once(
        &self,
        store: &mut Store<'_>,
        entity: &EntityMeta,
        plan: &UpsertPlan,
        receipt: Option<&Receipt>,
    ) -> Result<Vec<Box<dyn Record>>> {
        let model = store.model;
        let listeners = bulk_listeners(store, entity.id).await?;
        // A required `Ref` has to be set only for a row that turns out to be new.
        let is_required_link = |&column: &ColumnId| {
            !model.tables[entity.id].columns[column].nullable
                && matches!(entity.sources[column], ColumnSource::Link { .. })
        };
        let required_links: Vec<ColumnId> = entity.sources.keys().filter(is_required_link).collect();
        let builder = RowBuilder::new(model, &store.facts, &self.manager.global_filters, entity)?;
        let rows = UpsertRows::new(entity, plan, builder.new_rows(self.records(), &required_links)?);

        let upserted = match &plan.strategy {
            Strategy::Native | Strategy::NativeWithStoredKeys => native::write(store, rows, &required_links).await?,
            Strategy::ByLookup(unique) => Box::pin(by_lookup::write(store, rows, unique)).await?,
        };
        if let Some(listeners) = listeners {
            Box::pin(report::report(store, entity, &listeners, &upserted)).await?;
        }

        let Upserted { after, .. } = upserted;
        let mut copies = Vec::with_capacity(after.len());
        for (record, row) in self.records().zip(&after) {
            store.moved.note_written(entity, |column| row.get(column));
            let mut copy = record.boxed();
            show_row(model, entity, &mut *copy, row, receipt)?;
            copies.push(copy);
        }
        Ok(copies)
    }
}

/// Makes a struct show its stored row.
fn show_row(
    model: &Model,
    entity: &EntityMeta,
    record: &mut dyn Record,
    row: &PerColumn<Value>,
    receipt: Option<&Receipt>,
) -> Result<()> {
    model.show(entity, record, |column| row.get(column))?;
    let stamp = RowStamp::new(entity.def, &pick(row, &entity.key));
    for (id, relation) in entity.relations.iter_enumerated().filter(|(_, relation)| relation.kind.holds_key()) {
        // Unlike a save, an upsert also shows NULL in a `Ref` that was not loaded.
        if let Some(field) = record.relation_mut(id).filter(|field| field.load_state() == LoadState::Unloaded) {
            field.assign_link(None)?;
        }
        let key = pick(row, &relation.local);
        show_link(model, entity, record, ShownLink { row: stamp, relation: id, key, receipt, is_changed: true })?;
    }
    Ok(())
}
