include!("shared/blog.rs");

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
