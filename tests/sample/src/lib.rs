//! The entities and rows that the examples in the API documentation use, compiled once for all of them. The front page of
//! `orm-core` describes them.

pub use orm_core::chrono::{DateTime, Utc};
pub use orm_core::prelude::*;

#[derive(Entity, Debug, Default, Clone)]
pub struct User {
    #[orm(primary, generated)]
    pub id: i64,
    #[orm(unique, length = 50)]
    pub name: String,
    pub bio: Option<String>,
    #[orm(one_to_many, inverse = author, cascade)]
    pub posts: Many<Post>,
    pub origin: Origin,
}

#[derive(Entity, EntityDefault, Debug, Clone)]
#[orm(search(title))]
pub struct Post {
    #[orm(primary, generated)]
    pub id: i64,
    pub title: String,
    #[orm(default = 1)]
    pub views: i32,
    #[orm(created_at)]
    pub created_at: DateTime<Utc>,
    #[orm(deleted_at)]
    pub deleted_at: Option<DateTime<Utc>>,
    #[orm(many_to_one, on_delete = cascade)]
    pub author: Ref<User>,
    #[orm(many_to_many, join_table, cascade)]
    pub tags: Many<Tag>,
    pub origin: Origin,
}

#[derive(Entity, Debug, Default, Clone)]
pub struct Tag {
    #[orm(primary, length = 20)]
    pub name: String,
}

pub struct Sample {
    pub db: DataSource,
    pub manager: EntityManager,
    pub users: Repository<User>,
    pub posts: Repository<Post>,
}

/// Runs an example on a new database in memory, and panics if it fails.
pub fn run(example: impl AsyncFnOnce(Sample) -> orm_core::Result<()>) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    let sample = runtime.block_on(open()).unwrap();
    runtime.block_on(example(sample)).unwrap();
}

fn open() -> std::pin::Pin<Box<dyn Future<Output = orm_core::Result<Sample>>>> {
    Box::pin(async {
        let db = DataSource::builder("sqlite::memory:").entity::<User>().synchronize(true).connect().await?;
        let post = |title: &str, views, tags: &[&str]| Post {
            title: title.into(),
            views,
            tags: tags.iter().map(|&name| Tag { name: name.into() }).collect::<Vec<_>>().into(),
            ..Default::default()
        };
        let user = |name: &str, posts: Vec<Post>| User { name: name.into(), posts: posts.into(), ..Default::default() };
        let manager = db.manager();
        manager.save(&mut user("ann", vec![post("Hello", 10, &[]), post("Rust", 30, &["rust"])])).await?;
        manager.save(&mut user("bob", vec![post("SQL", 20, &["sql"])])).await?;
        Ok(Sample { users: db.repository(), posts: db.repository(), manager, db })
    })
}
