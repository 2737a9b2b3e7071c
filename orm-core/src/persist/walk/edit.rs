//! Visits the structs of a graph to change them. The graph holds no borrows, so this walks the structs again beside it.

use std::any::Any;
use std::sync::Arc;

use foldhash::HashMap;

use super::graph::{Graph, NodeId};
use crate::entity::{Record, RelationField, with_enough_stack};
use crate::error::Result;

impl Graph {
    /// Edits each node once, after the nodes that it holds. Entities that were shared by several `Ref`s stay so.
    pub(crate) fn edit<'a>(
        &self,
        roots: impl Iterator<Item = &'a mut dyn Record>,
        editor: &mut dyn Editor,
    ) -> Result<()> {
        let mut descent = Descent { graph: self, editor, edited: HashMap::default() };
        for (node, record) in self.roots().zip(roots) {
            descent.edit_node(node, record)?;
        }
        Ok(())
    }
}

/// A change to the structs of a graph.
pub(crate) trait Editor {
    /// Whether to visit the structs in a relation of `holder`, of which `first` is the first.
    fn enters(&self, _holder: NodeId, _first: NodeId) -> bool {
        true
    }

    /// Changes the struct of one node before those that it holds, which have to stay where they are.
    fn enter(&mut self, _node: NodeId, _record: &mut dyn Record) -> Result<()> {
        Ok(())
    }

    /// Changes the struct of one node after those that it holds.
    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()>;
}

/// One pass of an editor over the graph.
struct Descent<'a> {
    graph: &'a Graph,
    editor: &'a mut dyn Editor,
    /// The edited entity of each `Ref` that has been visited, if the graph has shared nodes.
    edited: HashMap<NodeId, Arc<dyn Any + Send + Sync>>,
}

impl Descent<'_> {
    fn edit_node(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        let graph = self.graph;
        self.editor.enter(node, record)?;
        for (relation, children) in graph.edges(node) {
            if let Some(&first) = children.first()
                && self.editor.enters(node, first)
                && let Some(field) = record.relation_mut(relation)
            {
                with_enough_stack(|| self.edit_relation(first, children, field))?;
            }
        }
        self.editor.edit(node, record)
    }

    fn edit_relation(&mut self, first: NodeId, children: &[NodeId], field: &mut dyn RelationField) -> Result<()> {
        // Editing a shared entity copies it. The other `Ref`s get that copy, and do not each make their own.
        if let Some(entity) = self.edited.get(&first) {
            return field.adopt(Arc::clone(entity));
        }
        for (&child, item) in children.iter().zip(field.items_mut()) {
            self.edit_node(child, item)?;
        }
        if self.graph.has_shared_nodes
            && let Some(entity) = field.shared()
        {
            self.edited.insert(first, entity);
        }
        Ok(())
    }
}
