//! The structs that a write reaches from its roots, as numbered nodes.
//!
//! A user who holds two posts, which both point at one shared `Ref` to a category, gives four nodes: the user (0), the
//! posts (1 and 2), and the category (3), which has two ways to it.

use std::ops::Range;

use foldhash::HashMap;

use crate::entity::{LoadState, MAX_NESTING, Record};
use crate::error::{Error, Result, error};
use crate::metadata::RelationId;
use crate::metadata::{Model, RelationMeta, TableId};

pub(crate) type NodeId = usize;

/// One struct. Several `Ref`s that share an entity lead to one node.
pub(crate) struct GraphNode {
    pub(crate) entity: TableId,
    /// The length of the longest way to it, so it is deeper than all that hold it.
    pub(crate) depth: usize,
    /// The first node that holds it, and through which relation.
    pub(crate) holder: Option<(NodeId, RelationId)>,
    pub(crate) permits: Permits,
    edges: Range<usize>,
}

/// Whether the cascade of any relation that leads to a node lets it be inserted, or updated. The walk goes on only from
/// a node that may be written.
#[derive(Clone, Copy)]
pub(crate) struct Permits {
    pub(crate) insert: bool,
    pub(crate) update: bool,
}

impl Permits {
    pub(crate) const ALL: Self = Self { insert: true, update: true };

    pub(crate) fn any(self) -> bool {
        self.insert || self.update
    }
}

/// A relation field that holds entities, or a list that is loaded or assigned.
struct Edge {
    relation: RelationId,
    children: Range<usize>,
}

/// The shape of the graph, without borrowing it. The roots are the first nodes.
pub(crate) struct Graph {
    pub(crate) roots: usize,
    pub(crate) nodes: Vec<GraphNode>,
    edges: Vec<Edge>,
    children: Vec<NodeId>,
    pub(super) has_shared_nodes: bool,
}

impl Graph {
    /// Also gives the record of each node.
    pub(crate) fn walk<'a>(
        model: &Model,
        entity: TableId,
        mut records: Vec<&'a dyn Record>,
        permits: impl Fn(&RelationMeta) -> Permits,
    ) -> Result<(Self, Vec<&'a dyn Record>)> {
        let root = |_| GraphNode { entity, depth: 0, holder: None, permits: Permits::ALL, edges: 0..0 };
        let nodes = records.iter().map(root).collect();
        let mut graph =
            Self { roots: records.len(), nodes, edges: Vec::new(), children: Vec::new(), has_shared_nodes: false };
        let mut by_address = HashMap::default();
        // A shared node that was first reached without a cascade is visited again if a later way to it has one.
        let (mut next, mut again) = (0, Vec::new());
        while next < records.len() || !again.is_empty() {
            let id = again.pop().unwrap_or(next);
            next = next.max(id + 1);
            let (record, first_edge) = (records[id], graph.edges.len());
            let GraphNode { entity, depth, permits: own, .. } = graph.nodes[id];
            for (index, relation) in model.entities[entity].relations.iter_enumerated().filter(|_| own.any()) {
                let Some(field) = record.relation(index) else { continue };
                if field.item(0).is_none() && (relation.kind.holds_key() || field.load_state() == LoadState::Unloaded) {
                    continue;
                }
                if model.entities[relation.target].key.is_empty() {
                    if matches!(field.load_state(), LoadState::Stored(_)) && field.before_edits().is_none() {
                        continue;
                    }
                    return Err(error!(InvalidQuery, "{relation} holds rows that are read-only, and has been edited"));
                }
                let (first_child, permits) = (graph.children.len(), permits(relation));
                for item in (0..).map_while(|position| field.item(position)) {
                    let mut child = records.len();
                    if relation.kind.holds_key() {
                        child = *by_address.entry(std::ptr::from_ref(item).addr()).or_insert(child);
                    }
                    graph.children.push(child);
                    if child < records.len() {
                        graph.has_shared_nodes = true;
                        let known = &mut graph.nodes[child].permits;
                        again.extend((child < next && !known.any() && permits.any()).then_some(child));
                        known.insert |= permits.insert;
                        known.update |= permits.update;
                    } else if depth < MAX_NESTING {
                        let (entity, holder) = (relation.target, Some((id, index)));
                        graph.nodes.push(GraphNode { entity, depth: depth + 1, holder, permits, edges: 0..0 });
                        records.push(item);
                    } else {
                        return Err(too_deep(relation));
                    }
                }
                graph.edges.push(Edge { relation: index, children: first_child..graph.children.len() });
            }
            graph.nodes[id].edges = first_edge..graph.edges.len();
        }
        if graph.has_shared_nodes {
            graph.deepen(model)?;
        }
        Ok((graph, records))
    }

    /// Turns the depth at which each node was first met into that of the longest way to it.
    fn deepen(&mut self, model: &Model) -> Result<()> {
        let mut holders = vec![0_usize; self.nodes.len()];
        self.children.iter().for_each(|&child| holders[child] += 1);
        let mut ready: Vec<NodeId> = (0..self.roots).collect();
        while let Some(node) = ready.pop() {
            let GraphNode { entity, depth, .. } = self.nodes[node];
            for edge in &self.edges[self.nodes[node].edges.clone()] {
                for &child in &self.children[edge.children.clone()] {
                    if depth >= MAX_NESTING {
                        return Err(too_deep(&model.entities[entity].relations[edge.relation]));
                    }
                    self.nodes[child].depth = self.nodes[child].depth.max(depth + 1);
                    holders[child] -= 1;
                    ready.extend((holders[child] == 0).then_some(child));
                }
            }
        }
        Ok(())
    }

    /// Each relation of a node that is set, and the nodes that it holds.
    pub(crate) fn edges(&self, node: NodeId) -> impl Iterator<Item = (RelationId, &[NodeId])> {
        let edges = &self.edges[self.nodes[node].edges.clone()];
        edges.iter().map(|edge| (edge.relation, &self.children[edge.children.clone()]))
    }

    /// The node in a `Ref`.
    pub(crate) fn held(&self, node: NodeId, relation: RelationId) -> Option<NodeId> {
        self.edges(node).find(|(index, _)| *index == relation)?.1.first().copied()
    }
}

fn too_deep(relation: &RelationMeta) -> Error {
    error!(InvalidQuery, "{relation}: the graph is over {MAX_NESTING} deep; save it in parts")
}
