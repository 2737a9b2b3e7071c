use orm_core::prelude::*;

#[derive(Embedded, Clone)]
enum Unnamed {
    Point(i32),
    Stamped {
        #[orm(version)]
        version: i32,
    },
    Tagged {
        kind: String,
    },
}

#[derive(Embedded, Clone)]
enum Clashing {
    Count { value: i32 },
    Word { value: String },
}

#[derive(Embedded, Clone)]
struct Base {
    #[orm(primary)]
    id: i64,
}

#[derive(Embedded, Clone)]
struct Loose {
    note: Option<String>,
}

#[derive(Embedded, Clone)]
struct Listing {
    #[orm(many_to_many, join_table)]
    rows: Many<Row>,
}

#[derive(Entity, Clone)]
struct Row {
    #[orm(primary)]
    code: i64,
    #[orm(flatten)]
    base: Base,
    #[orm(embedded)]
    loose: Option<Loose>,
}

#[derive(ColumnEnum, Clone)]
enum State {
    Open,
    #[orm(other)]
    Unknown,
}

fn main() {}
