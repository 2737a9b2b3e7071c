use orm_core::prelude::*;

#[derive(Entity, Clone)]
#[orm(index(desc(nmae)), index(name, nulls_not_distinct), check(name = "positive"), materialized)]
struct Table {
    #[orm(primary)]
    id: i64,
    #[orm(computed = "id * 2", default = 0)]
    twice: i64,
    name: String,
    #[orm(many_to_one, foreign_key = false, on_delete = cascade)]
    parent: Ref<Option<Table>>,
}

#[derive(Entity, Clone)]
#[orm(view = "SELECT 1 AS one", index(one))]
struct View {
    one: i64,
}

#[derive(Entity, Clone)]
struct Types {
    #[orm(primary)]
    id: i64,
    #[orm(collation = "nocase")]
    number: i32,
    #[orm(spelling = upper)]
    text: String,
}

fn main() {}
