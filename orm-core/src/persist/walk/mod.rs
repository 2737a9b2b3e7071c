//! The first step of a save: the root structs come in, and the shape of their graph goes out.

mod edit;
mod graph;

pub(crate) use edit::Editor;
pub(crate) use graph::{Graph, NodeId, Permits};
