//! The harness that runs each test on every database.
//!
//! A test binary (`harness = false`) calls [`main!`] once, and marks its tests with [`on_every_database`],
//! [`on_databases`] or [`once`]. A test's body may use `?`, and ends without `Ok(())`.
//!
//! ```text
//! #[orm_tests::on_databases(Postgres, MySql)]
//! #[needs("ORM_TEST_DATA")]
//! async fn a_tree_loads_whole(db: Database) {
//!     if db.is_old_mysql().await? {
//!         return skip("MySQL 5.7 has no recursive queries");
//!     }
//!     ..
//! }
//! ```
//!
//! A test is reported as ignored, with the reason, if its server is missing, if an environment variable that it `needs`
//! is not set, or if it returns [`skip`].
//!
//! With `ORM_TEST_PLAIN=1` every data source of a [`Database`] or a [`builder`] is in the plain mode, which takes no short cuts.

mod checks;
mod database;
mod dice;
#[cfg(doctest)]
mod docs;
mod runner;

pub use checks::{lines, refused, unreadable, verbs, writes};
pub use database::{Database, builder, is_plain_mode};
pub use dice::Dice;
#[doc(hidden)]
pub use inventory;
pub use orm_core::Backend;
pub use orm_test_macros::{on_databases, on_every_database, once};
pub use runner::skip;
#[doc(hidden)]
pub use runner::{Body, Test, run};

/// What a test, or a helper of one, returns.
pub type Result<T = (), E = Box<dyn std::error::Error + Send + Sync>> = std::result::Result<T, E>;

/// The `main` of a test binary.
#[macro_export]
macro_rules! main {
    () => {
        fn main() -> ::std::process::ExitCode {
            $crate::run()
        }
    };
}
