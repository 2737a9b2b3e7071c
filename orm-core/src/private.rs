//! What the code of the derives names. None of it is part of the API.

pub use std::boxed::Box;
pub use std::option::Option::{self, None, Some};
pub use std::result::Result::{Err, Ok};
pub use std::vec::Vec;

pub use {inventory, serde};

pub use crate::entity::check::*;
pub use crate::entity::def::*;
pub use crate::entity::{
    Change, Embedded, Entity, LinkStamp, Mode, Reader, Record, Records, RefField, Registration, RelationField,
    RelationsMut, RowStamp, SavedLink, Snapshot, new_records, present,
};
pub use crate::error::Result;
pub use crate::hooks::{EntityHooks, Subject};
pub use crate::persist::Root;
pub use crate::query::{FromRow, HeldEntities, Projected, Projects, RowShape, Terms, project};
pub use crate::value::{ColumnType, ColumnValue, Field, Key, KeySource, KeyValues, NoKey, Row, Spelling, Value};
