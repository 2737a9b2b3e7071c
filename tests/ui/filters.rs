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

fn another_entity(users: Repository<User>) {
    _ = users.find().filter(Post::TITLE.eq("a"));
    _ = users.find().order_by(Post::TITLE.asc());
    _ = users.find().with(Post::AUTHOR);
    _ = users.find().select(Post::TITLE);
    _ = users.update_all([Post::TITLE.set("a")]);
    _ = User::EMAIL.eq(Post::TITLE);
}

fn another_type() {
    _ = User::ID.eq("a");
    _ = User::ID.contains("a");
    _ = Post::AUTHOR.eq("a");
    _ = User::POSTS.field(Post::TITLE);
}

fn main() {}
