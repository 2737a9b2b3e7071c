//! Relations from a variant, and back to it.

use orm_core::prelude::*;
use orm_tests::{Database, lines, refused};

use crate::comments::*;

/// A pair of type and id, as Rails stores a polymorphic relation.
#[derive(Embedded, Debug, Clone, PartialEq)]
#[orm(tag = "owner_type", sql_type = "varchar(20)")]
enum Owner {
    #[orm(rename = "Shop")]
    Shop {
        #[orm(many_to_one, foreign_key = false, join_column = "owner_id")]
        shop: Ref<Shop>,
    },
    #[orm(rename = "Person")]
    Person {
        #[orm(many_to_one, foreign_key = false, join_column = "owner_id")]
        person: Ref<Person>,
    },
}

#[derive(Entity, Debug, Clone, PartialEq)]
#[orm(last_write_wins)]
struct Picture {
    #[orm(primary)]
    id: i64,
    #[orm(flatten)]
    owner: Owner,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
struct Shop {
    #[orm(primary)]
    id: i64,
    #[orm(one_to_many, inverse = owner.shop, cascade(insert, remove), orphans = delete)]
    pictures: Many<Picture>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
struct Person {
    #[orm(primary)]
    id: i64,
    #[orm(one_to_many, inverse = owner.person)]
    pictures: Many<Picture>,
}

async fn pictures(db: &Database) -> orm_tests::Result<EntityManager> {
    let manager = db.open::<Picture>().await?.manager();
    db.sql(
        "INSERT INTO shop VALUES (1); INSERT INTO person VALUES (1);
         INSERT INTO picture (id, owner_type, owner_id) VALUES (1, 'Shop', 1), (2, 'Person', 1)",
    )
    .await?;
    Ok(manager)
}

#[orm_tests::on_every_database]
async fn a_ref_in_a_variant_loads_and_filters(db: Database) {
    let manager = filled(&db).await?;
    let photo = Comment::SUBJECT.field(Subject::PHOTO_PHOTO);
    for find in [manager.find::<Comment>(), manager.find().take(9)] {
        let found = find.with((photo, Comment::SUBJECT.field(Subject::POST_POST))).await?;
        let [Subject::Post { post }, Subject::Photo { photo, .. }] = [&found[0].subject, &found[1].subject] else {
            panic!("{found:?}")
        };
        assert_eq!((post.get()?.title.as_str(), photo.get()?.url.as_str()), ("News", "cat.png"));
    }
    for filter in [photo.eq(1), photo.has(Photo::URL.contains("cat")), photo.field(Photo::URL).eq("cat.png")] {
        assert_eq!(texts(&manager, filter).await?, ["photo"]);
    }
    let photo = manager.find_by_id::<Photo>(1).with(Photo::COMMENTS).or_fail().await?;
    assert_eq!(photo.comments.keys()?, [2]);
}

#[orm_tests::on_every_database]
async fn a_list_gives_new_members_their_key(db: Database) {
    let manager = open(&db).await?;
    let unset = Subject::Photo { photo: Ref::default(), x: 1, y: 2 };
    let mut photo = Photo { comments: vec![comment("a", unset)].into(), ..Default::default() };
    manager.save(&mut photo).await?;
    assert_eq!(subjects(&db).await?, ["photo - 2 1 2 -"]);
    assert_eq!(photo.comments.get()?[0].subject, Subject::Photo { photo: Ref::to(2), x: 1, y: 2 });

    photo.comments.push(comment("b", Subject::Site));
    refused(manager.save(&mut photo).await, ErrorKind::InvalidValue, "another variant");
    let mut post = Post { comments: Many::to([1]), ..Default::default() };
    refused(manager.save(&mut post).await, ErrorKind::InvalidValue, "another variant");
    refused(manager.link(1, Post::COMMENTS, [1]).await, ErrorKind::InvalidValue, "another variant");
    assert_eq!(subjects(&db).await?, ["photo - 2 1 2 -"]);
}

#[orm_tests::on_every_database]
async fn deleting_a_photo_spares_the_post_with_its_id(db: Database) {
    let manager = filled(&db).await?;
    manager.delete_by_id::<Photo>(1).await?;
    assert_eq!(texts(&manager, Filter::default()).await?, ["post", "map", "site"]);
}

#[orm_tests::on_every_database]
async fn a_pair_of_type_and_id_keeps_its_types_apart(db: Database) {
    let manager = pictures(&db).await?;
    let shop = Picture::OWNER.field(Owner::SHOP_SHOP);
    let person = Picture::OWNER.field(Owner::PERSON_PERSON);
    let found = manager.find::<Picture>().with((shop, person)).await?;
    assert_eq!(found[0].owner, Owner::Shop { shop: Shop { id: 1, ..Default::default() }.into() });
    assert_eq!(found[1].owner, Owner::Person { person: Person { id: 1, ..Default::default() }.into() });
    for filter in [shop.eq(1), shop.exists(), shop.field(Shop::ID).eq(1)] {
        assert_eq!(manager.find().filter(filter).select(Picture::ID).await?, [1]);
    }
    let mut loaded = manager.find_by_id::<Shop>(1).with(Shop::PICTURES).or_fail().await?;
    assert_eq!(loaded.pictures.keys()?, [1]);
    assert_eq!(manager.find::<Person>().select(Person::PICTURES.count()).await?, [1]);

    loaded.pictures = vec![Picture { id: 3, owner: Owner::Shop { shop: Ref::default() } }].into();
    manager.save(&mut loaded).await?;
    assert_eq!(
        lines(&db, "SELECT id, owner_type, owner_id FROM picture ORDER BY id").await?,
        ["2 Person 1", "3 Shop 1"]
    );
    manager.remove(&loaded).await?;
    assert_eq!(db.column("SELECT id FROM picture").await?, ["2"]);
}

#[orm_tests::on_every_database]
async fn a_pair_changes_its_type_and_keeps_its_id(db: Database) {
    let manager = pictures(&db).await?;
    let mut picture = Tracked::new(manager.find_by_id::<Picture>(1).or_fail().await?);
    picture.owner = Owner::Person { person: Ref::to(1) };
    manager.save(&mut picture).await?;
    manager.upsert(&mut Picture { id: 2, owner: Owner::Shop { shop: Ref::to(1) } }, Picture::ID).await?;
    assert_eq!(lines(&db, "SELECT owner_type, owner_id FROM picture ORDER BY id").await?, ["Person 1", "Shop 1"]);
}
