//! Relations to the same entity, at all levels.

mod cycles;
mod loading;

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_tests::{Database, Result};

#[derive(Entity, Debug, Default, Clone, serde::Serialize)]
#[orm(last_write_wins)]
struct Category {
    #[orm(primary, generated)]
    id: i64,
    #[orm(unique, length = 20)]
    name: String,
    #[orm(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
    #[orm(many_to_one, tree)]
    parent: Ref<Option<Category>>,
    #[orm(one_to_many, inverse = parent, cascade)]
    children: Many<Category>,
    #[orm(one_to_many, inverse = category, cascade)]
    products: Many<Product>,
    #[orm(many_to_many, join_table)]
    includes: Many<Category>,
}

#[derive(Entity, Debug, Default, Clone, serde::Serialize)]
#[orm(last_write_wins)]
struct Product {
    #[orm(primary, generated)]
    id: i64,
    #[orm(many_to_one)]
    category: Ref<Category>,
}

fn node(name: &str, children: Vec<Category>) -> Category {
    Category { name: name.into(), children: children.into(), ..Default::default() }
}

/// `a(b(d(f) e) c) g`, with the ids 1 to 7 in the order of the alphabet, and one product in each.
async fn forest(db: &Database) -> Result<Repository<Category>> {
    let categories = db.open::<Category>().await?.repository::<Category>();
    for (name, parent) in [("a", 0), ("b", 1), ("c", 1), ("d", 2), ("e", 2), ("f", 4), ("g", 0)] {
        let parent = if parent == 0 { Ref::none() } else { Ref::to(parent) };
        let products = vec![Product::default()].into();
        categories.save(&mut Category { name: name.into(), parent, products, ..Default::default() }).await?;
    }
    Ok(categories)
}

/// The names, with children in brackets. A `?` marks a list that is not loaded.
fn outline(nodes: &[Category], list: fn(&Category) -> &Many<Category>) -> String {
    let text = |node: &Category| match list(node).get() {
        Ok([]) => node.name.clone(),
        Ok(children) => format!("{}({})", node.name, outline(children, list)),
        Err(_) => format!("{}?", node.name),
    };
    nodes.iter().map(text).collect::<Vec<_>>().join(" ")
}

fn shape(nodes: &[Category]) -> String {
    outline(nodes, |node| &node.children)
}
