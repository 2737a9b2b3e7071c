//! What others do with the tables of a design: triggers that they add, and writes during and after a change.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use orm_tests::{Backend, Database, Result};

use super::design::Design;

/// Gives each field that stays a hand-made trigger, which notes the field's id in `audit` when its row is updated.
pub async fn add_triggers(db: &Database, first: &Design, second: &Design) -> Result {
    db.sql("CREATE TABLE audit (n int)").await?;
    for (table, id) in first.surviving_scalars(second) {
        let table = first.table(table).unwrap();
        let column = table.field(id).unwrap().name();
        let table = table.name();
        let note = format!("INSERT INTO audit VALUES ({id})");
        // MySQL's triggers are for no column, and do not follow a rename of one that they name.
        let sql = match db.backend() {
            Backend::Sqlite => format!("CREATE TRIGGER w{id} AFTER UPDATE OF {column} ON {table} BEGIN {note}; END"),
            Backend::Postgres => format!(
                "CREATE FUNCTION w{id}() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN {note}; RETURN NULL; END';
                 CREATE TRIGGER w{id} AFTER UPDATE OF {column} ON {table} FOR EACH ROW
                 WHEN (NEW.{column} IS NOT NULL) EXECUTE FUNCTION w{id}()"
            ),
            _ => format!("CREATE TRIGGER w{id} AFTER UPDATE ON {table} FOR EACH ROW {note}"),
        };
        db.sql(&sql).await?;
    }
    Ok(())
}

/// Makes a change while another connection counts up in the tables that stay. Each write that succeeded has to be there.
pub async fn while_writing<T>(
    db: &Database,
    first: &Design,
    second: &Design,
    change: impl Future<Output = Result<T>>,
) -> Result {
    let tables: Vec<_> =
        first.tables.iter().filter_map(|old| Some([old.name(), second.table(old.id)?.name()])).collect();
    let is_done = AtomicBool::new(false);
    let change = async {
        let outcome = change.await;
        is_done.store(true, Ordering::Relaxed);
        outcome
    };
    let mut counts = vec![0; tables.len()];
    let write = async {
        while !is_done.load(Ordering::Relaxed) {
            for (names, count) in tables.iter().zip(&mut counts) {
                // One of the two names fails if the table is renamed.
                for name in names {
                    *count +=
                        u32::from(db.sql(&format!("UPDATE {name} SET hits = hits + 1 WHERE id = '1'")).await.is_ok());
                }
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::join!(change, write).0?;
    for ([_, name], count) in tables.iter().zip(counts) {
        assert_eq!(
            db.column(&format!("SELECT hits FROM {name} WHERE id = '1'")).await?,
            [count.to_string()],
            "in {name}"
        );
    }
    Ok(())
}

/// Gives each field that has stayed a value that only its new type holds, and looks for that in the table, in the views and
/// in the trigger's notes. Then it puts the former value back.
pub async fn write_telling_values(db: &Database, first: &Design, second: &Design) -> Result {
    for (table, id) in first.surviving_scalars(second) {
        let table = second.table(table).unwrap();
        let field = table.field(id).unwrap();
        let set = |value: &str| {
            format!("UPDATE {} SET {} = '{}' WHERE id = '2'", table.name(), field.name(), value.replace('\'', "''"))
        };
        let read = format!("SELECT {} FROM {} WHERE id = '2'", field.name(), table.name());
        let former = db.column(&read).await?.concat();
        let value = second.telling_value(field);
        db.sql(&format!("DELETE FROM audit; {}", set(&value)))
            .await
            .map_err(|error| format!("{}: {error}", set(&value)))?;
        assert_eq!(db.column(&read).await?, [value.as_str()]);
        assert_eq!(db.column(&format!("SELECT count(*) FROM audit WHERE n = {id}")).await?, ["1"], "the trigger w{id}");
        let view = second.views.iter().find(|view| view.field == id);
        if let Some(view) = view {
            if view.is_materialized {
                refresh(db, id).await?;
            }
            assert_eq!(db.column(&format!("SELECT shown FROM v{id} WHERE id = '2'")).await?, [value.as_str()]);
        }
        db.sql(&set(&former)).await?;
    }
    Ok(())
}

/// A design has no Rust types to call `refresh` with.
async fn refresh(db: &Database, id: usize) -> Result {
    let sql = match db.backend() {
        Backend::Postgres => format!("REFRESH MATERIALIZED VIEW v{id}"),
        _ => format!("DELETE FROM v{id}; INSERT INTO v{id} (id, shown) SELECT id, shown FROM orm_source_v{id}"),
    };
    Ok(db.sql(&sql).await?)
}
