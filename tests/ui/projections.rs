include!("shared/blog.rs");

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
