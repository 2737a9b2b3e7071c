//! Refuses the edits that no cascade reaches, which a save would otherwise drop under an `Ok`.
//!
//! A cart is loaded with its lines, and `Cart.lines` has no `cascade(update)`. The amount of one line is set to 5. Saving
//! the cart fails, unless the line's row holds that 5 already, or gets it from another struct of this save.

use super::given::first_unstored_field;
use crate::error::{Error, Result, error};
use crate::persist::save::survey::Survey;
use crate::persist::walk::NodeId;

pub(super) fn refuse_unreached_edits(survey: &Survey<'_>) -> Result<()> {
    for &node in &survey.maybe_edited {
        if let Some(field) = first_unstored_field(&survey.draft, node)? {
            return Err(unreached_edit(survey, node, field));
        }
    }
    Ok(())
}

/// The error for an edited field of a struct that is not active. It names the relation at which the cascades end.
pub(super) fn unreached_edit(survey: &Survey<'_>, node: NodeId, field: &str) -> Error {
    let structs = survey.draft.structs;
    let name = structs.entity(node).def.name;
    let holder_of = |node: NodeId| structs.graph.nodes[node].holder;
    let mut holders = std::iter::successors(holder_of(node), |&(holder, _)| holder_of(holder));
    let Some((holder, id)) = holders.find(|&(holder, _)| survey.is_active[holder]) else {
        return error!(Internal, "no root of the save leads to a {name} in its graph");
    };
    let relation = structs.relation(holder, id);
    error!(
        InvalidValue,
        "{relation} leads to an edit of {name}.{field} that this save would not store; save that {name} first, or add \
         `cascade(update)`"
    )
}
