//! `link` and `unlink`: an owner's key and those of some members come in, and junction rows or foreign keys are written.
//!
//! For a many-to-many that is one statement, unless the rows have to be read: to pass over hidden ones, to learn the
//! columns that the junction refers to, or to tell a version or a subscriber what has changed.

use foldhash::HashSet;

use crate::error::{Result, error};
use crate::hooks::{ColumnChange, Operation};
use crate::manager::EntityManager;
use crate::metadata::{ColumnId, PerColumn, RelationId};
use crate::metadata::{ColumnSource, EntityMeta, Junction, RelationMeta};
use crate::persist::compare::other_variant;
use crate::persist::maintained::Clock;
use crate::persist::pick;
use crate::persist::store::{Lookup, Purpose, Referred, Store, Versioning};
use crate::statement::RowAccess;
use crate::statement::{ExprNode, RowUpdate, Visibility, key_order};
use crate::value::{KeyValues, Value};

pub(crate) struct LinkWrite<'a> {
    entity: &'a EntityMeta,
    relation: &'a RelationMeta,
    owner: KeyValues,
    members: Vec<KeyValues>,
    adds: bool,
}

impl<'a> LinkWrite<'a> {
    pub(crate) fn new(
        entity: &'a EntityMeta,
        relation: RelationId,
        owner: KeyValues,
        mut members: Vec<KeyValues>,
        adds: bool,
    ) -> Self {
        members.sort_unstable_by(|a, b| key_order(a, b));
        members.dedup();
        Self { entity, relation: &entity.relations[relation], owner, members, adds }
    }

    pub(crate) async fn run(&self, manager: &EntityManager) -> Result<()> {
        let mut store = Store::new(manager).await;
        store.tenant_of(self.entity.id).and(store.tenant_of(self.relation.target))?;
        while !self.members.is_empty() {
            let outcome = match &self.relation.junction {
                Some(junction) => Box::pin(self.junction_rows(&mut store, junction)).await,
                None => Box::pin(self.foreign_keys(&mut store)).await,
            };
            if store.conclude(outcome).await?.is_some() {
                break;
            }
        }
        store.finish(None).await;
        Ok(())
    }

    /// The visible rows with these keys. A link needs them all.
    async fn read(&self, store: &mut Store<'_>, lookup: Lookup<'_>) -> Result<Vec<PerColumn<Value>>> {
        let visibility = if self.adds { Visibility::Live } else { Visibility::WithDeleted };
        let rows = store.read_whole_matched(Lookup { visibility, access: RowAccess::Scoped, ..lookup }, false).await?;
        if self.adds && rows.len() < lookup.keys.len() {
            let (relation, name) = (self.relation, &store.model.tables[lookup.table].owner);
            return Err(error!(ForeignKeyViolation, "{relation} is given the key of a {name} that does not exist"));
        }
        Ok(rows.into_iter().map(|(_, row)| row).collect())
    }

    async fn read_owner(&self, store: &mut Store<'_>, purpose: Purpose) -> Result<Option<PerColumn<Value>>> {
        let lookup = Lookup::new(self.entity.id, &self.entity.key, std::slice::from_ref(&self.owner), purpose);
        Ok(self.read(store, lookup).await?.pop())
    }

    async fn junction_rows(&self, store: &mut Store<'_>, junction: &Junction) -> Result<()> {
        let (model, relation) = (store.model, self.relation);
        let (target, table) = (&model.entities[relation.target], &model.tables[junction.table]);
        let tells_changes = store.link_listeners(junction.table).await?.is_some() || self.entity.version.is_some();
        let may_hide = !store.manager.global_filters.scopes().is_empty()
            || (self.adds
                && (self.entity.deleted_at.or(target.deleted_at).is_some() || !table.unenforced_keys.is_empty()));
        let is_by_keys = relation.local == self.entity.key
            && relation.remote == target.key
            && !store.facts[self.entity.id].is_any_loose(&relation.local)
            && !store.facts[target.id].is_any_loose(&relation.remote);
        let (mut owner, mut members) = (self.owner.clone(), self.members.clone());
        if tells_changes || may_hide || !is_by_keys {
            let purpose = if tells_changes { Purpose::Update } else { Purpose::Refer };
            let Some(row) = self.read_owner(store, purpose).await? else { return Ok(()) };
            let rows = self.read(store, Lookup::new(target.id, &target.key, &self.members, Purpose::Refer)).await?;
            (owner, members) =
                (pick(&row, &relation.local), rows.iter().map(|row| pick(row, &relation.remote)).collect());
            store.check_all_links(Referred::default()).await?;
        }
        let rows =
            members.into_iter().map(|member| junction_row(relation, junction, table.columns.len(), &owner, member));
        let mut rows = rows.collect::<Result<Vec<_>>>()?;
        if tells_changes {
            let lookup = Lookup::new(junction.table, &table.primary_key, &rows, Purpose::Refer);
            let stored: HashSet<_> = store.read_whole(lookup).await?.into_iter().collect();
            rows.retain(|row| stored.contains(&PerColumn::from(row.to_vec())) != self.adds);
            store.begin().await?;
        }
        if self.adds {
            store.link(junction.table, rows.clone()).await?;
        } else {
            store.delete(junction.table, &table.primary_key, &rows).await?;
        }
        if tells_changes && !rows.is_empty() {
            self.advance_version(store).await?;
            let (operation, rows) = (
                if self.adds { Operation::Link } else { Operation::Unlink },
                rows.into_iter().map(|row| PerColumn::from(row.into_vec())),
            );
            store.report_links(junction.table, operation, &rows.collect::<Vec<_>>()).await?;
        }
        Ok(())
    }

    async fn foreign_keys(&self, store: &mut Store<'_>) -> Result<()> {
        let (model, relation) = (store.model, self.relation);
        let (target, table) = (&model.entities[relation.target], &model.tables[relation.target]);
        let listeners = store.bulk_listeners(target.id).await?;
        let Some(owner) = self.read_owner(store, Purpose::Update).await? else { return Ok(()) };
        let (parent, mut conditions) = (pick(&owner, &relation.local), Vec::new());
        let mut set: Vec<_> = relation.remote.iter().copied().zip(parent.iter().cloned()).collect();
        if !self.adds {
            conditions = ExprNode::cases(model, target.id, &relation.remote_cases);
            conditions.push(ExprNode::is_among(ExprNode::columns(model, target.id, &relation.remote), &[parent]));
            let back = relation.inverse.map(|index| &target.relations[index]).filter(|back| back.optional);
            set = back
                .map_or(&relation.remote, |back| &back.clears)
                .iter()
                .map(|&column| (column, Value::Null))
                .collect();
        }
        let lookup = Lookup::new(target.id, &target.key, &self.members, Purpose::Update);
        let mut rows = self.read(store, Lookup { conditions: &conditions, ..lookup }).await?;
        if let Some(back) = relation.inverse {
            let tags = table.tags_for(ColumnSource::Link { relation: back, part: 0 });
            if !rows.iter().all(|row| tags.iter().all(|case| case.holds(&row[case.column]))) {
                return Err(other_variant(relation, &target.relations[back]));
            }
        }
        rows.retain(|row| set.iter().any(|(column, value)| row[*column] != *value));
        if rows.is_empty() {
            return Ok(());
        }
        set.iter().try_for_each(|(column, value)| table.admit(*column, value))?;
        table.admit_variants(|column| rows[0].get(column), |column| set.contains(&(column, Value::Null)))?;
        set.extend(target.updated_at.map(|column| (column, Clock::default().now(&table.columns[column].ty))));
        store.begin().await?;
        let updates = rows.iter().map(|row| RowUpdate { matches: pick(row, &target.key), set: set.clone() });
        store.update(target, updates.collect(), Versioning::Advance).await?;
        self.advance_version(store).await?;
        let Some(listeners) = listeners else { return Ok(()) };
        for row in &rows {
            let change = |(column, new): (ColumnId, Value)| ColumnChange {
                column,
                old: Some(row[column].clone()),
                new: Some(new),
            };
            let changes = set.iter().cloned().map(change).collect();
            listeners
                .after_bulk(&store.event(target.id, Operation::Update, Some(pick(row, &target.key)), changes))
                .await?;
        }
        Ok(())
    }

    /// A version guards its row's lists too.
    async fn advance_version(&self, store: &mut Store<'_>) -> Result<()> {
        let rows = self.entity.version.map(|_| RowUpdate { matches: self.owner.clone(), set: Vec::new() });
        store.update(self.entity, rows.into_iter().collect(), Versioning::Advance).await
    }
}

fn junction_row(
    relation: &RelationMeta,
    junction: &Junction,
    width: usize,
    owner: &KeyValues,
    member: KeyValues,
) -> Result<KeyValues> {
    let mut row: PerColumn<Value> = std::iter::repeat_n(Value::Null, width).collect();
    for (&column, value) in junction.local.iter().zip(owner.iter().cloned()).chain(junction.remote.iter().zip(member)) {
        if !row[column].is_null() && row[column] != value {
            return Err(error!(InvalidValue, "{relation}: the two sides differ in a column that they share"));
        }
        row[column] = value;
    }
    Ok(row.into_iter().collect())
}
