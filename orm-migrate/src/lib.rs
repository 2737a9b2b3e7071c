//! Migrations for `orm-core`: generated from the entities as SQL that a person can review, and run from the command
//! line or as the application starts.
//!
//! [`Cli`] is the command line. It needs the entities, so it runs in a small binary of the application's:
//!
//! ```no_run
//! # use orm_sample::*;
//! async fn migrate() -> std::process::ExitCode {
//!     orm_migrate::Cli::new().entity::<User>().run().await
//! }
//! ```
//!
//! ```sh
//! cargo run --bin migrate -- generate add_bio    # writes the SQL for what has changed in the entities
//! cargo run --bin migrate -- run                 # applies what is pending; `revert` undoes the last
//! cargo run --bin migrate -- check               # fails unless entities, migrations and database agree
//! ```
//!
//! [`Migrator`] runs the migrations from the application itself, usually from a folder that [`embed!`] has put into the
//! binary. A [`Migration`] is one in Rust. The `orm` binary starts a project (`orm init`), and writes entities for a database
//! that exists (`orm pull`).

// The way of a migration: `cli::generated` writes a plan of orm-core's into files, `files` finds them again, `script`
// takes one apart, and `runner` applies it. `dialect` has all that differs between databases.

mod branches;
mod cli;
mod diagram;
mod dialect;
mod dump;
mod error;
mod files;
mod init;
mod keys;
mod migration;
mod migrator;
mod pull;
mod runner;
mod rust;
mod script;
mod selection;
mod snapshot;

pub use cli::Cli;
pub use files::Folder;
pub use migration::Migration;
pub use migrator::Migrator;
#[doc(hidden)]
pub use orm_derive::embedded_files;
pub use runner::{State, Status};

/// Puts a [`Folder`] of migrations into the binary. The path starts at the package's `Cargo.toml`, and is
/// `"migrations"` unless given.
///
/// Cargo rebuilds when an embedded file changes, as `schema.json` does with every `generate`. It cannot see a file
/// that is only added, so give the package this `build.rs`:
///
/// ```
/// # #[allow(clippy::needless_doctest_main)]
/// fn main() {
///     println!("cargo::rerun-if-changed=migrations");
/// }
/// ```
#[macro_export]
macro_rules! embed {
    () => {
        $crate::embed!("migrations")
    };
    ($path:literal) => {
        $crate::Folder::embedded($path, $crate::embedded_files!($path))
    };
}
