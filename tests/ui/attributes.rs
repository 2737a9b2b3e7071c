use orm_core::prelude::*;

#[derive(Entity, Clone)]
struct NoKey {
    name: String,
}

#[derive(Entity, Clone)]
#[orm(tabel = "typos", index(nmae))]
struct Typos {
    #[orm(primary)]
    id: i64,
    #[orm(lenght = 10)]
    name: String,
    #[orm(nullable)]
    bio: String,
    #[orm(length = "ten")]
    code: String,
    #[orm(deleted_at)]
    deleted_at: orm_core::chrono::NaiveDateTime,
}

#[derive(Entity, Clone)]
struct Relations {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one, on_delete = set_null)]
    required: Ref<Typos>,
    #[orm(many_to_one, cascade(delete))]
    cascades: Ref<Typos>,
    #[orm(one_to_many)]
    no_inverse: Many<Typos>,
    #[orm(many_to_many)]
    no_owner: Many<Typos>,
    #[orm(one_to_many, inverse = required)]
    wrong_type: Vec<Typos>,
    no_kind: Ref<Typos>,
}

#[derive(ColumnEnum)]
enum Shape {
    Circle(f64),
}

#[derive(Patch)]
struct OfNothing {
    name: Option<String>,
}

fn main() {}
