//! What a save of loaded structs costs.

use orm_core::prelude::*;
use orm_core::testing::record_statements;
use orm_tests::Database;

use super::{ACCOUNTS, Account, Tag, account, ann, anns_graph, bank};
use crate::{lines, sends, verbs};

#[derive(Entity, Debug, Default, Clone)]
struct Ticket {
    #[orm(primary, generated)]
    id: i64,
    #[orm(tenant)]
    org: i64,
    state: String,
    assignee: Option<i64>,
    #[orm(text)]
    body: String,
    #[orm(version)]
    version: i32,
    origin: Origin,
}

#[orm_tests::on_every_database]
async fn a_save_of_one_loaded_row_with_short_edits_is_one_statement(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = ann(&manager).await?;
    mine.balance = 90;
    sends(manager.save(&mut mine), &["UPDATE"]).await?;
    mine.name = "Anna".into();
    mine.is_blocked = true;
    sends(manager.save(&mut mine), &["UPDATE"]).await?;
    mine.last_page = 1;
    sends(manager.save(&mut mine), &["UPDATE"]).await?;

    // Loaded relations that were left alone add nothing, and neither does another writer of another column.
    let mut graph = anns_graph(&manager).await?;
    manager.update_by_id::<Account>(1, Account::IS_BLOCKED.set(false)).await?;
    graph.balance = 80;
    sends(manager.save(&mut graph), &["UPDATE"]).await?;
    assert_eq!(lines(&db, ACCOUNTS).await?[0], "1 Anna 80 0");
}

#[orm_tests::on_every_database]
async fn so_is_a_save_of_a_tracked_struct_or_of_one_member(db: Database) {
    let manager = bank(&db).await?;
    let mut tracked = Tracked::new(manager.find_by_id::<Tag>(1).or_fail().await?);
    tracked.followers += 1;
    sends(manager.save(&mut tracked), &["UPDATE"]).await?;

    let mut graph = anns_graph(&manager).await?;
    graph.cards.get_mut()?[0].credit = 11;
    sends(manager.save(&mut graph), &["UPDATE"]).await?;
}

#[orm_tests::on_every_database]
async fn so_is_a_save_with_a_tenant_a_scope_a_version_or_a_transaction(db: Database) {
    let manager = db.open::<Ticket>().await?.manager().for_tenant(1);
    let mut ticket = Ticket { state: "open".into(), body: "long ".repeat(1000), ..Default::default() };
    manager.save(&mut ticket).await?;
    ticket.assignee = Some(7);
    sends(manager.save(&mut ticket), &["UPDATE"]).await?;
    ticket.state = "closed".into();
    sends(manager.scoped(Ticket::ASSIGNEE.eq(7)).save(&mut ticket), &["UPDATE"]).await?;
    ticket.assignee = None;
    manager.transaction(async |tx| sends(tx.save(&mut ticket), &["UPDATE"]).await).await?;
    assert_eq!(lines(&db, "SELECT state, assignee, version FROM ticket").await?, ["closed NULL 4"]);
}

#[orm_tests::on_every_database]
async fn the_update_sets_only_the_edited_columns(db: Database) {
    let manager = bank(&db).await?;
    let mut mine = Account { balance: 90, ..ann(&manager).await? };
    let (saved, statements) = record_statements(manager.save(&mut mine)).await;
    saved?;
    let update = statements.iter().find(|sql| sql.starts_with("UPDATE")).unwrap();
    let (assignments, _) = update.split_once(" WHERE ").unwrap();
    let mut columns = vec!["name", "balance", "is_blocked", "last_page", "updated_at", "deleted_at"];
    columns.retain(|column| assignments.contains(column));
    assert_eq!(columns, ["balance", "updated_at"], "{update}");
}

#[orm_tests::on_every_database]
async fn a_save_without_edits_sends_nothing(db: Database) {
    let manager = bank(&db).await?;
    let mut accounts = manager.find::<Account>().with((Account::CARDS, Account::TAGS)).await?;
    assert!(verbs(manager.save_all(&mut accounts)).await?.is_empty());
}

#[orm_tests::on_every_database]
async fn the_statements_of_a_batch_do_not_grow_with_its_rows(db: Database) {
    let manager = db.open::<Account>().await?.manager();
    manager.insert_all(&mut vec![account("Ann", 0); 200]).await?;
    let mut counts = Vec::new();
    for rows in [5, 200] {
        let mut accounts = manager.find::<Account>().take(rows).await?;
        accounts.iter_mut().for_each(|account| account.balance += account.id);
        counts.push(verbs(manager.save_all(&mut accounts)).await?);
    }
    assert_eq!(counts[0], counts[1]);
}
