//! Databases that TypeORM made open as they are.

mod entities;
mod hierarchies;

use chrono::{DateTime, Utc};
use orm_core::prelude::*;
use orm_core::schema::{FieldDefault, Schema};
use orm_core::{Backend, Conventions, DataSourceBuilder};
use orm_tests::{Database, Result};

use self::entities::*;
use crate::support::assert_settled;

fn builder(db: &Database) -> DataSourceBuilder {
    db.builder().conventions(Conventions::TypeOrm).entities(entities::all())
}

async fn restored(db: &Database) -> Result<DataSource> {
    db.sql(match db.backend() {
        Backend::Sqlite => concat!(include_str!("../../../data/typeorm/sqlite.sql"), "PRAGMA foreign_keys = ON"),
        Backend::Postgres => include_str!("../../../data/typeorm/postgres.sql"),
        _ => include_str!("../../../data/typeorm/mariadb.sql"),
    })
    .await?;
    Ok(builder(db).connect().await?)
}

/// Tables, columns, keys and uniques, without the names of constraints and the spelling of expressions.
async fn outline(source: &DataSource) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    let schema = Schema::from_database(&source.manager()).await?;
    for table in &schema.tables {
        let name = &table.name;
        lines.push(format!("{name}: key {:?}", table.primary_key));
        for column in &table.columns {
            let mut field = schema.field_for(table, column, source.backend()).ok_or("an unknown type")?;
            if let Some(FieldDefault::Sql(sql)) = &mut field.default {
                sql.clear();
            }
            lines.push(format!("{name}.{}: {} {} {field:?}", column.name, column.sql_type, column.nullable));
        }
        let uniques = table.indexes.iter().filter(|index| index.unique);
        lines.extend(uniques.map(|index| format!("{name}: unique {:?}", index.columns)));
        for key in &table.foreign_keys {
            lines.push(format!("{name}: {:?} to {} {:?} {:?}", key.columns, key.target, key.on_delete, key.on_update));
        }
    }
    lines.sort();
    Ok(lines)
}

/// `found` has all that `expected` has, where texts that are times count as instants.
fn assert_holds(found: &serde_json::Value, expected: &serde_json::Value, path: &str) {
    use serde_json::Value::{Array, Object};
    let instant = |value: &serde_json::Value| value.as_str()?.parse::<DateTime<Utc>>().ok();
    match (found, expected) {
        (Object(found), Object(expected)) => {
            expected.iter().for_each(|(key, value)| assert_holds(&found[key], value, &format!("{path}.{key}")));
        }
        (Array(found), Array(expected)) if found.len() == expected.len() => {
            found.iter().zip(expected).for_each(|(found, expected)| assert_holds(found, expected, path));
        }
        _ if instant(expected).is_some() => assert_eq!(instant(found), instant(expected), "{path}"),
        _ => assert_eq!(found, expected, "{path}"),
    }
}

// The dump is MariaDB's, with its `uuid` type.
#[orm_tests::on_databases(Sqlite, Postgres, MariaDb)]
async fn the_plan_is_empty(db: Database) {
    let source = restored(&db).await?;
    assert_settled(&source).await?;
    assert!(source.schema().plan().await?.warnings().is_empty());
}

#[orm_tests::on_databases(Sqlite, Postgres, MariaDb)]
async fn a_fresh_sync_makes_the_same_tables(db: Database) {
    let other = Database::create(db.backend(), db.url()).await?;
    let fresh = builder(&other).synchronize(true).connect().await?;
    assert_settled(&fresh).await?;
    let ours = outline(&fresh).await?;
    let theirs = outline(&restored(&db).await?).await?;
    ours.iter().zip(&theirs).for_each(|(ours, theirs)| assert_eq!(ours, theirs));
    assert_eq!(ours.len(), theirs.len());
}

#[orm_tests::on_databases(Sqlite, Postgres, MariaDb)]
async fn finds_give_what_typeorm_gave(db: Database) {
    let manager = restored(&db).await?.manager();
    let found = serde_json::json!({
        "catalogs": manager.find::<Catalog>().with(Catalog::TIMESTAMP).order_by(Catalog::ID.asc()).await?,
        "catalogEditions": manager.find::<CatalogEdition>()
            .with(CatalogEdition::CATALOG_ENTRIES).order_by(CatalogEdition::ID.asc()).await?,
        "catalogEntries": manager.find::<CatalogEntry>()
            .with(CatalogEntry::CATALOG_EDITION).order_by(CatalogEntry::ID.asc()).await?,
        "sections": manager.find::<Section>().with(Section::EDITIONS).order_by(Section::ID.asc()).await?,
        "subscribers": manager.find::<Subscriber>()
            .with(Subscriber::FAVOURITE).order_by(Subscriber::EMAIL.asc()).await?,
    });
    assert_holds(&found, &serde_json::from_str(include_str!("../../../data/typeorm/expected.json"))?, "");
}

#[orm_tests::on_databases(Sqlite, Postgres, MariaDb)]
async fn new_graphs_are_saved_in_the_stored_form(db: Database) {
    let manager = restored(&db).await?.manager();
    let mut catalog = Catalog { timestamp: CatalogTimestamp::default().into(), ..Default::default() };
    manager.save(&mut catalog).await?;
    let mut year = CatalogEdition { catalog_entries: vec![CatalogEntry::default()].into(), ..Default::default() };
    manager.save(&mut year).await?;
    let mut edition = Edition { sections: vec![Section::default()].into(), ..Default::default() };
    manager.save(&mut edition).await?;
    assert_eq!(db.column(r#"SELECT "catalogId" FROM catalog_timestamp WHERE id = 2"#).await?, ["4"]);
    assert_eq!(db.column(r#"SELECT "catalogEditionId" FROM catalog_entry WHERE id = 4"#).await?, ["3"]);
    let linked = r#"SELECT "sectionId" FROM edition_sections_section WHERE "editionId" = 3"#;
    assert_eq!(db.column(linked).await?, ["4"]);

    let mut subscriber = Subscriber {
        email: "three@example.com".into(),
        plan: Plan::Paid,
        deleted_at: Some("2025-06-01T12:30:45Z".parse()?),
        favourite: Ref::to(4),
        ..Default::default()
    };
    manager.save(&mut subscriber).await?;
    // The instant is the one that TypeORM stored for another row, so the two must be equal as stored.
    let same_form = r#"SELECT id, plan, version, fav_id FROM subscriber
            WHERE fav_id = 4 AND "updatedAt" > '2025-06-02'
            AND "deletedAt" = (SELECT "deletedAt" FROM subscriber WHERE email = 'two@example.com')"#;
    assert_eq!(db.rows(same_form).await?, [[subscriber.id.to_string().as_str(), "paid", "1", "4"]]);
}

#[orm_tests::on_databases(Sqlite, Postgres, MariaDb)]
async fn a_changed_entity_alters_the_table_and_keeps_its_rows(db: Database) {
    #[derive(ColumnEnum, Clone)]
    enum Plan {
        Free,
        Paid,
        Trial,
    }
    #[derive(Entity, Clone)]
    struct Subscriber {
        #[orm(primary, generated)]
        id: uuid::Uuid,
        #[orm(length = 40, renamed_from = "email")]
        email_address: String,
        #[orm(default = "trial")]
        plan: Plan,
    }
    restored(&db).await?;
    let builder = db.builder().conventions(Conventions::TypeOrm).entity::<Subscriber>();
    assert_settled(&builder.synchronize(true).connect().await?).await?;
    db.sql("UPDATE subscriber SET plan = 'trial' WHERE credits = 0; DELETE FROM section WHERE id = 1").await?;
    let rows = db.rows(r#"SELECT "emailAddress", plan, fav_id FROM subscriber ORDER BY 1"#).await?;
    assert_eq!(rows, [["one@example.com", "paid", "NULL"], ["two@example.com", "trial", "NULL"]]);
    let twins = db.sql(r#"UPDATE subscriber SET "emailAddress" = 'same'"#).await;
    assert_eq!(twins.unwrap_err().kind(), ErrorKind::UniqueViolation);
}

#[orm_tests::on_databases(MySql)]
async fn a_fresh_sync_settles(db: Database) {
    assert_settled(&builder(&db).synchronize(true).connect().await?).await?;
}
