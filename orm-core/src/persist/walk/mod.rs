//! The structs that a write reaches from its roots: [`Graph::walk`] lists them, and [`Graph::edit`] changes them.

mod edit;
mod graph;

pub(crate) use edit::Editor;
pub(crate) use graph::{Graph, NodeId, PerNode, Permits};
