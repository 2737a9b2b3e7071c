use orm_core::prelude::*;

#[derive(Entity, Clone)]
struct User {
    #[orm(primary)]
    id: i64,
    #[orm(one_to_many, inverse = writer)]
    no_such_field: Many<Post>,
    #[orm(one_to_many, inverse = parent)]
    leads_elsewhere: Many<Post>,
    #[orm(one_to_one, inverse = author)]
    wrong_kind: One<Post>,
}

#[derive(Entity, Clone)]
struct Post {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one)]
    author: Ref<User>,
    #[orm(many_to_one)]
    parent: Ref<Post>,
    #[orm(many_to_one, references = id)]
    wrong_key: Ref<User, String>,
}

fn main() {}
