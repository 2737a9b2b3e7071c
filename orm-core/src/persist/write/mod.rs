//! The last step of a save: planned batches come in and are run (`execute`), and what the database generated goes back
//! into the structs (`write_back`). Removal and soft removal are here too, since a save does both to orphans.

mod bundle;
mod execute;
mod mark;
mod reach;
mod remove;
mod write_back;

pub(crate) use mark::{Marked, show_update, show_update_in_snapshot};
pub(crate) use reach::{InHand, follows};
pub(crate) use write_back::{WriteBack, show_link};
