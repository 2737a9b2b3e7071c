use orm_core::prelude::*;

#[derive(Clone)]
struct Plain;

#[derive(Entity, Clone)]
struct Unsupported {
    #[orm(primary)]
    id: i64,
    plain: Plain,
}

#[derive(Entity, Clone)]
struct Misplaced {
    #[orm(primary)]
    id: i64,
    #[orm(length = 10)]
    number: i32,
    #[orm(default = "yes")]
    flag: bool,
    #[orm(created_at)]
    created_at: String,
    #[orm(generated)]
    name: String,
}

#[derive(Patch)]
#[orm(of = Misplaced)]
struct NullInRequired {
    number: Option<Option<i32>>,
}

fn main() {}
