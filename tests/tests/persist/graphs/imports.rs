//! Rows that refer to later rows of the same call, and lists in replies.

use orm_core::prelude::*;
use orm_tests::Database;
use serde::{Deserialize, Serialize};
use serde_json::{json, to_value};

#[derive(Entity, Serialize, Debug, Default, Clone)]
struct Category {
    #[orm(primary, generated)]
    id: i64,
    #[orm(unique, length = 20)]
    code: String,
    #[orm(many_to_one, tree)]
    parent: Ref<Option<Category>>,
    #[orm(many_to_one, references = code)]
    see_also: Ref<Option<Category>, String>,
    #[orm(one_to_many, inverse = parent)]
    children: Many<Category>,
}

/// Categories of which each is the child of the next.
fn chain(count: i64) -> Vec<Category> {
    let parent = |id| if id < count { Ref::to(id + 1) } else { Ref::default() };
    (1..=count).map(|id| Category { id, code: id.to_string(), parent: parent(id), ..Default::default() }).collect()
}

#[orm_tests::on_every_database]
async fn insert_all_takes_children_before_their_parents_over_several_statements(db: Database) {
    let categories = db.open::<Category>().await?.repository::<Category>();
    categories.insert_all(&mut chain(20_000)).await?;
    assert_eq!(categories.count().filter(Category::PARENT.is_not_null()).await?, 19_999);
}

#[orm_tests::on_every_database]
async fn so_does_upsert_all(db: Database) {
    let categories = db.open::<Category>().await?.repository::<Category>();
    categories.upsert_all(&mut chain(5), Category::ID).await?;
    assert_eq!(categories.count().filter(Category::PARENT.is_not_null()).await?, 4);
}

#[orm_tests::on_every_database]
async fn each_struct_gets_its_own_id_although_its_row_is_sent_later(db: Database) {
    let categories = db.open::<Category>().await?.repository::<Category>();
    let category = |id, code: &str, see_also| Category { id, code: code.into(), see_also, ..Default::default() };
    let mut all = [category(50, "a", Ref::to("b")), category(0, "b", Ref::to("c")), category(0, "c", Ref::none())];
    categories.insert_all(&mut all).await?;
    for category in all {
        assert_eq!(categories.find_by_id(category.id).or_fail().await?.code, category.code);
    }
}

#[derive(Entity, Serialize, Deserialize, Debug, Default, Clone)]
struct Page {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one)]
    parent: Ref<Option<Page>>,
    #[orm(one_to_many, inverse = parent)]
    #[serde(serialize_with = "orm_core::as_array")]
    children: Many<Page>,
}

#[orm_tests::on_every_database]
async fn a_filtered_list_is_a_plain_array_if_it_cannot_come_back_or_says_so(db: Database) {
    let manager = db.builder().entity::<Category>().entity::<Page>().synchronize(true).connect().await?.manager();
    manager.insert_all(&mut chain(2)).await?;
    manager.insert(&mut Page { id: 1, ..Default::default() }).await?;
    let category = manager.find_by_id::<Category>(2).with_ids(Category::CHILDREN.take(1)).or_fail().await?;
    assert_eq!(to_value(category)?["children"], json!([1]));
    let page = manager.find_by_id::<Page>(1).with(Page::CHILDREN.take(1)).or_fail().await?;
    assert_eq!(to_value(page)?["children"], json!([]));
}
