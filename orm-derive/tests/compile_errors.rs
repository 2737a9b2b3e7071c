//! Each mistake that the compiler can see is one short error at its place.
//!
//! This is here, and not with the other tests, because trybuild compiles all dependencies of its package once more.

#[test]
fn mistakes_are_reported_at_their_place() {
    trybuild::TestCases::new().compile_fail("../tests/ui/*.rs");
}
