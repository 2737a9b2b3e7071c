//! Keeps the trees that the filter of a write walks from changing under it.
//!
//! One request moves a folder out of the bin, and has not committed yet. Another deletes `subtree_of(bin)`. Left to
//! itself, that statement would walk the old tree, wait for the folder's lock, and then delete the folder all the same: a
//! database checks a row again after it has waited, but does not repeat the walk. So the write first locks all rows of the
//! walk. By the time its own statement walks the tree, every move has either been committed or has to wait.

use foldhash::HashSet;

use super::{Purpose, Store};
use crate::error::{Error, Result, error};
use crate::metadata::{ColumnId, EntityMeta, Model, RelationMeta, TableId};
use crate::statement::{ExprNode, GlobalFilters, Op, Reach, RowAccess, RowSource, Select, SubqueryUse, Visibility};
use crate::value::Value;

/// How often a walk is read before the write gives up on a tree that keeps changing.
const MAX_ROUNDS: usize = 8;

/// Locks the rows of each tree that the filters of a write to this entity walk.
pub(crate) async fn lock_trees(store: &mut Store<'_>, entity: &EntityMeta, filters: &[ExprNode]) -> Result<()> {
    if store.dialect.capabilities.has_one_writer {
        return Ok(());
    }
    for walk in Walks::in_filters(store.model, entity, filters)? {
        Box::pin(walk.lock(store, entity.id)).await?;
    }
    Ok(())
}

/// Fails if a tree that the filters walk has changed since the transaction's snapshot.
///
/// On MySQL an UPDATE or DELETE walks the tree as it is now, but the subquery of a locking read walks the snapshot. So
/// this is needed only by a write that has to read its rows first.
pub(super) async fn refuse_outdated_trees(store: &mut Store<'_>, table: TableId, filters: &[ExprNode]) -> Result<()> {
    for walk in Walks::in_filters(store.model, &store.model.entities[table], filters)? {
        if walk.read(store, Purpose::Hold).await? != walk.read(store, Purpose::UnlockedRead).await? {
            return Err(walk.has_changed(store.model));
        }
    }
    Ok(())
}

/// The rows that one filter on a tree passes through.
struct Walk {
    table: TableId,
    /// The query for the columns of each row that give it its place in the tree.
    rows: Select,
}

impl Walk {
    /// Locks the rows. A read that has waited for a lock shows the tree as it was before, so the walk is repeated until
    /// it meets nothing new.
    async fn lock(&self, store: &mut Store<'_>, written: TableId) -> Result<()> {
        // With a shared lock, two writes to one tree would deadlock as each went on to change its rows.
        let purpose = if self.table == written { Purpose::Delete } else { Purpose::Hold };
        let mut locked = HashSet::default();
        for _ in 0..MAX_ROUNDS {
            let rows = self.read(store, purpose).await?;
            if rows.is_subset(&locked) {
                return Ok(());
            }
            locked.extend(rows);
        }
        Err(self.has_changed(store.model))
    }

    async fn read(&self, store: &mut Store<'_>, purpose: Purpose) -> Result<HashSet<Vec<Value>>> {
        let select = Select { lock: purpose.prepare_lock(store).await?, ..self.rows.clone() };
        let statement = select.unordered().render(&store.manager.with_access(RowAccess::Unscoped))?.statement;
        Ok(store.transaction.session().rows(statement).await?.into_iter().collect())
    }

    fn has_changed(&self, model: &Model) -> Error {
        let name = &model.tables[self.table].owner;
        error!(Retryable, "another transaction has moved a {name} in the tree that this write walks; run it again")
    }
}

/// Collects the walks in some filters, also those in their subqueries.
struct Walks<'a> {
    model: &'a Model,
    found: Vec<Walk>,
}

impl<'a> Walks<'a> {
    fn in_filters(model: &'a Model, entity: &'a EntityMeta, filters: &[ExprNode]) -> Result<Vec<Walk>> {
        let mut walks = Self { model, found: Vec::new() };
        for filter in filters {
            walks.visit(filter, entity, &GlobalFilters::default())?;
        }
        Ok(walks.found)
    }

    /// Visits an expression about `entity`. `manager` has the filters of the nearest subquery that brings its own.
    fn visit(&mut self, node: &ExprNode, mut entity: &'a EntityMeta, manager: &GlobalFilters) -> Result<()> {
        match &node.op {
            Op::Outer(_) => return Ok(()),
            Op::Via(step) => entity = step.entity(self.model, entity)?,
            // The rows of a view cannot be locked.
            Op::Subquery(SubqueryUse::Reaches(_), _) if self.model.tables[entity.id].is_read_only => {}
            Op::Subquery(SubqueryUse::Reaches(reach), level) => {
                // The filters of a level may refer to the query around it. Without them the walk only finds more rows.
                let relation = if let RowSource::Relation(id) = level.from { entity.relations.get(id) } else { None };
                let level = Box::new(Select { filters: Vec::new(), ..Select::clone(level) });
                let reaches = SubqueryUse::Reaches(Reach { includes_start: true, ..*reach });
                let reached = Select {
                    filters: vec![ExprNode::condition(Op::Subquery(reaches, level), node.args.clone())],
                    visibility: Visibility::WithDeleted,
                    global_filters: manager.clone(),
                    ..Select::new(RowSource::Table(entity.id))
                };
                if let Some(relation) = relation {
                    self.add_junction(relation, &reached);
                }
                self.add_entity(entity, reached);
            }
            Op::Subquery(_, query) => {
                let inner = query.from.entity(self.model, Some(entity))?;
                let has_own_manager = query.global_filters != GlobalFilters::default();
                for node in query.nodes() {
                    self.visit(node, inner, if has_own_manager { &query.global_filters } else { manager })?;
                }
            }
            _ => {}
        }
        node.args.iter().try_for_each(|argument| self.visit(argument, entity, manager))
    }

    /// Adds the rows that a walk has `reached`.
    fn add_entity(&mut self, entity: &EntityMeta, reached: Select) {
        let parents = entity.relations.iter().filter(|it| it.kind.holds_key() && it.target == entity.id);
        let columns: Vec<ColumnId> =
            entity.key.iter().copied().chain(parents.flat_map(RelationMeta::deciding_local)).collect();
        let rows = Select { columns: ExprNode::columns(self.model, entity.id, &columns), ..reached };
        self.found.push(Walk { table: entity.id, rows });
    }

    /// Adds the links between those rows if the relation is a many-to-many, where a move writes nothing else.
    fn add_junction(&mut self, relation: &RelationMeta, reached: &Select) {
        let Some(junction) = &relation.junction else { return };
        let columns = |table: TableId, columns: &[ColumnId]| ExprNode::columns(self.model, table, columns);
        let owners = Box::new(Select { columns: columns(relation.target, &relation.local), ..reached.clone() });
        let is_reached = Op::Subquery(SubqueryUse::In, owners);
        let rows = Select {
            columns: columns(junction.table, &self.model.tables[junction.table].primary_key),
            filters: vec![ExprNode::condition(is_reached, columns(junction.table, &junction.local))],
            global_filters: reached.global_filters.clone(),
            ..Select::new(RowSource::Table(junction.table))
        };
        self.found.push(Walk { table: junction.table, rows });
    }
}
