use orm_core::prelude::*;

#[derive(Entity, Clone)]
struct User {
    #[orm(primary)]
    id: i64,
    email: String,
    #[orm(one_to_many, inverse = author)]
    posts: Many<Post>,
}

#[derive(Entity, Clone)]
struct Post {
    #[orm(primary)]
    id: i64,
    title: String,
    #[orm(many_to_one)]
    author: Ref<User>,
    #[orm(many_to_one)]
    editor: Ref<Option<User>>,
}
