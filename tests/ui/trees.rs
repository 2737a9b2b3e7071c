use orm_core::prelude::*;

#[derive(Entity, Clone)]
struct Rootless {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one, tree)]
    parent: Ref<Rootless>,
}

#[derive(Embedded, Clone)]
enum Shape {
    Circle { radius: i32 },
}

#[derive(Embedded, Clone)]
enum Colour {
    Grey { level: i32 },
}

#[derive(Entity, Clone)]
struct Leaf {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one, tree)]
    branch: Ref<Option<Branch>>,
    #[orm(flatten)]
    shape: Shape,
}

#[derive(Entity, Clone)]
struct Branch {
    #[orm(primary)]
    id: i64,
    #[orm(one_to_many, inverse = shape.branch)]
    leaves: Many<Leaf>,
}

fn main() {
    let _ = Leaf::BRANCH.recursive();
    let _ = Leaf::SHAPE.is(Colour::GREY);
    let _ = Leaf::SHAPE.field(Colour::GREY_LEVEL);
}
