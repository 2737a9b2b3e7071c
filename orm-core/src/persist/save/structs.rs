//! The input of a save: its structs, and the data source that they are saved to. Nothing here changes during a try.

use crate::dialect::Dialect;
use crate::entity::{EntitySnapshot, LoadState, Record, RelationField};
use crate::error::Result;
use crate::facts::Facts;
use crate::manager::EntityManager;
use crate::metadata::{ColumnId, EntityMeta, Model, RelationId, RelationMeta, TableId, TableMeta};
use crate::persist::walk::{Graph, NodeId, PerNode, Permits};
use crate::shortcuts::Shortcuts;
use crate::statement::GlobalFilters;
use crate::value::Value;

/// All that planning knows of the data source and the manager. It holds no connection.
#[derive(Clone, Copy)]
pub(super) struct SaveContext<'a> {
    pub(super) model: &'a Model,
    pub(super) facts: &'a Facts,
    pub(super) dialect: &'a Dialect,
    pub(super) filters: &'a GlobalFilters,
    pub(super) shortcuts: Shortcuts,
}

impl<'a> SaveContext<'a> {
    pub(super) fn of(manager: &'a EntityManager, facts: &'a Facts) -> Self {
        Self {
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
    /// For each root, the snapshot that it has if it is `Tracked`.
    root_snapshots: &'a [Option<&'a EntitySnapshot>],
}

impl<'a> Structs<'a> {
    pub(super) fn walk(
        context: SaveContext<'a>,
        entity: TableId,
        roots: Vec<&'a dyn Record>,
        root_snapshots: &'a [Option<&'a EntitySnapshot>],
    ) -> Result<Self> {
        let (graph, records) = Graph::walk(context.model, entity, roots, Permits::of_save)?;
        Ok(Self { context, graph, records, root_snapshots })
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.records.len()).map(NodeId::new)
    }

    /// The roots that are `Tracked`, each with its snapshot.
    pub(super) fn tracked_roots(&self) -> impl Iterator<Item = (NodeId, &'a EntitySnapshot)> {
        self.graph.roots().zip(self.root_snapshots).filter_map(|(root, snapshot)| Some((root, (*snapshot)?)))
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

    /// The node whose list holds this one, and that list, provided that the list is the other side of the `Ref` `id`.
    pub(super) fn list_holder(&self, node: NodeId, id: RelationId) -> Option<(NodeId, &'a RelationMeta)> {
        let (holder, list) = self.graph.nodes[node].holder?;
        let list = self.relation(holder, list);
        (list.inverse == Some(id) && !list.kind.holds_key()).then_some((holder, list))
    }
}
