//! The input of a save: its structs, and the data source that they are saved to. Nothing here changes during a try.

use crate::dialect::Dialect;
use crate::entity::{EntitySnapshot, LoadState, Origin, Recalled, Record, RelationField, SnapshotSource};
use crate::error::Result;
use crate::facts::Facts;
use crate::ids::DatabaseId;
use crate::manager::EntityManager;
use crate::metadata::{ColumnId, EntityMeta, Model, RelationId, RelationMeta, TableId, TableMeta};
use crate::persist::row_builder::remembered;
use crate::persist::walk::{Graph, NodeId, PerNode};
use crate::shortcuts::Shortcuts;
use crate::statement::GlobalFilters;
use crate::value::Value;

/// All that planning knows of the data source and the manager. It holds no connection.
#[derive(Clone, Copy)]
pub(super) struct SaveContext<'a> {
    pub(super) database: DatabaseId,
    pub(super) model: &'a Model,
    pub(super) facts: &'a Facts,
    pub(super) dialect: &'a Dialect,
    pub(super) filters: &'a GlobalFilters,
    pub(super) shortcuts: Shortcuts,
}

impl<'a> SaveContext<'a> {
    pub(super) fn of(manager: &'a EntityManager, facts: &'a Facts) -> Self {
        Self {
            database: manager.shared.database,
            model: manager.model(),
            facts,
            dialect: manager.dialect(),
            filters: &manager.global_filters,
            shortcuts: manager.shortcuts(),
        }
    }
}

/// The structs that a save reaches from its roots.
pub(super) struct Structs<'a> {
    pub(super) context: SaveContext<'a>,
    pub(super) graph: Graph,
    pub(super) records: PerNode<&'a dyn Record>,
    /// What the origin of each struct says. It is blank for a struct that has none.
    pub(super) origins: PerNode<Recalled>,
    /// For each root, the origin that a `Tracked` keeps for it.
    outer_origins: &'a [Option<&'a Origin>],
}

impl<'a> Structs<'a> {
    pub(super) fn walk(
        context: SaveContext<'a>,
        entity: TableId,
        roots: Vec<&'a dyn Record>,
        outer_origins: &'a [Option<&'a Origin>],
    ) -> Result<Self> {
        let (graph, records) = Graph::walk_for_save(context.model, entity, roots)?;
        let mut structs = Self { context, graph, records, origins: PerNode::new(), outer_origins };
        let recall = |node| match structs.origin(node) {
            Some(origin) => origin.recall(structs.entity(node).def, structs.records[node]),
            None => Recalled::Blank,
        };
        structs.origins = structs.nodes().map(recall).collect();
        Ok(structs)
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.records.len()).map(NodeId::new)
    }

    /// The origin of a struct, whether that is one of its fields or is kept outside of it.
    pub(super) fn origin(&self, node: NodeId) -> Option<&'a Origin> {
        // The roots are the first nodes.
        let outer = self.outer_origins.get(node.index()).copied().flatten();
        outer.or_else(|| self.records[node].origin())
    }

    /// Whether a struct's snapshot was taken in another database, or of another tenant's row.
    pub(super) fn is_foreign(&self, node: NodeId, snapshot: &EntitySnapshot) -> Result<bool> {
        let SnapshotSource::Database(database) = snapshot.source else { return Ok(false) };
        if database != self.context.database {
            return Ok(true);
        }
        let Some((column, tenant)) = self.context.filters.tenant_of(self.table(node))? else { return Ok(false) };
        Ok(remembered(self.context.model, self.entity(node), snapshot, column).is_some_and(|own| *own != tenant))
    }

    /// Whether a `Ref` is as it was read, and has the key that the snapshot has for it.
    pub(super) fn has_link_of(&self, node: NodeId, id: RelationId, snapshot: &EntitySnapshot) -> bool {
        let Some(field) = self.field(node, id) else { return false };
        // An entity that has been opened for editing may have been replaced.
        let is_as_read = field.item(0).is_none() || (field.holds_stored() && field.before_edits().is_none());
        is_as_read && field.stored_link().is_some_and(|key| snapshot.link(id) == Some(&key))
    }

    pub(super) fn entity(&self, node: NodeId) -> &'a EntityMeta {
        &self.context.model.entities[self.graph.nodes[node].entity]
    }

    pub(super) fn table(&self, node: NodeId) -> &'a TableMeta {
        &self.context.model.tables[self.graph.nodes[node].entity]
    }

    pub(super) fn relation(&self, node: NodeId, id: RelationId) -> &'a RelationMeta {
        &self.entity(node).relations[id]
    }

    /// A relation field of a struct. It is `None` in a variant that the struct does not hold.
    pub(super) fn field(&self, node: NodeId, id: RelationId) -> Option<&'a dyn RelationField> {
        self.records[node].relation(id)
    }

    /// Whether the application has set a relation field, as opposed to loading it or leaving it alone.
    pub(super) fn is_assigned(&self, node: NodeId, id: RelationId) -> bool {
        self.field(node, id).is_some_and(|field| field.load_state() == LoadState::Assigned)
    }

    /// What a struct holds for a column.
    pub(super) fn value(&self, node: NodeId, column: ColumnId) -> Result<Value> {
        let value = self.context.model.value(self.entity(node), self.records[node], column);
        value.map_err(|error| self.table(node).locate(column, error))
    }

    /// The version that a struct has, if its entity has versions.
    pub(super) fn version(&self, node: NodeId) -> Result<Option<Value>> {
        self.entity(node).version.map(|column| self.value(node, column)).transpose()
    }

    /// The manager's tenant, if `column` is the tenant column of the node's table.
    pub(super) fn tenant_in(&self, node: NodeId, column: ColumnId) -> Result<Option<Value>> {
        Ok(match self.context.filters.tenant_of(self.table(node))? {
            Some((tenant_column, tenant)) if tenant_column == column => Some(tenant),
            _ => None,
        })
    }

    /// The relation field in which the walk has first met a struct, unless that is a root.
    pub(super) fn holding_field(&self, node: NodeId) -> Option<(&'a RelationMeta, &'a dyn RelationField)> {
        let (holder, id) = self.graph.nodes[node].holder?;
        Some((self.relation(holder, id), self.field(holder, id)?))
    }

    /// Whether a struct is in a relation field that has come through serde.
    pub(super) fn is_deserialized(&self, node: NodeId) -> bool {
        self.holding_field(node).is_some_and(|(_, field)| field.is_deserialized())
    }

    /// The node whose list holds this one, and that list, provided that the list is the other side of the `Ref` `id`.
    pub(super) fn list_holder(&self, node: NodeId, id: RelationId) -> Option<(NodeId, &'a RelationMeta)> {
        let (holder, list) = self.graph.nodes[node].holder?;
        let list = self.relation(holder, list);
        (list.inverse == Some(id) && !list.kind.holds_key()).then_some((holder, list))
    }
}
