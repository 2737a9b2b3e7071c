//! The driver, transactions, faults and configuration.

mod values;

orm_tests::main!();
