//! A table of items as it gains a column, an index, a unique key, a foreign key, a check and NOT NULL.

use orm_core::Entities;
use orm_tests::{Database, Result};

use crate::project::Project;

/// The application after each change.
pub const CHANGES: [&str; 6] = ["column", "index", "unique", "foreign_key", "check", "not_null"];

#[derive(orm_core::Entity, Clone)]
pub struct Shop {
    #[orm(primary)]
    id: i64,
}

macro_rules! items {
    ($($(#[$attribute:meta])* $name:ident { $($fields:tt)* })+) => {$(
        #[derive(orm_core::Entity, Clone)]
        #[orm(table = "item")]
        $(#[$attribute])*
        struct $name {
            #[orm(primary)]
            id: i64,
            code: i64,
            shop_id: i64,
            hits: i32,
            $($fields)*
        }
    )+};
}

items! {
    Start { weight: Option<i32> }
    Column { weight: Option<i32>, #[orm(default = 0)] stock: i32 }
    #[orm(index(weight))]
    Index { weight: Option<i32>, #[orm(default = 0)] stock: i32 }
    #[orm(index(weight), unique(code))]
    Unique { weight: Option<i32>, #[orm(default = 0)] stock: i32 }
    #[orm(index(weight), unique(code))]
    Linked { weight: Option<i32>, #[orm(default = 0)] stock: i32, #[orm(many_to_one)] shop: orm_core::Ref<Shop> }
    #[orm(index(weight), unique(code), check = "hits >= 0")]
    Checked { weight: Option<i32>, #[orm(default = 0)] stock: i32, #[orm(many_to_one)] shop: orm_core::Ref<Shop> }
    #[orm(index(weight), unique(code), check = "hits >= 0")]
    Required { weight: i32, #[orm(default = 0)] stock: i32, #[orm(many_to_one)] shop: orm_core::Ref<Shop> }
}

pub fn entities(app: &str) -> Option<Entities> {
    let shop = Entities::new().entity::<Shop>();
    Some(match app {
        "shop" => shop.entity::<Start>(),
        "column" => shop.entity::<Column>(),
        "index" => shop.entity::<Index>(),
        "unique" => shop.entity::<Unique>(),
        "foreign_key" => shop.entity::<Linked>(),
        "check" => shop.entity::<Checked>(),
        "not_null" => shop.entity::<Required>(),
        _ => return None,
    })
}

/// A project whose first migration is applied, with ten items to the power of `digits`, numbered from 0.
pub async fn open(db: &Database, digits: u32) -> Result<Project> {
    let project = Project::new(db);
    project.app("shop", "generate init").ok();
    project.orm("run").ok();
    db.sql("INSERT INTO shop VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9)").await?;
    let id = (0..digits).map(|at| format!("s{at}.id * {}", 10_u32.pow(at))).collect::<Vec<_>>().join(" + ");
    let shops = (0..digits).map(|at| format!("shop s{at}")).collect::<Vec<_>>().join(", ");
    let rows = format!("SELECT {id}, {id}, s0.id, 0, s0.id FROM {shops} ORDER BY 1");
    db.sql(&format!("INSERT INTO item (id, code, shop_id, hits, weight) {rows}")).await?;
    Ok(project)
}
