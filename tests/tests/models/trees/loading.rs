//! Loading whole trees, and filtering by what is above or below a row.

use std::time::Duration;

use orm_core::prelude::*;
use orm_core::{Backend, Find};
use orm_tests::{Database, Result, refused, skip, verbs, writes};

use super::{Category, Product, forest, node, outline, shape};

/// The sample forest. Skips the test on a server that cannot walk it.
async fn walkable(db: &Database) -> Result<Repository<Category>> {
    if db.is_old_mysql().await? {
        return skip("MySQL 5.7 has no recursive queries");
    }
    forest(db).await
}

fn roots(categories: &Repository<Category>) -> Find<Category> {
    categories.find().filter(Category::PARENT.is_null())
}

async fn names(categories: &Repository<Category>, filter: Filter<Category>) -> Result<String> {
    Ok(categories.find().filter(filter).select(Category::NAME).await?.concat())
}

fn way_up(from: &Category) -> String {
    std::iter::successors(Some(from), |node| node.parent.get().ok()?).map(|node| node.name.as_str()).collect()
}

/// Rows from id 100 on, each below the one that `parent` gives for its id.
async fn grow(categories: &Repository<Category>, count: i64, parent: fn(i64) -> i64) -> Result {
    let row = |id| Category { id, name: format!("n{id}"), parent: Ref::to(parent(id)), ..Default::default() };
    Ok(categories.insert_all(&mut (100..100 + count).map(row).collect::<Vec<_>>()).await?)
}

fn size(node: &Category) -> usize {
    let mut waiting = vec![node];
    let mut count = 0;
    while let Some(node) = waiting.pop() {
        waiting.extend(node.children.get().unwrap_or_default());
        count += 1;
    }
    count
}

#[orm_tests::on_every_database]
async fn a_list_loads_at_every_level(db: Database) {
    let categories = walkable(&db).await?;
    let mut found = roots(&categories).with(Category::CHILDREN.recursive()).await?;
    assert_eq!(shape(&found), "a(b(d(f) e) c) g");
    assert_eq!(serde_json::to_value(&found)?[0]["children"][0]["children"][1]["name"], "e");
    assert!(writes(categories.save_all(&mut found)).await?.is_empty());

    let backwards = || Category::CHILDREN.order_by(Category::NAME.desc()).recursive();
    assert_eq!(shape(&roots(&categories).with(backwards()).await?), "a(c b(e d(f))) g");
    assert_eq!(shape(&roots(&categories).with(backwards().max_depth(2)).await?), "a(c b(e? d?)) g");
    assert_eq!(shape(&roots(&categories).with(Category::CHILDREN.take(1).recursive()).await?), "a(b(d(f))) g");
    let nested = categories.find_by_ids([1, 2, 6]).with(Category::CHILDREN.recursive()).await?;
    assert_eq!(shape(&nested), "a(b(d(f) e) c) b(d(f) e) f");

    let mut b = categories.find_by_id(2).or_fail().await?;
    categories.load(&mut b, Category::CHILDREN.recursive().with(Category::PRODUCTS)).await?;
    assert_eq!(b.children.get()?[0].children.get()?[0].products.keys()?, [6]);
}

#[orm_tests::on_every_database]
async fn a_ref_loads_the_way_to_the_root(db: Database) {
    let categories = walkable(&db).await?;
    let found = categories.find().with(Category::PARENT.recursive()).await?;
    assert_eq!(found.iter().map(way_up).collect::<Vec<_>>(), ["a", "ba", "ca", "dba", "eba", "fdba", "g"]);
    assert_eq!(way_up(&categories.find_by_id(6).with(Category::PARENT.max_depth(2)).or_fail().await?), "fdb");
}

#[orm_tests::on_every_database]
async fn filters_reach_up_and_down(db: Database) {
    let categories = walkable(&db).await?;
    assert_eq!(names(&categories, Category::PARENT.descendants_of(2)).await?, "def");
    assert_eq!(names(&categories, Category::CHILDREN.descendants_of(2)).await?, "def");
    assert_eq!(names(&categories, Category::PARENT.subtree_of(2)).await?, "bdef");
    assert_eq!(names(&categories, !Category::PARENT.subtree_of(2)).await?, "acg");
    assert_eq!(names(&categories, Category::PARENT.ancestors_of(6)).await?, "abd");
    assert_eq!(names(&categories, Category::PARENT.max_depth(2).descendants_of(1)).await?, "bcde");
    assert_eq!(names(&categories, Category::PARENT.descendants_of(99)).await?, "");
    let below = || Product::CATEGORY.has(Category::PARENT.descendants_of(2));
    assert_eq!(categories.manager().count().filter(below()).await?, 3);
    assert_eq!(categories.manager().delete(below()).await?, 3);
    assert_eq!(categories.delete(Category::PARENT.descendants_of(2)).await?, 3);
}

#[orm_tests::on_every_database]
async fn a_many_to_many_is_walked_too(db: Database) {
    let categories = walkable(&db).await?;
    db.sql("INSERT INTO category_includes VALUES (1, 2), (1, 3), (2, 4), (3, 4), (4, 5), (5, 1)").await?;
    assert_eq!(names(&categories, Category::INCLUDES.descendants_of(2)).await?, "acde");
    assert_eq!(names(&categories, Category::INCLUDES.max_depth(1).ancestors_of(4)).await?, "bc");
    let found = categories.find_by_ids([1]).with(Category::INCLUDES.recursive()).await?;
    assert_eq!(outline(&found, |node| &node.includes), "a(b(d(e)) c(d(e)))");
}

#[orm_tests::on_every_database]
async fn a_hidden_node_hides_its_subtree(db: Database) {
    let categories = walkable(&db).await?;
    let cached = || roots(&categories).with(Category::CHILDREN.recursive()).cache(Duration::from_secs(60));
    let without_b = Category::CHILDREN.filter(Category::NAME.ne("b")).recursive();
    assert_eq!(shape(&roots(&categories).with(without_b).await?), "a(c) g");
    assert_eq!(shape(&cached().await?), "a(b(d(f) e) c) g");
    assert!(verbs(cached()).await?.is_empty());
    categories.soft_delete(Category::ID.eq(4)).await?;
    assert_eq!(shape(&cached().await?), "a(b(e) c) g");
    assert_eq!(names(&categories, Category::PARENT.descendants_of(1)).await?, "bce");
    assert_eq!(names(&categories, Category::PARENT.ancestors_of(6)).await?, "");
    let all = Category::CHILDREN.with_deleted().recursive();
    assert_eq!(shape(&roots(&categories).with(all).await?), "a(b(d(f) e) c) g");
}

#[orm_tests::on_every_database]
async fn a_cycle_in_the_data_ends_the_walk(db: Database) {
    let categories = walkable(&db).await?;
    db.sql("UPDATE category SET parent_id = 4 WHERE id = 1; UPDATE category SET parent_id = 7 WHERE id = 7").await?;
    let mut found = categories.find_by_ids([2, 7]).with(Category::CHILDREN.recursive()).await?;
    assert_eq!(shape(&found), "b(d(a(c) f) e) g");
    assert!(writes(categories.save_all(&mut found)).await?.is_empty());
    assert_eq!(way_up(&categories.find_by_id(6).with(Category::PARENT.recursive()).or_fail().await?), "fdba");
    assert_eq!(names(&categories, Category::PARENT.descendants_of(2)).await?, "acdef");
    assert_eq!(names(&categories, Category::PARENT.ancestors_of(6)).await?, "abd");
}

#[orm_tests::on_every_database]
async fn ten_thousand_nodes_take_as_many_statements_as_a_few(db: Database) {
    let categories = walkable(&db).await?;
    let load = || categories.find_by_id(7).with(Category::CHILDREN.recursive()).or_fail();
    let few = verbs(load()).await?;
    grow(&categories, 10_000, |id| if id < 110 { 7 } else { 100 + (id - 110) / 10 }).await?;
    assert_eq!((verbs(load()).await?, size(&load().await?)), (few, 10_001));
}

#[orm_tests::on_every_database]
async fn a_deep_chain_is_whole_or_an_error(db: Database) {
    let categories = walkable(&db).await?;
    grow(&categories, 1100, |id| if id == 100 { 7 } else { id - 1 }).await?;
    let whole = categories.find_by_id(7).with(Category::CHILDREN.recursive()).await;
    refused(whole, ErrorKind::InvalidQuery, "max_depth");
    // That is past the number of rounds at which MySQL and MariaDB stop by default.
    assert_eq!(categories.count().filter(Category::PARENT.descendants_of(7)).await?, 1100);
    assert_eq!(categories.count().filter(Category::PARENT.ancestors_of(1199)).await?, 1100);
    if matches!(db.backend(), Backend::MariaDb | Backend::MySql) {
        assert_eq!(
            categories.update(Category::PARENT.descendants_of(7), Category::NAME.set(Category::NAME)).await?,
            1100
        );
    }
}

#[orm_tests::on_every_database]
async fn a_thousand_levels_fit_a_small_stack(db: Database) {
    walkable(&db).await?;
    let builder = db.builder().entity::<Category>();
    let work = async move {
        let categories = builder.connect().await?.repository::<Category>();
        let mut chain = (1..1000).fold(node("leaf", vec![]), |child, level| node(&format!("n{level}"), vec![child]));
        categories.save(&mut chain).await?;
        let loaded = categories.find_by_id(chain.id).with(Category::CHILDREN.recursive()).or_fail().await?;
        let mut copy = loaded.clone();
        copy.name = "top".into();
        categories.save(&mut copy).await?;
        let leaf = categories.find_one().filter(Category::NAME.eq("leaf")).with(Category::PARENT.recursive());
        let mut leaf = leaf.or_fail().await?;
        categories.save(&mut leaf).await?;
        Ok::<_, Error>((size(&copy), way_up(&leaf.clone()).ends_with("top")))
    };
    let runtime = tokio::runtime::Handle::current();
    let thread = std::thread::Builder::new().stack_size(2 << 20).spawn(move || runtime.block_on(work))?;
    assert_eq!(tokio::task::spawn_blocking(|| thread.join()).await?.map_err(|_| "it panicked")??, (1000, true));
}

#[orm_tests::on_databases(MySql)]
async fn a_server_without_recursive_queries_says_what_it_lacks(db: Database) {
    if !db.is_old_mysql().await? {
        return skip("this server has recursive queries");
    }
    let categories = forest(&db).await?;
    refused(categories.find().with(Category::CHILDREN.recursive()).await, ErrorKind::InvalidQuery, "version 8");
    refused(categories.find().filter(Category::PARENT.descendants_of(1)).await, ErrorKind::InvalidQuery, "version 8");
}
