//! The drivers, transactions, faults and configuration.

mod configuration;
mod logs;
mod values;

use std::process::ExitCode;

fn main() -> ExitCode {
    // The environment and the working folder belong to the whole process, so some tests run this binary again.
    match std::env::var(configuration::CHILD) {
        Ok(source) => configuration::describe(&source),
        Err(_) => orm_tests::run(),
    }
}
