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

#[derive(Projection)]
#[orm(of = User)]
struct Person {
    email: String,
}

#[derive(Projection)]
#[orm(of = Post)]
struct Card {
    id: String,
    subtitle: String,
    author: Option<Person>,
    editor: Person,
    #[orm(from = Post::EDITOR.field(User::EMAIL))]
    editor_email: String,
}

async fn joins(users: Repository<User>) {
    let title = User::POSTS.left_join().field(Post::TITLE);
    let _: Vec<String> = users.find().select(title).await.unwrap();
    let title = User::POSTS.inner_join().field(Post::TITLE);
    let _: Vec<Option<String>> = users.find().select(title).await.unwrap();
}

fn main() {}
