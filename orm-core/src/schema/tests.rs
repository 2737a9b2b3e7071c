//! What is planned between two sets of entities, without a database.

#![allow(clippy::unwrap_used, reason = "a failed step fails the test")]

use super::sync_plan::{plan_drop, plan_sync};
use super::{Check, Index, Migration, Plan, Risk, Schema};
use crate::dialect::{Backend, Dialect};
use crate::error::Result;
use crate::metadata::{Conventions, Entities};
use crate::prelude::*;

const ALL: [Backend; 4] = [Backend::Sqlite, Backend::Postgres, Backend::MariaDb, Backend::MySql];

/// An entity of the table `post`, with an id and these fields.
macro_rules! post {
    ($name:ident { $($fields:tt)* }) => {
        #[derive(Entity, Clone)]
        #[orm(table = "post")]
        struct $name { #[orm(primary)] id: i64, $($fields)* }
    };
}

post!(Plain {
    #[orm(length = 50)]
    name: String,
    views: i64
});
post!(Indexed {
    #[orm(length = 50, index)]
    name: String,
    views: i64
});
post!(Nameless { views: i64 });
post!(Unsigned {
    #[orm(length = 50)]
    name: String,
    views: u64
});
post!(Titled {
    #[orm(length = 9, unique, renamed_from = "name")]
    title: String,
    views: i64
});
post!(Shifted {
    #[orm(length = 50, renamed_from = "name")]
    views: String,
    #[orm(renamed_from = "views")]
    hits: i64
});
post!(Swapped {
    #[orm(renamed_from = "name")]
    views: String,
    #[orm(renamed_from = "views")]
    name: i64
});
post!(Merged {
    #[orm(renamed_from = "name", renamed_from = "views")]
    both: String
});

#[derive(Entity, Clone)]
#[orm(renamed_from = "post")]
struct Article {
    #[orm(primary)]
    id: i64,
    #[orm(length = 9, renamed_from = "name")]
    title: String,
    views: i64,
}

#[derive(Entity, Clone)]
struct Comment {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one)]
    post: Ref<Plain>,
}

fn wanted<E: Entity>(backend: Backend) -> Schema {
    Schema::from_entities(&Entities::new().entity::<E>(), Conventions::Standard, backend).unwrap()
}

fn snapshot<E: Entity>(backend: Backend) -> Schema {
    let first = Migration::between(&Schema::default(), &wanted::<E>(backend), backend).unwrap();
    Schema::from_json(&first.snapshot.to_json().unwrap()).unwrap()
}

fn migration<Old: Entity, New: Entity>(backend: Backend) -> Result<Migration> {
    Migration::between(&snapshot::<Old>(backend), &wanted::<New>(backend), backend)
}

/// An entity's tables as PostgreSQL's catalog would show them.
fn live<E: Entity>() -> Schema {
    let mut schema = Schema { knows_fields: false, ..snapshot::<E>(Backend::Postgres) };
    for column in schema.tables.iter_mut().flat_map(|table| &mut table.columns) {
        column.field = Default::default();
    }
    schema
}

fn sync<E: Entity>(live: &Schema) -> Plan {
    plan_sync(&*Dialect::new(Backend::Postgres).ddl(), live, &wanted::<E>(Backend::Postgres), &[], None).unwrap().plan
}

fn changes(plan: &Plan) -> Vec<String> {
    plan.changes().iter().map(ToString::to_string).collect()
}

#[test]
fn unchanged_entities_plan_nothing() {
    for backend in ALL {
        assert!(migration::<Comment, Comment>(backend).unwrap().up.is_empty());
        assert!(migration::<Titled, Titled>(backend).unwrap().up.is_empty());
    }
    assert!(sync::<Unsigned>(&live::<Unsigned>()).is_empty());
}

#[test]
fn a_sync_accepts_other_spellings_and_hand_made_indexes() {
    let mut live = live::<Plain>();
    let post = &mut live.tables[0];
    post.column_mut("name").unwrap().sql_type = "character varying(50)".into();
    post.column_mut("views").unwrap().sql_type = "INT8".into();
    post.indexes.push(Index { name: "by_name".into(), columns: vec!["name".into()], ..Index::default() });
    post.checks.push(Check::new("is_counted".into(), "views >= 0".into()));
    assert_eq!(changes(&sync::<Indexed>(&live)), [""; 0]);
    assert_eq!(changes(&sync::<Plain>(&live)), [""; 0]);
}

#[test]
fn a_sync_removes_an_index_that_the_orm_made() {
    assert_eq!(changes(&sync::<Plain>(&live::<Indexed>())), ["remove the index on `post (name)`"]);
}

#[test]
fn a_sync_keeps_the_column_that_a_migration_drops() {
    let plan = sync::<Nameless>(&live::<Plain>());
    assert_eq!(changes(&plan), ["make `post.name` nullable"]);
    assert_eq!(plan.warnings(), ["no field maps the column `post.name`, which is kept"]);

    let Migration { up, down, .. } = migration::<Plain, Nameless>(Backend::Postgres).unwrap();
    assert_eq!(changes(&up), ["drop column `post.name`"]);
    assert_eq!(up.changes()[0].risk(), Risk::Destructive);
    assert!(down.sql().contains(r#"ADD COLUMN "name" varchar(50) NOT NULL DEFAULT ''"#), "{}", down.sql());
}

#[test]
fn a_dropped_unique_column_has_no_way_back() {
    let down = migration::<Titled, Nameless>(Backend::Postgres).unwrap().down;
    assert!(down.impossibility().unwrap().contains("the values of `post.title` are gone"));
}

#[test]
fn guards_and_the_lock_use_the_stored_names() {
    let up = migration::<Plain, Article>(Backend::Postgres).unwrap().up;
    let script: Vec<_> = up.script().into_iter().map(|step| step.sql).collect();
    assert_eq!(
        script,
        [
            r#"LOCK TABLE "post""#,
            r#"SELECT count(*) FROM "post" WHERE "name" IS NOT NULL AND (char_length("name") > 9)"#,
            r#"ALTER TABLE "post" RENAME TO "article""#,
            r#"ALTER TABLE "article" RENAME COLUMN "name" TO "title""#,
            r#"ALTER TABLE "article" ALTER COLUMN "title" TYPE varchar(9)"#,
        ]
    );
}

#[test]
fn values_are_tested_before_a_guard_converts_them() {
    let up = migration::<Plain, Titled>(Backend::Sqlite).unwrap().up;
    let [fit, unique] = &up.guards[..] else { panic!("{up:?}") };
    assert!(fit.problem.contains("would not fit varchar(9)") && unique.problem.contains("must be unique"));
    assert!(fit.phase < unique.phase);
}

#[test]
fn a_rename_waits_for_the_one_that_frees_its_name() {
    for backend in ALL {
        let Migration { up, down, .. } = migration::<Plain, Shifted>(backend).unwrap();
        assert_eq!(changes(&up), ["rename column `post.views` to `hits`", "rename column `post.name` to `views`"]);
        assert_eq!(changes(&down), ["rename column `post.views` to `name`", "rename column `post.hits` to `views`"]);
    }
}

#[test]
fn hints_that_can_be_read_in_two_ways_are_refused() {
    let swapped = migration::<Plain, Swapped>(Backend::Sqlite).unwrap_err().to_string();
    assert!(swapped.contains("go round in a circle"), "{swapped}");
    let merged = migration::<Plain, Merged>(Backend::Sqlite).unwrap_err().to_string();
    assert!(merged.contains("`both` is renamed from `name` and from `views`"), "{merged}");
}

#[test]
fn a_narrower_field_is_a_guarded_change_although_its_column_stays() {
    let up = migration::<Plain, Unsigned>(Backend::Postgres).unwrap().up;
    assert_eq!(changes(&up), ["read integers from 0 to 9223372036854775807 from `post.views`"]);
    assert_eq!(up.changes()[0].risk(), Risk::DataDependent);
    assert!(!up.is_empty());
}

#[test]
fn a_sync_learns_of_a_narrower_field_only_from_the_rows() {
    let ddl = Dialect::new(Backend::Postgres).ddl();
    let live = live::<Plain>();
    let wanted = wanted::<Unsigned>(Backend::Postgres);
    let first = plan_sync(&*ddl, &live, &wanted, &[], None).unwrap();
    assert!(first.plan.is_empty());
    assert_eq!(first.probes.len(), 1);

    let second = plan_sync(&*ddl, &live, &wanted, &first.probes, None).unwrap().plan;
    assert!(second.guards[0].problem.contains("in `post.views` would be unreadable"));
}

#[test]
fn an_index_is_built_after_the_commit_unless_the_migration_is_atomic() {
    let online = migration::<Plain, Indexed>(Backend::Postgres).unwrap().up.sql();
    assert!(online.starts_with("-- orm:no-transaction\nCREATE INDEX CONCURRENTLY"), "{online}");
    let old = snapshot::<Plain>(Backend::Postgres);
    let atomic = Migration::atomic(&old, &wanted::<Indexed>(Backend::Postgres), Backend::Postgres).unwrap().up.sql();
    assert!(atomic.starts_with("CREATE INDEX \"orm_ix_post_name_"), "{atomic}");
}

#[test]
fn a_table_is_not_dropped_while_one_of_no_entity_refers_to_it() {
    let ddl = Dialect::new(Backend::Postgres).ddl();
    let live = live::<Comment>();
    let both = plan_drop(&*ddl, &live, &wanted::<Comment>(Backend::Postgres)).unwrap();
    assert_eq!(changes(&both), ["drop table `comment`", "drop table `post`"]);
    let refusal = plan_drop(&*ddl, &live, &wanted::<Plain>(Backend::Postgres)).unwrap_err().to_string();
    assert!(refusal.contains("`comment` belongs to no entity, and refers to `post`"), "{refusal}");
}
