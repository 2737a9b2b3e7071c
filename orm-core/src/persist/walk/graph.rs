//! The structs that a write reaches from its roots, as numbered nodes.
//!
//! A user who holds two posts, which both point at one shared `Ref` to a category, gives four nodes: the user (0), the
//! posts (1 and 2), and the category (3), which has two ways to it.

use std::ops::Range;

use foldhash::HashMap;
use typed_index_collections::TiVec;

use crate::entity::{LoadState, MAX_NESTING, Record, RelationField};
use crate::error::{Error, Result, error};
use crate::ids::id_type;
use crate::metadata::{Model, RelationId, RelationMeta, TableId};

id_type! {
    /// One struct of a graph. The roots come first, and then the others in the order in which the walk met them.
    pub(crate) struct NodeId;
}

/// A list with one item for each struct of a graph.
pub(crate) type PerNode<T> = TiVec<NodeId, T>;

/// One struct. Several `Ref`s that share an entity lead to one node.
pub(crate) struct GraphNode {
    pub(crate) entity: TableId,
    /// The length of the longest way to the node, so that it is deeper than all nodes that hold it.
    pub(crate) depth: usize,
    /// The first node that holds this one, and through which relation.
    pub(crate) holder: Option<(NodeId, RelationId)>,
    pub(crate) permits: Permits,
    /// The node's part of `Graph::edges`.
    edges: Range<usize>,
}

/// Whether the cascade of any relation that leads to a node lets it be inserted, or updated. Nothing behind a node
/// that may not be written may be written either.
#[derive(Clone, Copy)]
pub(crate) struct Permits {
    pub(crate) insert: bool,
    pub(crate) update: bool,
}

impl Permits {
    const ALL: Self = Self { insert: true, update: true };
    const NONE: Self = Self { insert: false, update: false };

    /// What the cascade of a relation lets a save do to the structs in it.
    pub(crate) fn of_save(relation: &RelationMeta) -> Self {
        Self { insert: relation.cascade.insert, update: relation.cascade.update }
    }

    pub(crate) fn any(self) -> bool {
        self.insert || self.update
    }
}

/// A relation field that holds entities, or a list that is loaded or assigned.
struct Edge {
    relation: RelationId,
    /// The field's part of `Graph::children`.
    children: Range<usize>,
}

/// The shape of a graph of structs, which does not borrow them.
pub(crate) struct Graph {
    pub(crate) nodes: PerNode<GraphNode>,
    root_count: usize,
    edges: Vec<Edge>,
    children: Vec<NodeId>,
    pub(super) has_shared_nodes: bool,
}

impl Graph {
    /// Walks from some structs of one entity through the relations that `permits` lets a write follow. Gives the graph,
    /// and the struct of each node.
    pub(crate) fn walk<'a>(
        model: &Model,
        entity: TableId,
        roots: Vec<&'a dyn Record>,
        permits: impl Fn(&RelationMeta) -> Permits,
    ) -> Result<(Self, PerNode<&'a dyn Record>)> {
        Walk::through_cascades(model, entity, roots, &permits)?.finish()
    }

    /// Walks through the cascades of a save, and beyond them through the relations that may hold edits, so that the save
    /// can refuse those.
    pub(crate) fn walk_for_save<'a>(
        model: &Model,
        entity: TableId,
        roots: Vec<&'a dyn Record>,
    ) -> Result<(Self, PerNode<&'a dyn Record>)> {
        let mut walk = Walk::through_cascades(model, entity, roots, &Permits::of_save)?;
        walk.visit_unreached()?;
        walk.finish()
    }

    /// Turns the depth at which each node was first met into the length of the longest way to it.
    fn deepen(&mut self, model: &Model) -> Result<()> {
        // A node's depth is final once all nodes that hold it have passed theirs on.
        let mut open_holders: PerNode<usize> = vec![0; self.nodes.len()].into();
        for &child in &self.children {
            open_holders[child] += 1;
        }
        let mut ready: Vec<NodeId> = self.roots().collect();
        while let Some(node) = ready.pop() {
            let GraphNode { entity, depth, .. } = self.nodes[node];
            for edge in &self.edges[self.nodes[node].edges.clone()] {
                for &child in &self.children[edge.children.clone()] {
                    if depth >= MAX_NESTING {
                        return Err(too_deep(&model.entities[entity].relations[edge.relation]));
                    }
                    self.nodes[child].depth = self.nodes[child].depth.max(depth + 1);
                    open_holders[child] -= 1;
                    if open_holders[child] == 0 {
                        ready.push(child);
                    }
                }
            }
        }
        Ok(())
    }

    /// The nodes of the structs that the walk started from, in their order.
    pub(crate) fn roots(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.root_count).map(NodeId::new)
    }

    /// The root, if there is exactly one.
    pub(crate) fn only_root(&self) -> Option<NodeId> {
        if self.root_count == 1 { self.roots().next() } else { None }
    }

    /// Each relation of a node that is set, and the nodes that it holds.
    pub(crate) fn edges(&self, node: NodeId) -> impl Iterator<Item = (RelationId, &[NodeId])> {
        let edges = &self.edges[self.nodes[node].edges.clone()];
        edges.iter().map(|edge| (edge.relation, &self.children[edge.children.clone()]))
    }

    /// The node that a `Ref` holds.
    pub(crate) fn held(&self, node: NodeId, relation: RelationId) -> Option<NodeId> {
        let (_, children) = self.edges(node).find(|(id, _)| *id == relation)?;
        children.first().copied()
    }
}

/// A breadth-first walk in progress.
struct Walk<'m, 'a> {
    model: &'m Model,
    graph: Graph,
    records: PerNode<&'a dyn Record>,
    /// The nodes of the entities in `Ref`s, which several of those may share.
    by_address: HashMap<usize, NodeId>,
    /// How many nodes have had their first visit.
    visited: usize,
    /// The shared nodes that were visited without a cascade, and have since been reached through one.
    again: Vec<NodeId>,
}

impl<'m, 'a> Walk<'m, 'a> {
    fn through_cascades(
        model: &'m Model,
        entity: TableId,
        roots: Vec<&'a dyn Record>,
        permits: &dyn Fn(&RelationMeta) -> Permits,
    ) -> Result<Self> {
        let root = |_| GraphNode { entity, depth: 0, holder: None, permits: Permits::ALL, edges: 0..0 };
        let graph = Graph {
            nodes: roots.iter().map(root).collect(),
            root_count: roots.len(),
            edges: Vec::new(),
            children: Vec::new(),
            has_shared_nodes: false,
        };
        let mut walk =
            Self { model, graph, records: roots.into(), by_address: HashMap::default(), visited: 0, again: Vec::new() };
        while let Some(node) = walk.next_node() {
            if walk.graph.nodes[node].permits.any() {
                walk.visit(node, permits)?;
            }
        }
        Ok(walk)
    }

    fn finish(mut self) -> Result<(Graph, PerNode<&'a dyn Record>)> {
        if self.graph.has_shared_nodes {
            self.graph.deepen(self.model)?;
        }
        Ok((self.graph, self.records))
    }

    fn next_node(&mut self) -> Option<NodeId> {
        if let Some(node) = self.again.pop() {
            return Some(node);
        }
        if self.visited == self.records.len() {
            return None;
        }
        self.visited += 1;
        Some(NodeId::new(self.visited - 1))
    }

    /// Goes on from the nodes that no cascade reaches. That comes last, when it is settled which those are.
    fn visit_unreached(&mut self) -> Result<()> {
        // What lies behind them gets nodes of its own, so that it changes nothing about the nodes that are written.
        self.by_address.clear();
        self.visited = 0;
        while let Some(node) = self.next_node() {
            if !self.graph.nodes[node].permits.any() {
                self.visit(node, &|_| Permits::NONE)?;
            }
        }
        Ok(())
    }

    /// Adds the edges of a node, and the nodes that they lead to.
    fn visit(&mut self, node: NodeId, permits: &dyn Fn(&RelationMeta) -> Permits) -> Result<()> {
        let is_reached = self.graph.nodes[node].permits.any();
        let record = self.records[node];
        let first_edge = self.graph.edges.len();
        for (id, relation) in self.model.entities[self.graph.nodes[node].entity].relations.iter_enumerated() {
            let Some(field) = record.relation(id) else { continue };
            if !(is_reached || may_hold_edits(field)) || !self.is_edge(relation, field)? {
                continue;
            }
            let first_child = self.graph.children.len();
            for item in (0..).map_while(|position| field.item(position)) {
                let child = self.reach(item, (node, id), relation, permits(relation))?;
                self.graph.children.push(child);
            }
            self.graph.edges.push(Edge { relation: id, children: first_child..self.graph.children.len() });
        }
        self.graph.nodes[node].edges = first_edge..self.graph.edges.len();
        Ok(())
    }

    /// Whether a relation field belongs in the graph. An empty list does, since it may stand for unlinking all.
    fn is_edge(&self, relation: &RelationMeta, field: &dyn RelationField) -> Result<bool> {
        if field.item(0).is_none() && (relation.kind.holds_key() || field.load_state() == LoadState::Unloaded) {
            return Ok(false);
        }
        if !self.model.entities[relation.target].key.is_empty() {
            return Ok(true);
        }
        // Rows without a primary key cannot be written, so the list has to be as it was loaded.
        if matches!(field.load_state(), LoadState::Stored(_)) && field.before_edits().is_none() {
            return Ok(false);
        }
        Err(error!(InvalidQuery, "{relation} holds rows that are read-only, and has been edited"))
    }

    /// The node of a struct in a relation, which is a new node unless another `Ref` shares the struct.
    fn reach(
        &mut self,
        item: &'a dyn Record,
        holder: (NodeId, RelationId),
        relation: &RelationMeta,
        permits: Permits,
    ) -> Result<NodeId> {
        let new = self.records.next_key();
        if relation.kind.holds_key() {
            let node = *self.by_address.entry(std::ptr::from_ref(item).addr()).or_insert(new);
            if node != new {
                self.reach_again(node, permits);
                return Ok(node);
            }
        }
        let depth = self.graph.nodes[holder.0].depth + 1;
        if depth > MAX_NESTING {
            return Err(too_deep(relation));
        }
        self.graph.nodes.push(GraphNode { entity: relation.target, depth, holder: Some(holder), permits, edges: 0..0 });
        self.records.push(item);
        Ok(new)
    }

    fn reach_again(&mut self, node: NodeId, permits: Permits) {
        self.graph.has_shared_nodes = true;
        let known = &mut self.graph.nodes[node].permits;
        if node.index() < self.visited && !known.any() && permits.any() {
            self.again.push(node);
        }
        known.insert |= permits.insert;
        known.update |= permits.update;
    }
}

/// Whether a relation field has been assigned, pushed on or opened for editing since it was loaded or saved.
fn may_hold_edits(field: &dyn RelationField) -> bool {
    !matches!(field.load_state(), LoadState::Stored(_)) || field.before_edits().is_some()
}

fn too_deep(relation: &RelationMeta) -> Error {
    error!(InvalidQuery, "{relation}: the graph is over {MAX_NESTING} deep; save it in parts")
}
