//! Filters on values inside documents use the indexes that the table has.

use orm_core::prelude::*;
use orm_tests::{Backend, Database, Result};
use serde_json::json;

#[derive(Entity, Debug, Default, Clone)]
struct Product {
    #[orm(primary)]
    id: i64,
    fields: serde_json::Value,
}

/// Makes an index behind the entity's back, and checks that each filter uses it and finds what it did without it.
async fn check_index(db: &Database, definition: &str, filters: &[Filter<Product>]) -> Result {
    let products = db.builder().entity::<Product>().connect().await?.repository::<Product>();
    let mut expected = Vec::new();
    for filter in filters {
        let found = products.find().filter(filter.clone()).select(Product::ID).await?;
        assert!((1..10).contains(&found.len()), "{definition}: {found:?}");
        expected.push((found, products.count().filter(filter.clone().not()).await?));
    }
    db.sql(&format!("CREATE INDEX by_member ON product {definition}; ANALYZE product")).await?;
    let products = db.builder().entity::<Product>().connect().await?.repository::<Product>();
    for (filter, (found, others)) in filters.iter().zip(expected) {
        let query = products.find().filter(filter.clone()).select(Product::ID);
        let plan = query.clone().explain().await?;
        assert!(plan.contains("by_member"), "{definition}: {plan}");
        assert_eq!(query.await?, found, "{definition}");
        assert_eq!(products.count().filter(filter.clone().not()).await?, others, "{definition}");
    }
    Ok(db.sql("DROP INDEX by_member").await?)
}

#[orm_tests::on_databases(Sqlite, Postgres)]
async fn a_filter_uses_an_index_on_its_path_or_on_the_document(db: Database) {
    let product = |id: i64| {
        let fields = json!({ "colour": id.to_string(), "size": { "width": id }, "tags": [format!("t{id}"), "all"] });
        Product { id, fields }
    };
    let mut all: Vec<Product> = (1..=3000).map(product).collect();
    // An index on the text of the member takes this row for the fifth one.
    all.push(Product { id: 0, fields: json!({ "colour": 5 }) });
    db.open::<Product>().await?.manager().insert_all(&mut all).await?;

    let colour = || Product::FIELDS.at::<String>("colour");
    let width = || Product::FIELDS.at::<i64>("size.width");
    let by_colour = [colour().eq("5"), colour().is_in(["5", "it's", "7"]), colour().eq("5").or(colour().eq("6"))];
    let by_width = [width().eq(5), width().is_in([5, 6]), width().gt(3).and(width().lte(6))];
    check_index(&db, "((fields ->> 'colour'))", &by_colour).await?;
    if db.backend() == Backend::Sqlite {
        check_index(&db, "(json_extract(fields, '$.size.width'))", &by_width).await?;
        return check_index(&db, "((fields -> 'size' ->> 'width'))", &by_width).await;
    }
    check_index(&db, "((fields #>> '{colour}'))", &by_colour).await?;
    check_index(&db, "((fields -> 'colour'))", &by_colour).await?;
    check_index(&db, "(((fields -> 'size' ->> 'width')::int))", &by_width).await?;
    let tagged = Product::FIELDS.at::<Vec<String>>("tags").includes("t5");
    let by_contents = [colour().eq("5"), width().is_in([5, 6]), tagged];
    check_index(&db, "USING gin (fields jsonb_path_ops)", &by_contents).await?;
    check_index(&db, "USING gin ((fields -> 'size'))", &by_width[..2]).await?;
}
