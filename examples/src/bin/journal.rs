//! A tour of the ORM on a journal catalog: `cargo run -p orm-examples --bin journal`.
//!
//! It uses SQLite in memory unless `DATABASE_URL` names another database, and prints one JSON object per step.

use std::process::ExitCode;

use orm_core::Result;
use orm_core::prelude::*;
use orm_examples::journal::{self, Catalog, CatalogEdition, CatalogEntry, CatalogTimestamp, Edition, Section};
use serde_json::json;

#[tokio::main]
async fn main() -> ExitCode {
    if let Err(error) = run().await {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

async fn run() -> Result<()> {
    let url = std::env::var("DATABASE_URL").unwrap_or_else(|_| "sqlite::memory:".into());
    let db = DataSource::builder(url).entities(journal::entities()).synchronize(true).connect().await?;
    articles(&db).await?;
    one_to_one(&db).await?;
    one_to_many(&db).await?;
    many_to_many(&db).await
}

fn show(step: &str, result: impl serde::Serialize) {
    println!("{}", json!({ step: result }));
}

fn article(title: &str, author: &str) -> Catalog {
    Catalog {
        journal: "Rust Monthly".into(),
        publisher: "Crab Press".into(),
        edition: "March-April 2025".into(),
        title: title.into(),
        author: author.into(),
        ..Default::default()
    }
}

/// Saves, finds, counts, pages, updates and removes.
async fn articles(db: &DataSource) -> Result<()> {
    let catalogs = db.repository::<Catalog>();
    let mut first = article("Owning your data", "Author One");
    db.manager().save(&mut first).await?;
    let mut more = [article("Borrowing", "Author Two"), article("Lifetimes", "Author Two")];
    catalogs.save_all(&mut more).await?;
    show("saved", &first);

    let ours = || Catalog::ID.is_in([first.id, more[0].id, more[1].id]);
    show("found", catalogs.find().filter(ours().and(Catalog::AUTHOR.eq("Author Two"))).await?);
    show("counted", catalogs.count().filter(ours()).await?);
    let (page, total) = catalogs.find_and_count().filter(ours()).order_by(Catalog::TITLE.asc()).skip(1).take(2).await?;
    show("paged", json!({ "page": page, "total": total }));

    let mut found = catalogs.find_by_id(first.id).or_fail().await?;
    found.title = "Owning all your data".into();
    catalogs.save(&mut found).await?;
    catalogs.update(ours(), [Catalog::IS_PUBLISHED.set(true)]).await?;
    show("updated", catalogs.find_by_id(first.id).await?);

    catalogs.remove(&found).await?;
    catalogs.remove_all(&more).await?;
    show("left", catalogs.count().filter(ours()).await?);
    Ok(())
}

/// The timestamp is saved and removed with its article.
async fn one_to_one(db: &DataSource) -> Result<()> {
    let catalogs = db.repository::<Catalog>();
    let today = chrono::Utc::now().date_naive();
    let timestamp = CatalogTimestamp { first_added: today, last_updated: today, ..Default::default() };
    let mut catalog = Catalog { timestamp: timestamp.into(), ..article("Pinning", "Author Three") };
    catalogs.save(&mut catalog).await?;
    show("one_to_one", catalogs.find_by_id(catalog.id).with(Catalog::TIMESTAMP).await?);
    catalogs.remove(&catalog).await
}

/// The entries are saved with their edition, and the database deletes them with it.
async fn one_to_many(db: &DataSource) -> Result<()> {
    let (editions, entries) = (db.repository::<CatalogEdition>(), db.repository::<CatalogEntry>());
    let entry = |title: &str| CatalogEntry { title: title.into(), author: "Author One".into(), ..Default::default() };
    let mut edition = CatalogEdition {
        edition: "2025".into(),
        catalog_entries: vec![entry("First"), entry("Second")].into(),
        ..Default::default()
    };
    editions.save(&mut edition).await?;
    show("one_to_many", editions.find_by_id(edition.id).with(CatalogEdition::CATALOG_ENTRIES).await?);

    let first = entries.find_one().filter(CatalogEntry::CATALOG_EDITION.eq(edition.id));
    show("many_to_one", first.with(CatalogEntry::CATALOG_EDITION).await?);
    editions.remove(&edition).await
}

/// Two editions share a section, all in one transaction.
async fn many_to_many(db: &DataSource) -> Result<()> {
    db.transaction(async |tx| {
        let mut sections = ["News", "Reviews"].map(|name| Section { name: name.into(), ..Default::default() });
        tx.save_all(&mut sections).await?;
        let mut editions = [
            Edition { name: "Spring".into(), sections: sections.clone().into(), ..Default::default() },
            Edition { name: "Summer".into(), sections: Many::to([sections[0].id]), ..Default::default() },
        ];
        tx.save_all(&mut editions).await?;
        show("many_to_many", tx.find_by_id::<Edition>(editions[0].id).with(Edition::SECTIONS).await?);
        show("inverse", tx.find_by_id::<Section>(sections[0].id).with(Section::EDITIONS).await?);
        tx.remove_all(&editions).await?;
        tx.remove_all(&sections).await
    })
    .await
}
