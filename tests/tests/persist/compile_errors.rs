//! Each mistake that the compiler can see is one short error at its place. The cases are in `tests/ui`.

orm_tests::once! {
    async fn mistakes_are_reported_at_their_place() {
        tokio::task::spawn_blocking(|| trybuild::TestCases::new().compile_fail("ui/*.rs")).await?;
    }
}
