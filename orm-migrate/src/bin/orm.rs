//! The commands that need no entities: `init`, `pull`, and running migrations.

use std::io;
use std::process::ExitCode;

fn main() -> io::Result<ExitCode> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    Ok(runtime.block_on(orm_migrate::Cli::new().run()))
}
