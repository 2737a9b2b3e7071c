//! Visits the structs of a graph to change them. The graph holds no borrows, so this walks the structs again beside it.

use std::any::Any;
use std::sync::Arc;

use foldhash::HashMap;

use super::graph::{Graph, NodeId};
use crate::entity::{Record, RelationField};
use crate::error::Result;

impl Graph {
    /// Edits each node once, after the nodes that it holds. Entities that were shared stay so.
    pub(crate) fn edit<'a>(
        &self,
        roots: impl Iterator<Item = &'a mut dyn Record>,
        editor: &mut dyn Editor,
    ) -> Result<()> {
        let mut descent = Descent { graph: self, editor, done: HashMap::default() };
        roots.enumerate().try_for_each(|(node, record)| descent.node(node, record))
    }
}

pub(crate) trait Editor {
    /// Whether to visit a relation of `holder`, which holds `first` and perhaps more.
    fn enters(&self, _holder: NodeId, _first: NodeId) -> bool {
        true
    }

    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()>;
}

struct Descent<'a> {
    graph: &'a Graph,
    editor: &'a mut dyn Editor,
    done: HashMap<NodeId, Arc<dyn Any + Send + Sync>>,
}

impl Descent<'_> {
    fn node(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        let graph = self.graph;
        for (relation, children) in graph.edges(node) {
            if children.first().is_some_and(|&first| self.editor.enters(node, first))
                && let Some(field) = record.relation_mut(relation)
            {
                self.field(children, field)?;
            }
        }
        self.editor.edit(node, record)
    }

    fn field(&mut self, children: &[NodeId], field: &mut dyn RelationField) -> Result<()> {
        let shared = children.first().filter(|_| self.graph.has_shared_nodes);
        if let Some(entity) = shared.and_then(|child| self.done.get(child)) {
            return field.adopt(Arc::clone(entity));
        }
        for (index, item) in field.items_mut().into_iter().enumerate().take(children.len()) {
            self.node(children[index], item)?;
        }
        self.done.extend(shared.copied().zip(field.shared()));
        Ok(())
    }
}
