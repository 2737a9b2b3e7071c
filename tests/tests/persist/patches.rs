//! `#[derive(Patch)]`.

use orm_core::prelude::*;
use orm_tests::Database;
use serde_json::{from_value, json};

use crate::blog::{Post, User, author, user};
use crate::{lines, refused};

#[derive(Patch, Debug, Default, PartialEq)]
#[orm(of = User)]
#[serde(rename_all = "UPPERCASE", deny_unknown_fields)]
struct UserPatch {
    email: Option<String>,
    bio: Option<Option<String>>,
    #[serde(rename = "on")]
    active: Option<bool>,
    #[orm(skip)]
    reason: Option<String>,
}

#[derive(Patch)]
#[orm(of = Post)]
struct PostPatch {
    title: String,
    editor: Option<Option<i64>>,
}

#[orm_tests::once]
async fn absent_differs_from_null() {
    assert_eq!(from_value::<UserPatch>(json!({}))?, UserPatch::default());
    assert_eq!(from_value::<UserPatch>(json!({"BIO": null}))?.bio, Some(None));
    assert_eq!(from_value::<UserPatch>(json!({"REASON": "why not"}))?.reason.as_deref(), Some("why not"));
    orm_tests::unreadable(from_value::<UserPatch>(json!({"EMAIL": null})), "expected a string");
    orm_tests::unreadable(from_value::<UserPatch>(json!({"id": 1})), "unknown field `id`");
    orm_tests::unreadable(from_value::<PostPatch>(json!({})), "missing field `title`");
}

#[orm_tests::on_every_database]
async fn a_patch_changes_only_what_it_has(db: Database) {
    const ROW: &str = r#"SELECT bio, active FROM "user""#;
    let users = db.open::<User>().await?.repository::<User>();
    let mut ann = User { bio: Some("hi".into()), active: false, ..user("ann") };
    users.merge(&mut ann, from_value::<UserPatch>(json!({"on": true}))?)?;
    users.save(&mut ann).await?;
    assert_eq!(lines(&db, ROW).await?, ["hi 1"]);
    users.update_by_id(1, from_value::<UserPatch>(json!({"on": false}))?).await?;
    assert_eq!(lines(&db, ROW).await?, ["hi 0"]);
    users.update(User::ID.eq(1), from_value::<UserPatch>(json!({"BIO": null}))?).await?;
    assert_eq!(lines(&db, ROW).await?, ["NULL 0"]);

    let too_long = UserPatch { bio: Some(None), email: Some("x".repeat(101)), ..Default::default() };
    refused(users.merge(&mut ann, too_long), ErrorKind::InvalidValue, "User.email");
    assert!(ann.bio.is_some());
}

#[orm_tests::on_every_database]
async fn a_patch_sets_a_ref_by_its_key(db: Database) {
    const ROW: &str = "SELECT title, editor_id, version FROM posts";
    let source = db.open::<User>().await?;
    let posts = source.repository::<Post>();
    source.manager().save(&mut author("ann", &["one"])).await?;
    let mut post = posts.find_by_id(1).or_fail().await?;
    posts.merge(&mut post, from_value::<PostPatch>(json!({"title": "two", "editor": 1}))?)?;
    posts.save(&mut post).await?;
    assert_eq!(lines(&db, ROW).await?, ["two 1 2"]);
    posts.update_by_id(1, from_value::<PostPatch>(json!({"title": "three", "editor": null}))?).await?;
    assert_eq!(lines(&db, ROW).await?, ["three NULL 3"]);
}
