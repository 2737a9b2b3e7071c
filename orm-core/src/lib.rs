//! An async ORM with plain structs, repositories, cascades and schema sync, for SQLite, PostgreSQL and MySQL.

mod dialect;
mod driver;
mod error;
mod manager;
mod metadata;
mod value;

pub use dialect::Backend;
pub use error::{Error, ErrorKind, Result};
pub use manager::{EntityManager, Repository};
pub use metadata::{Conventions, Entities};
pub use value::{ArrayElement, ColumnType, ColumnValue, EnumType, Field, IntoKey, Json, Key, Value};
