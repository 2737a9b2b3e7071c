// What the samples of docs/finding.md and docs/queries.md include: the entities that the first shows, and a database.

use orm_core::prelude::*;

#[derive(Entity, Debug, Default, Clone)]
struct User {
    #[orm(primary, generated)]
    id: i64,
    email: String,
    bio: Option<String>,
    #[orm(one_to_many, inverse = author)]
    posts: Many<Post>,
}

#[derive(Entity, Debug, Default, Clone)]
struct Post {
    #[orm(primary, generated)]
    id: i64,
    title: String,
    views: i32,
    #[orm(many_to_one)]
    author: Ref<User>,
    #[orm(many_to_one)]
    editor: Ref<Option<User>>,
    #[orm(many_to_many, join_table)]
    tags: Many<Tag>,
}

#[derive(Entity, Debug, Default, Clone)]
struct Tag {
    #[orm(primary, generated)]
    id: i64,
    name: String,
}

#[tokio::main(flavor = "current_thread")]
async fn run(sample: impl AsyncFnOnce(DataSource, Repository<User>, Repository<Post>) -> orm_core::Result<()>) {
    let db = DataSource::builder("sqlite::memory:").entity::<User>().synchronize(true).connect().await.unwrap();
    db.manager().save(&mut User { email: "a@example.com".into(), ..Default::default() }).await.unwrap();
    sample(db.clone(), db.repository(), db.repository()).await.unwrap();
}
