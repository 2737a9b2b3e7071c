//! The last step of a save: planned batches come in and are run (`execute`), and what the database generated goes back
//! into the structs (`write_back`).

mod bundle;
mod execute;
mod write_back;

pub(crate) use write_back::{WriteBack, show_link};
