//! Runs a pending migration, and finds out from the database whether it kept others out while it worked through the rows.

use std::fs;

use orm_tests::{Backend, Database, Result};

use super::ROWS;
use crate::project::Project;

pub async fn run_blocks(db: &Database, project: &Project) -> Result<bool> {
    match db.backend() {
        Backend::Sqlite => rewrites_pages(db, project).await,
        Backend::Postgres => scans_under_a_lock(db, project).await,
        _ => needs_a_lock(db, project).await,
    }
}

/// SQLite's writers wait for any migration, so what counts is whether it writes as much as the table is large.
async fn rewrites_pages(db: &Database, project: &Project) -> Result<bool> {
    let path = db.column("SELECT file FROM pragma_database_list").await?.remove(0);
    // This connection stays open, so the log outlasts the process that writes it.
    db.rows("PRAGMA wal_checkpoint(TRUNCATE)").await?;
    project.orm("run").ok();
    let log = fs::read(format!("{path}-wal"))?;
    // Each page has a header in the log. A change of the catalog takes a few, and an index of the rows over a dozen.
    Ok(log.len() / (4096 + 24) > 11)
}

/// Around each statement of DDL and at the end of each transaction, the server notes whether it has read most rows since
/// the last look, while it holds a lock that keeps writers out of a table or a view that was there before.
async fn scans_under_a_lock(db: &Database, project: &Project) -> Result<bool> {
    db.sql(&format!(
        "CREATE TABLE watched AS SELECT oid FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relname !~ '^orm_';
         CREATE TABLE blocked (statement text);
         CREATE FUNCTION look() RETURNS void LANGUAGE plpgsql AS $$
         DECLARE total bigint := (
           SELECT sum(pg_stat_get_xact_tuples_returned(oid) + pg_stat_get_xact_tuples_updated(oid)) FROM watched);
         BEGIN
           INSERT INTO blocked SELECT current_query() FROM pg_locks JOIN watched ON oid = relation
           WHERE pid = pg_backend_pid() AND mode ~ '^(Share|ShareRowExclusive|Exclusive|AccessExclusive)Lock'
             AND total - coalesce(nullif(current_setting('watch.rows', true), '')::bigint, 0) > {ROWS} / 2;
           PERFORM set_config('watch.rows', total::text, true);
         END $$;
         CREATE FUNCTION at_ddl() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN PERFORM look(); END';
         CREATE FUNCTION at_end() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM look(); RETURN NULL; END';
         CREATE TRIGGER at_end AFTER INSERT OR UPDATE ON orm_migrations EXECUTE FUNCTION at_end();
         CREATE EVENT TRIGGER before_ddl ON ddl_command_start EXECUTE FUNCTION at_ddl();
         CREATE EVENT TRIGGER after_ddl ON ddl_command_end EXECUTE FUNCTION at_ddl()"
    ))
    .await?;
    project.orm("run").ok();
    Ok(!db.rows("SELECT * FROM blocked").await?.is_empty())
}

/// With `LOCK=NONE` the server refuses a statement that would keep writers out. So each `ALTER TABLE` is tried with that
/// first, and a trigger notes the rows that an UPDATE locks.
async fn needs_a_lock(db: &Database, project: &Project) -> Result<bool> {
    db.sql("CREATE TABLE touched (n int PRIMARY KEY AUTO_INCREMENT)").await?;
    db.sql("CREATE TRIGGER touch AFTER UPDATE ON item FOR EACH ROW INSERT INTO touched VALUES ()").await?;
    let path = project.file(project.files().iter().rfind(|file| file.ends_with(".up.sql")).unwrap());
    let text = project.read(&path);
    project.put(&path, without_locks(&text, usize::MAX));
    let first_try = project.orm("run");
    if first_try.code == Some(0) {
        return Ok(db.column("SELECT count(*) FROM touched").await? != ["0"]);
    }
    let refusal = first_try.says("is not supported");
    let line = refusal.text.split(".sql: line ").nth(1).and_then(|rest| rest.split(':').next()).ok_or("no line")?;
    project.put(&path, without_locks(&text, line.parse()?));
    project.orm("run").ok();
    Ok(true)
}

/// Has the statements before a line refuse to block.
fn without_locks(text: &str, end: usize) -> String {
    let mut lines: Vec<String> = text.lines().map(str::to_owned).collect();
    let mut start = None;
    for at in 0..lines.len().min(end - 1) {
        if lines[at].starts_with("ALTER TABLE") {
            start = Some(at);
        }
        if lines[at].ends_with(';')
            && let Some(start) = start.take()
        {
            if lines[at].contains("LOCK=NONE") {
                // As an edited statement it gets no second try with a lock, which a small table would otherwise allow.
                lines[at] = lines[at].replace("LOCK=NONE", "LOCK NONE");
                continue;
            }
            // The server takes a lock to drop an index with hidden parts, but reads no row unless it copies the table.
            let only_drops = lines[start..=at].iter().all(|line| !line.contains("ADD ") && !line.contains("MODIFY "))
                && lines[at].contains("DROP INDEX");
            lines[at].pop();
            lines[at] += if only_drops { ", ALGORITHM=INPLACE;" } else { ", LOCK=NONE;" };
        }
    }
    lines.join("\n") + "\n"
}
