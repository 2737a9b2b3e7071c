//! Writes by filter. Each is one statement, without cascades or hooks, and gives the number of rows that it matched.

use futures_util::future::BoxFuture;

use super::verbs::verbs;
use super::{Pending, Work};
use crate::entity::def::EntityDef;
use crate::entity::writable;
use crate::entity::{Column, Entity};
use crate::error::{Error, ErrorKind, Result, error};
use crate::hooks::Operation;
use crate::manager::{EntityManager, Repository};
use crate::metadata::{ColumnId, ColumnSource, EntityMeta, Model};
use crate::persist::{BulkWrite, whole_values};
use crate::query::run::{Extent, FindRequest, Found, Selected, returned};
use crate::query::typed::{Changes, Filter, Number, Operand, Set};
use crate::statement::{ExprNode, Op, RowSource, Select, Update, Visibility};
use crate::value::{self, ColumnType, Field, IntoKey, Key, KeyValues, Value};

verbs! {
    /// Updates the rows that match, soft-deleted ones included, and advances their `updated_at` and `version`. An empty
    /// filter is an error. Without changes nothing is written.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { posts, .. }| {
    /// let changes = [Post::TITLE.set("Popular"), Post::VIEWS.set(Post::VIEWS * 2)];
    /// assert_eq!(posts.update(Post::VIEWS.gte(20), changes).await?, 2);
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// `InvalidQuery` for an empty filter, `InvalidValue` if a value does not fit its column, and `UniqueViolation`,
    /// `ForeignKeyViolation`, `NotNullViolation` or `CheckViolation` if a constraint refuses a row.
    fn update[](manager, filter: Filter<E>, changes: impl Changes<E>) -> Pending<u64> {
        write(manager, writable::<E>(), WrittenRows::Matching(filter.node), setting(changes))
    }

    /// Updates the row with this primary key.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { users, .. }| {
    /// assert_eq!(users.update_by_id(1, User::BIO.set("Writes Rust")).await?, 1);
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// Those of `update`. A key without a row is no error, and gives 0.
    fn update_by_id[](manager, key: impl IntoKey<E::Key>, changes: impl Changes<E>) -> Pending<u64> {
        write(manager, writable::<E>(), WrittenRows::Keyed(key.into_key().to_values()), setting(changes))
    }

    /// Updates every row.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { posts, .. }| {
    /// assert_eq!(posts.update_all(Post::VIEWS.set(0)).await?, 3);
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// Those of `update`.
    fn update_all[](manager, changes: impl Changes<E>) -> Pending<u64> {
        write(manager, writable::<E>(), WrittenRows::All, setting(changes))
    }

    /// Adds to a column of the rows that match, in the database, so that no concurrent increment is lost.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { posts, .. }| {
    /// posts.increment(Post::ID.eq(1), Post::VIEWS, 1).await?;
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// Those of `update`. A result that the field cannot hold is `InvalidValue`.
    fn increment[T: Field<Inner: Number>](manager, filter: Filter<E>, column: Column<E, T>, by: impl Operand<E, T::Inner, Presence = crate::Required>) -> Pending<u64> {
        manager.update(filter, column.set(crate::Expr::<E, T::Inner>::from_node((column + by).node)))
    }

    /// Subtracts from a column of the rows that match.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { posts, .. }| {
    /// posts.decrement(Post::VIEWS.gte(5), Post::VIEWS, 5).await?;
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// Those of `increment`.
    fn decrement[T: Field<Inner: Number>](manager, filter: Filter<E>, column: Column<E, T>, by: impl Operand<E, T::Inner, Presence = crate::Required>) -> Pending<u64> {
        manager.update(filter, column.set(crate::Expr::<E, T::Inner>::from_node((column - by).node)))
    }

    /// Deletes the rows that match, soft-deleted ones included. An empty filter is an error.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { posts, .. }| {
    /// assert_eq!(posts.delete(Post::AUTHOR.has(User::NAME.eq("ann"))).await?, 2);
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// `InvalidQuery` for an empty filter, and `ForeignKeyViolation` if a row that stays refers to one that would go.
    fn delete[](manager, filter: Filter<E>) -> Pending<u64> {
        write(manager, writable::<E>(), WrittenRows::Matching(filter.node), WriteAction::Delete)
    }

    /// Deletes the row with this primary key.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { posts, .. }| {
    /// assert_eq!(posts.delete_by_id(3).await?, 1);
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// Those of `delete`. A key without a row is no error, and gives 0.
    fn delete_by_id[](manager, key: impl IntoKey<E::Key>) -> Pending<u64> {
        write(manager, writable::<E>(), WrittenRows::Keyed(key.into_key().to_values()), WriteAction::Delete)
    }

    /// Deletes every row.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { posts, .. }| {
    /// assert_eq!(posts.delete_all().await?, 3);
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// Those of `delete`.
    fn delete_all[](manager) -> Pending<u64> {
        write(manager, writable::<E>(), WrittenRows::All, WriteAction::Delete)
    }

    /// Sets `deleted_at` in the live rows that match. An empty filter is an error.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { posts, .. }| {
    /// posts.soft_delete(Post::VIEWS.lt(20)).await?;
    /// assert_eq!((posts.count().await?, posts.count().with_deleted().await?), (2, 3));
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// `InvalidQuery` for an empty filter, or if the entity has no `deleted_at`.
    fn soft_delete[](manager, filter: Filter<E>) -> Pending<u64> {
        write(manager, writable::<E>(), WrittenRows::Matching(filter.node), WriteAction::Mark { deleted: true })
    }

    /// Clears `deleted_at` in the soft-deleted rows that match. An empty filter is an error.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { posts, .. }| {
    /// posts.soft_delete(Post::ID.eq(1)).await?;
    /// assert_eq!(posts.restore(Post::AUTHOR.eq(1)).await?, 1);
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// Those of `soft_delete`.
    fn restore[](manager, filter: Filter<E>) -> Pending<u64> {
        write(manager, writable::<E>(), WrittenRows::Matching(filter.node), WriteAction::Mark { deleted: false })
    }
}

enum WrittenRows {
    All,
    Keyed(Result<KeyValues>),
    Matching(ExprNode),
}

enum WriteAction {
    Update(Result<Vec<Set>>),
    Mark { deleted: bool },
    Delete,
}

fn setting<E>(changes: impl Changes<E>) -> WriteAction {
    WriteAction::Update(changes.into_assignments().into_iter().map(|assignment| assignment.set).collect())
}

pub(super) struct WriteRequest {
    manager: EntityManager,
    pub(super) def: &'static EntityDef,
    rows: WrittenRows,
    action: WriteAction,
}

fn write(manager: &EntityManager, def: &'static EntityDef, rows: WrittenRows, action: WriteAction) -> Pending<u64> {
    let request = Box::new(WriteRequest { manager: manager.clone(), def, rows, action });
    Pending { work: Work::Write(Some(request)), finish: |found| Ok(found.total) }
}

impl WriteRequest {
    /// Gives the count, or with `selected` the rows.
    pub(super) fn run(self: Box<Self>, selected: Option<Selected>) -> BoxFuture<'static, Result<Found>> {
        Box::pin(self.send(selected))
    }

    async fn send(self: Box<Self>, selected: Option<Selected>) -> Result<Found> {
        let Self { manager, def, rows, action } = *self;
        let (model, entity) = (manager.model(), manager.model().entity(def)?);
        manager.check_facts().await;
        let mut query = Select { visibility: Visibility::WithDeleted, ..Select::new(RowSource::Table(entity.id)) };
        let mut key = None;
        match rows {
            WrittenRows::All => {}
            WrittenRows::Keyed(given) => {
                let columns = ExprNode::columns(model, entity.id, &entity.key);
                query.filter(ExprNode::is_among(columns, std::slice::from_ref(key.insert(given?))))
            }
            WrittenRows::Matching(filter) if filter.is_empty_condition() => {
                let name = def.name;
                return Err(error!(
                    InvalidQuery,
                    "the filter is empty; to write every {name}, use `update_all` or `delete_all`"
                ));
            }
            WrittenRows::Matching(filter) => query.filter(filter),
        }
        let (operation, assignments) = match action {
            WriteAction::Delete => (Operation::Remove, Vec::new()),
            WriteAction::Update(sets) => (Operation::Update, resolve(model, entity, sets?, &mut query.filters)?),
            WriteAction::Mark { deleted } => {
                let column = entity
                    .deleted_at
                    .ok_or_else(|| error!(InvalidQuery, "{} has no field marked `deleted_at`", def.name))?;
                let ty = model.tables[entity.id].columns[column].ty;
                query.visibility = if deleted { Visibility::Live } else { Visibility::OnlyDeleted };
                let (operation, value) =
                    if deleted { (Operation::SoftRemove, value::now(&ty)) } else { (Operation::Recover, Value::Null) };
                (operation, vec![(column, ExprNode::value(Ok(value), ty))])
            }
        };
        if assignments.is_empty() && operation != Operation::Remove {
            if let Some(selected) = selected {
                let mut request = FindRequest::new(&manager.on_primary(), def, Extent::All);
                (request.query, request.selected) = (query, Some(selected));
                return request.run().await;
            }
            let statement = query.counted().render(&manager)?.statement;
            let rows = manager.session.on_primary().rows(statement).await?;
            return u64::decode(rows.into_iter().flatten().next().unwrap_or_default()).map(Found::count);
        }
        let update = Update { table: entity.id, assignments, filters: query.filters, visibility: query.visibility };
        let is_computed_decimal =
            |(_, node): &(ColumnId, ExprNode)| node.ty == ColumnType::Decimal && node.as_value().is_none();
        let may_need_rounding = update.assignments.iter().any(is_computed_decimal);
        let Update { assignments, filters, visibility, .. } =
            if operation == Operation::Remove { update } else { maintained(model, entity, update) };
        let write = BulkWrite { operation, assignments, filters, visibility, key };
        let written = match selected {
            None => write.run(&manager, entity).await.map(Found::count),
            Some(selected) => Box::pin(returned(&manager, entity, &write, &selected)).await,
        };
        written.map_err(|error| match error.kind() {
            ErrorKind::InvalidValue if may_need_rounding => {
                error.context("a computed decimal must fit its column's precision and scale; `round` it to that scale")
            }
            _ => error,
        })
    }
}

/// The columns that are set, with values that fit them. A field inside a variant or an `Option` adds a filter for the
/// rows that have it.
fn resolve(
    model: &Model,
    entity: &EntityMeta,
    sets: Vec<Set>,
    filters: &mut Vec<ExprNode>,
) -> Result<Vec<(ColumnId, ExprNode)>> {
    let (table, mut assignments) = (&model.tables[entity.id], Vec::<(ColumnId, ExprNode)>::new());
    let valued = |column: ColumnId, value: Value| (column, ExprNode::value(Ok(value), table.columns[column].ty));
    for set in sets {
        let source = match set {
            Set::Field(slot, _) => Some(ColumnSource::Field(slot)),
            Set::Link(relation, _) => Some(ColumnSource::Link { relation, part: 0 }),
            Set::Embedded(_) => None,
        };
        let cases = source.and_then(|source| table.occupant(source)).map(|occupant| &occupant.cases[..]);
        filters.extend(ExprNode::cases(model, entity.id, cases.unwrap_or_default()));
        let columns = match set {
            Set::Embedded(parts) => {
                whole_values(model, entity, &parts)?.into_iter().map(|(column, value)| valued(column, value)).collect()
            }
            Set::Field(slot, node) => vec![(entity.fields[slot], node)],
            Set::Link(relation, Some(key)) => {
                entity.relations[relation].local.iter().zip(key).map(|(&column, part)| valued(column, part)).collect()
            }
            Set::Link(relation, None) => {
                let relation = &entity.relations[relation];
                let columns = if relation.optional { &relation.clears } else { &relation.local };
                columns.iter().map(|&column| valued(column, Value::Null)).collect()
            }
        };
        for (column, node) in columns {
            match &node.op {
                _ if table.columns[column].is_read_only => {
                    return Err(table.locate(column, error!(InvalidQuery, "only the database sets this")));
                }
                Op::Value(value) if let Some(source) = source => table.admit_field(source, column, value)?,
                Op::Invalid(kind, message) => return Err(table.locate(column, Error::new(*kind, &**message))),
                _ => {}
            }
            match assignments.iter().find(|(known, _)| *known == column) {
                None => assignments.push((column, node)),
                Some((_, known)) if known.op == node.op && known.args == node.args => {}
                Some(_) => {
                    return Err(
                        table.locate(column, error!(InvalidQuery, "the update sets it to two different values"))
                    );
                }
            }
        }
    }
    Ok(assignments)
}

/// Adds `updated_at` and `version`, unless the update sets them itself.
fn maintained(model: &Model, entity: &EntityMeta, mut update: Update) -> Update {
    if let Some(column) = entity.updated_at.filter(|&column| !update.sets(column)) {
        let ty = model.tables[entity.id].columns[column].ty;
        update.assignments.push((column, ExprNode::value(Ok(value::now(&ty)), ty)));
    }
    entity.version.into_iter().for_each(|column| update.advance(model, column));
    update
}
