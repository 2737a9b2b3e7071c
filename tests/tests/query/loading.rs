//! `with`, `eager`, `load`, and soft-deleted rows.

use orm_core::prelude::*;
use orm_core::{Backend, Event, Hooks, Whole, async_trait};
use orm_tests::Database;

use crate::blog::*;

fn post_ids(users: &[User]) -> Vec<Vec<i64>> {
    users.iter().map(|user| ids(user.posts.get().unwrap())).collect()
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(hooks)]
struct Shelf {
    #[orm(primary)]
    id: i64,
    #[orm(one_to_many, inverse = shelf, eager, cascade)]
    boxes: Many<Carton>,
    #[orm(skip)]
    boxes_at_load: Option<usize>,
}

#[async_trait]
impl Hooks for Shelf {
    async fn after_load(&mut self, _: &Event) -> orm_core::Result<()> {
        self.boxes_at_load = self.boxes.get().ok().map(<[_]>::len);
        Ok(())
    }
}

#[derive(Entity, Debug, Default, Clone)]
struct Carton {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one)]
    shelf: Ref<Shelf>,
}

#[orm_tests::on_every_database]
async fn loads_each_relation_with_at_most_one_statement(db: Database) {
    let Blog { users, tags, .. } = Blog::open(&db).await?;
    let query = users
        .find()
        .with((User::POSTS.with(Post::TAGS), User::TEAM, User::PROFILE))
        .with(User::POSTS.with(Post::AUTHOR));
    let (found, statements) = counted(query).await?;
    assert_short_cuts_take(if db.backend() == Backend::Postgres { 1 } else { 6 }, statements);
    assert_eq!(post_ids(&found), [vec![1, 2, 3], vec![4, 5], vec![], vec![]]);
    let posts = found[1].posts.get()?;
    assert_eq!((ids(posts[0].tags.get()?), ids(posts[1].tags.get()?)), (vec![1, 2], vec![]));
    assert!(std::ptr::eq(posts[0].author.get()?, posts[1].author.get()?));
    assert_eq!(found[2].team.get()?.map(|team| &*team.name), Some("blue"));
    assert_eq!((found[3].team.get()?, found[3].profile.get()?), (None, None));
    assert_eq!(found[0].profile.get()?.map(|profile| &*profile.picture), Some("ann.png"));
    assert_eq!(found[1].boss.get().unwrap_err().kind(), ErrorKind::NotLoaded);

    let found = tags.find().with(Tag::POSTS.with(Post::TAGS)).await?;
    assert_eq!(ids(found[1].posts.get()?), [1, 2, 4]);
    assert_eq!(found[0].posts, found[1].posts);
    assert_eq!(counted(users.find_by_id(9).with(User::POSTS)).await?.1, 1);
    assert_eq!(counted(users.find_by_id(4).with(User::TEAM)).await?.1, 1);
}

#[orm_tests::on_every_database]
async fn filters_orders_and_limits_each_list(db: Database) {
    let Blog { users, posts, .. } = Blog::open(&db).await?;
    let by_views = || User::POSTS.order_by(Post::VIEWS.desc());
    let (found, statements) = counted(users.find().with(by_views().take(2))).await?;
    assert_eq!(post_ids(&found), [vec![2, 3], vec![5, 4], vec![], vec![]]);
    assert_short_cuts_take(2, statements);
    assert_eq!(post_ids(&users.find().take(2).with(by_views().skip(1).take(1)).await?), [[3], [4]]);
    assert_eq!(post_ids(&users.find().take(1).with(by_views().skip(1)).await?), [[3, 1]]);
    assert_eq!(post_ids(&users.find().take(2).with(by_views().take(0)).await?), [NONE, NONE]);
    let tagged = User::POSTS.filter(Post::TAGS.exists()).order_by(Post::TAGS.count().desc()).take(1);
    assert_eq!(post_ids(&users.find().take(2).with(tagged).await?), [[2], [4]]);
    let found = posts.find().with(Post::TAGS.order_by(Tag::NAME).take(1)).await?;
    let first: Vec<_> = found.iter().map(|post| ids(post.tags.get().unwrap())).collect();
    assert_eq!(first, [vec![1], vec![3], vec![], vec![1], vec![]]);
}

#[orm_tests::on_every_database]
async fn loads_only_keys(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let found = users.find().with_ids(User::PROFILE).with(User::POSTS.with_ids(Post::TAGS)).await?;
    assert_eq!((found[0].profile.key()?, found[1].profile.key()?), (Some(1), None));
    let tags = &found[0].posts.get()?[1].tags;
    assert_eq!((tags.keys()?, tags.is_loaded()), (vec![1, 2, 3], false));
}

#[orm_tests::on_every_database]
async fn loads_entities_in_hand(db: Database) {
    let Blog { users, .. } = Blog::open(&db).await?;
    let mut found = users.find().take(2).await?;
    found.push(found[0].clone());
    assert_eq!(counted(users.load(&mut found, (User::POSTS, User::BOSS))).await?.1, 2);
    assert_eq!(post_ids(&found), [vec![1, 2, 3], vec![4, 5], vec![1, 2, 3]]);
    users.manager().load(&mut found[1], User::POSTS.take(1)).await?;
    assert_eq!(ids(found[1].posts.get()?), [4]);
    assert_eq!(found[1].boss.get()?.map(|boss| boss.id), Some(1));
}

#[orm_tests::on_every_database]
async fn loads_eager_relations_before_hooks(db: Database) {
    let source = db.open::<Shelf>().await?;
    let shelves = source.repository::<Shelf>();
    let cartons = source.repository::<Carton>();
    let boxes = [1, 2].map(|id| Carton { id, ..Carton::default() }).into();
    shelves.save(&mut Shelf { id: 1, boxes, ..Shelf::default() }).await?;
    assert_eq!(shelves.find_by_id(1).or_fail().await?.boxes_at_load, Some(2));
    assert_eq!(shelves.find().with(Shelf::BOXES.take(1)).await?[0].boxes_at_load, Some(1));
    assert_eq!(shelves.query("SELECT * FROM shelf").await?[0].boxes_at_load, Some(2));
    assert_eq!(cartons.find().select(Carton::SHELF.select(Whole)).await?[1].boxes_at_load, Some(2));
    assert_eq!(cartons.find().with(Carton::SHELF).await?[0].shelf.get()?.boxes_at_load, Some(2));
    let (found, statements) = counted(cartons.find().with(Carton::SHELF).without_eager()).await?;
    assert_eq!(found[0].shelf.get()?.boxes_at_load, None);
    assert_short_cuts_take(if db.backend() == Backend::Postgres { 1 } else { 2 }, statements);
}

#[orm_tests::on_every_database]
async fn hides_soft_deleted_rows(db: Database) {
    let blog @ Blog { users, posts, .. } = &Blog::open(&db).await?;
    users.soft_delete(User::ID.eq(1)).await?;
    posts.soft_delete(Post::ID.is_in([2, 4, 5])).await?;
    assert_eq!((users.count().await?, users.count().with_deleted().await?), (3, 4));
    assert_eq!(users.find_by_id(1).await?, None);
    assert_eq!(blog.users_where(User::POSTS.exists().or(User::BOSS.exists())).await?, NONE);
    assert_eq!(post_ids(&users.find().with_deleted().take(2).with(User::POSTS).await?), [vec![1, 3], vec![]]);
    assert_eq!(post_ids(&users.find().take(1).with(User::POSTS.with_deleted()).await?), [[4, 5]]);

    let hidden = posts.find().with(Post::AUTHOR).await?;
    assert_eq!((hidden[0].author.key(), hidden[0].author.get().unwrap_err().kind()), (Some(1), ErrorKind::NotFound));
    let shown = posts.find().with(Post::AUTHOR.with_deleted()).await?;
    assert_eq!((ids(&shown), &*shown[0].author.get()?.name), (vec![1, 3], "ann"));
    assert_eq!(users.find().select(User::BOSS.field(User::NAME)).await?, [None, None, None]);
    assert_eq!(posts.find_by_id(1).with_deleted().select(Post::AUTHOR.field(User::NAME)).or_fail().await?, "ann");
    assert_eq!(posts.count().join(&Post::AUTHOR.inner_join()).await?, 0);
    assert_eq!(posts.count().join(&Post::AUTHOR.inner_join().with_deleted()).await?, 2);
}

#[orm_tests::on_every_database]
async fn shares_one_connection_among_many_finds(db: Database) {
    Blog::open(&db).await?;
    let users = db.builder().entity::<User>().max_connections(1).connect().await?.repository::<User>();
    let finds = (0..20).map(|_| tokio::spawn(users.find().with(User::POSTS.with(Post::TAGS)).into_future()));
    for found in futures_util::future::try_join_all(finds).await? {
        assert_eq!(post_ids(&found?)[1], [4, 5]);
    }
}

#[orm_tests::on_every_database]
async fn loads_for_more_owners_than_a_statement_binds(db: Database) {
    let source = db.open::<Shelf>().await?;
    db.sql("INSERT INTO shelf (id) VALUES (1), (69999); INSERT INTO carton (id, shelf_id) VALUES (1, 1), (2, 69999)")
        .await?;
    let mut shelves: Vec<_> = (1..70_000).map(|id| Shelf { id, ..Shelf::default() }).collect();
    let ((), statements) = counted(source.manager().load(&mut shelves, Shelf::BOXES)).await?;
    // The plain mode trusts no key to be exact, and so asks once more for those of a batch that have found no row.
    assert!(statements <= if orm_tests::is_plain_mode() { 7 } else { 5 }, "{statements}");
    let filled = shelves.iter().filter(|shelf| shelf.boxes.get().is_ok_and(|boxes| boxes.len() == 1));
    assert_eq!(filled.map(|shelf| shelf.id).collect::<Vec<_>>(), [1, 69_999]);
}
