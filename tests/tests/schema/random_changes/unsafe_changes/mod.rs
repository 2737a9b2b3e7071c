//! Draws changes that the rows may not allow: keys that move, fields that change type, name and struct, renamed labels.
//! Each keeps every value and link, up and down, or is refused and changes nothing.

mod plot;

use orm_core::schema::Schema;
use orm_core::{Backend, Error, ErrorKind};
use orm_tests::{Database, Result};

use self::plot::{Kind, Plot};
use super::design::Dice;
use crate::support::Way;

/// The join columns of a table's link to the parent's present key, each with the column that it refers to.
async fn link(way: &Way, table: &str, plot: &Plot) -> Result<Vec<(String, String)>> {
    let source = way.builder().connect().await?;
    let live = Schema::from_database(&source.manager()).await?;
    source.close().await;
    let keys = live.tables.into_iter().filter(|other| other.name.name == table).flat_map(|table| table.foreign_keys);
    let mut keys = keys.filter(|key| key.target.name == "parent");
    let key = keys.next().ok_or("no foreign key")?;
    assert!(keys.next().is_none() && key.referenced.len() == plot.key.len(), "{key:?}");
    Ok(key.columns.into_iter().zip(key.referenced).collect())
}

/// Two parents whose `a` and `b` are each other's reverse, so that a link by the wrong column finds the wrong one.
async fn fill(way: &Way, plot: &Plot, values: &[&str], links: [bool; 2]) -> Result {
    let literal = |(field, value): (&plot::Field, &&str)| match value.strip_prefix('[') {
        Some(items) if way.backend() == Backend::Postgres => format!("'{{{}}}'", items.trim_end_matches(']')),
        Some(items) if matches!(field.kind, Kind::Labels | Kind::Texts) => {
            format!("'{}'", serde_json::json!(items.trim_end_matches(']').split_terminator(',').collect::<Vec<_>>()))
        }
        _ => format!("'{value}'"),
    };
    let columns: Vec<_> = plot.fields.iter().map(plot::Field::column).collect();
    let values: Vec<_> = plot.fields.iter().zip(values).map(literal).collect();
    way.sql("INSERT INTO parent (a, b, tag) VALUES (1, 2, 'right'), (2, 1, 'wrong')").await?;
    way.sql(&format!("INSERT INTO child (id, {}) VALUES (1, {})", columns.join(", "), values.join(", "))).await?;
    let part = |referenced: &str| if referenced == "a" { "1" } else { "2" };
    if links[0] {
        let pairs = link(way, "child", plot).await?;
        let pairs: Vec<_> = pairs.iter().map(|(own, other)| format!("{own} = {}", part(other))).collect();
        way.sql(&format!("UPDATE child SET {}", pairs.join(", "))).await?;
    }
    if links[1] {
        let pairs = link(way, "child_links", plot).await?;
        let (own, parts): (Vec<_>, Vec<_>) = pairs.iter().map(|(own, other)| (own.as_str(), part(other))).unzip();
        way.sql(&format!("INSERT INTO child_links (child_id, {}) VALUES (1, {})", own.join(", "), parts.join(", ")))
            .await?;
    }
    Ok(())
}

/// The child's values in the spelling of `VALUES`, and then the parents that its two relations lead to.
async fn contents(way: &Way, plot: &Plot) -> Result<Vec<String>> {
    let mut found = Vec::new();
    for field in &plot.fields {
        let text = if matches!(way.backend(), Backend::MariaDb | Backend::MySql) { "char" } else { "text" };
        let stored = way.column(&format!("SELECT CAST({} AS {text}) FROM child", field.column())).await?.concat();
        let mut value = stored.replace(['"', ' '], "").replace('{', "[").replace('}', "]");
        if value.contains('.') {
            value = value.trim_end_matches('0').trim_end_matches('.').to_owned();
        }
        if plot.is_relabelled && field.kind.has_labels() {
            value = value.replace("two", "stale").replace("second", "two");
        }
        assert!(field.kind.reads(&value), "{field:?} cannot read {stored}");
        found.push(value);
    }
    for table in ["child", "child_links"] {
        let pairs = link(way, table, plot).await?;
        let on: Vec<_> = pairs.iter().map(|(own, other)| format!("t.{own} = parent.{other}")).collect();
        found.push(
            way.column(&format!("SELECT tag FROM {table} t JOIN parent ON {}", on.join(" AND "))).await?.concat(),
        );
    }
    Ok(found)
}

/// Tells how many of the two ways accepted the change.
async fn check(db: &Database, seed: u64) -> Result<usize> {
    let mut dice = Dice::new(seed);
    let first = Plot::draw(&mut dice);
    let values: Vec<_> = first.fields.iter().map(|field| field.draw_value(&mut dice)).collect();
    let second = first.evolve(&mut dice);
    let links = [!dice.one_in(3), !dice.one_in(3)];
    let story = format!("{values:?} {links:?}\nfrom {first:?}\nto {second:?}");
    let mut accepted = 0;
    for mut way in Way::both(Database::create(db.backend(), db.url()).await?).await? {
        way.reach(first.entities()).await?;
        fill(&way, &first, &values, links).await?;
        let schema = way.schema().await?;
        let before = contents(&way, &first).await?;
        assert_eq!(before[..values.len()], values, "{story}");
        if let Err(error) = way.reach(second.entities()).await {
            assert_eq!(error.downcast_ref::<Error>().map(Error::kind), Some(ErrorKind::Schema), "{error}\n{story}");
            assert!(error.to_string().contains(" row"), "{error}\n{story}");
        } else {
            accepted += 1;
            assert_eq!(contents(&way, &second).await?, before, "{story}");
            // `300` has become `300.00`, which the way back rightly refuses to cut to four characters.
            let has_grown = first
                .fields
                .iter()
                .zip(&second.fields)
                .any(|(old, new)| (old.kind, new.kind) == (Kind::Short, Kind::Cents));
            if !way.migrates() || way.impossibility().is_some() || has_grown {
                continue;
            }
            way.revert().await.map_err(|error| format!("{error}\n{story}"))?;
        }
        assert_eq!((way.schema().await?, contents(&way, &first).await?), (schema, before), "{story}");
    }
    Ok(accepted)
}

#[orm_tests::on_every_database]
async fn a_change_keeps_every_value_and_link_or_is_refused(db: Database) {
    let seeds = super::seeds(24)?;
    let mut accepted = 0;
    for seed in seeds.clone() {
        let db = db.clone();
        let outcome = tokio::spawn(async move { check(&db, seed).await }).await;
        accepted += outcome.map_err(Into::into).flatten().map_err(|error| format!("seed {seed}: {error}"))?;
    }
    assert!(accepted >= seeds.count() / 2, "only {accepted} changes were accepted");
}
