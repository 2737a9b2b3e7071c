//! Structs that others have overtaken: what was loaded and left alone writes nothing.

use orm_core::prelude::*;
use orm_tests::Database;

use crate::team::{Badge, Label, Player, Team, badge, label, league, loaded, player, team};
use crate::{lines, refused, sends, verbs};

const PLAYERS: &str = "SELECT id, value, team_id FROM player ORDER BY id";

#[derive(Entity, Debug, Default, Clone)]
struct Invoice {
    #[orm(primary, generated)]
    id: i64,
    #[orm(version)]
    version: i32,
    #[orm(one_to_many, inverse = invoice, cascade, orphans = delete)]
    lines: Many<Line>,
    #[orm(many_to_one, cascade, on_delete = set_null)]
    pinned: Ref<Option<Line>>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Line {
    #[orm(primary, generated)]
    id: i64,
    amount: i32,
    #[orm(many_to_one)]
    invoice: Ref<Invoice>,
}

async fn invoice_with_a_line(db: &Database) -> orm_core::Result<(EntityManager, Invoice)> {
    let manager = db.open::<Invoice>().await?.manager();
    let mut invoice = Invoice { lines: [Line::default()].into(), ..Default::default() };
    manager.save(&mut invoice).await?;
    Ok((manager, invoice))
}

#[orm_tests::on_every_database]
async fn untouched_relations_are_neither_read_nor_written(db: Database) {
    let manager = league(&db).await?;
    let mut stale = loaded(&manager, 1).await?;
    manager.delete_by_id::<Player>(1).await?;
    manager.save(&mut Player { team: Ref::to(2), ..player(2, 5) }).await?;
    manager.delete_by_id::<Label>(1).await?;
    manager.save(&mut Team { badge: badge(2, 0).into(), ..team(1) }).await?;

    stale.wins = 1;
    sends(manager.save(&mut stale), &["SELECT", "UPDATE"]).await?;
    assert_eq!(lines(&db, PLAYERS).await?, ["2 5 2"]);
    assert_eq!(db.column("SELECT id FROM label").await?, ["2"]);
    assert_eq!(db.column("SELECT id FROM badge").await?, ["2"]);
}

#[orm_tests::on_every_database]
async fn an_edit_of_one_member_writes_only_that_field(db: Database) {
    let manager = league(&db).await?;
    let mut stale = loaded(&manager, 1).await?;
    manager.update_all::<Player>([Player::VALUE.set(5), Player::TEAM.set(2)]).await?;
    stale.players.get_mut()?[0].value = 7;
    manager.save(&mut stale).await?;
    assert_eq!(lines(&db, PLAYERS).await?, ["1 7 2", "2 5 2"]);

    manager.delete_by_id::<Player>(2).await?;
    (stale.wins, stale.players.get_mut()?[1].value) = (1, 8);
    refused(manager.save(&mut stale).await, ErrorKind::NotFound, "Player");
    assert_eq!(db.column("SELECT wins FROM team WHERE id = 1").await?, ["0"]);
}

#[orm_tests::on_every_database]
async fn a_ref_that_was_left_alone_follows_the_row(db: Database) {
    let manager = league(&db).await?;
    let mut stale = manager.find_by_id::<Player>(1).with(Player::TEAM).or_fail().await?;
    manager.update_by_id::<Player>(1, Player::TEAM.set(2)).await?;
    manager.update_by_id::<Team>(1, Team::WINS.set(3)).await?;
    stale.value = 7;
    manager.save(&mut stale).await?;
    assert_eq!(lines(&db, PLAYERS).await?, ["1 7 2", "2 0 1"]);
    assert_eq!((stale.team.key(), db.column("SELECT max(wins) FROM team").await?), (Some(2), vec!["3".into()]));
}

#[orm_tests::on_every_database]
async fn a_ref_from_another_row_is_an_assignment(db: Database) {
    let manager = league(&db).await?;
    manager.update_by_id::<Player>(2, Player::TEAM.set(2)).await?;
    let mut players = manager.find::<Player>().await?;
    players[0].team = players[1].team.clone();
    manager.save_all(&mut players).await?;
    assert_eq!(lines(&db, PLAYERS).await?, ["1 0 2", "2 0 2"]);
}

#[orm_tests::on_every_database]
async fn a_ref_is_written_again_after_a_rollback(db: Database) {
    let manager = league(&db).await?;
    let mut players = manager.find::<Player>().with(Player::TEAM).await?;
    players[0].team = Ref::to(2);
    players[1].team.get_mut()?.unwrap().wins = 4;
    let work = manager.transaction(async |tx| tx.save_all(&mut players).await.and(Err::<(), _>(Error::other("no"))));
    refused(work.await, ErrorKind::Other, "no");
    manager.save_all(&mut players).await?;
    assert_eq!(lines(&db, PLAYERS).await?, ["1 0 2", "2 0 1"]);
    assert_eq!(db.column("SELECT wins FROM team WHERE id = 1").await?, ["4"]);
}

#[orm_tests::on_every_database]
async fn loading_into_a_tracked_entity_is_no_edit(db: Database) {
    let manager = league(&db).await?;
    let mut tracked = Tracked::new(loaded(&manager, 1).await?);
    manager.update_all::<Player>(Player::VALUE.set(5)).await?;
    manager.load(&mut *tracked, Team::PLAYERS).await?;
    manager.update_all::<Player>(Player::VALUE.set(6)).await?;
    // Only a read shows that the tracked struct is no new one, and only its first save has to know that.
    assert_eq!(verbs(manager.save(&mut tracked)).await?, ["SELECT"]);
    assert!(verbs(manager.save(&mut tracked)).await?.is_empty());
}

#[orm_tests::on_every_database]
async fn an_owner_without_a_row_is_written_with_all_that_it_holds(db: Database) {
    let manager = league(&db).await?;
    let mut kept =
        manager.find_by_id::<Player>(1).with(Player::TEAM.with((Team::LABELS, Team::BADGE))).or_fail().await?;
    db.sql("DELETE FROM team; DELETE FROM player; DELETE FROM label").await?;
    manager.save(&mut kept).await?;
    assert_eq!(lines(&db, PLAYERS).await?, ["1 0 1"]);
    let restored = loaded(&manager, 1).await?;
    assert_eq!((restored.labels.keys()?, restored.badge.key()?), (vec![1, 2], Some(1)));
}

#[orm_tests::on_every_database]
async fn a_copy_with_a_new_key_takes_no_children(db: Database) {
    let manager = league(&db).await?;
    let original = loaded(&manager, 1).await?;
    refused(manager.save(&mut Team { id: 3, ..original.clone() }).await, ErrorKind::InvalidValue, "another Team");
    let mut copy = Team { id: 3, badge: One::default(), ..original.clone() };
    copy.players.get_mut()?.iter_mut().for_each(|player| player.id += 10);
    manager.save(&mut copy).await?;
    assert_eq!(lines(&db, PLAYERS).await?, ["1 0 1", "2 0 1", "11 0 3", "12 0 3"]);
    assert_eq!(loaded(&manager, 3).await?.labels.keys()?, [1, 2]);

    manager
        .save(&mut Team { players: original.players.into_vec()?.into(), labels: [label(1, 0)].into(), ..team(4) })
        .await?;
    assert_eq!(loaded(&manager, 4).await?.players.keys()?, [1, 2]);
}

#[orm_tests::on_every_database]
async fn a_version_guards_the_lists_of_its_row(db: Database) {
    let (manager, mut theirs) = invoice_with_a_line(&db).await?;
    let stale = theirs.clone();
    theirs.lines.push(Line::default());
    manager.save(&mut theirs).await?;
    assert_eq!(theirs.version, 2);
    let edits: [fn(&mut Many<Line>); 3] =
        [|lines| lines.push(Line::default()), |lines| lines.clear().unwrap(), |lines| *lines = Vec::new().into()];
    for edit in edits {
        let mut tracked = Tracked::new(stale.clone());
        edit(&mut tracked.lines);
        refused(manager.save(&mut tracked).await, ErrorKind::Conflict, "Invoice");
        refused(manager.save(&mut tracked.into_inner()).await, ErrorKind::Conflict, "Invoice");
    }
    assert_eq!(manager.count::<Line>().await?, 2);
}

#[orm_tests::on_every_database]
async fn a_version_guards_an_orphan(db: Database) {
    let manager = league(&db).await?;
    let mut stale = loaded(&manager, 1).await?;
    manager.update_by_id::<Badge>(1, Badge::VALUE.set(9)).await?;
    stale.badge.take()?;
    refused(manager.save(&mut stale).await, ErrorKind::Conflict, "Badge");
    assert_eq!(manager.count::<Badge>().await?, 1);
}

#[orm_tests::on_every_database]
async fn a_second_way_to_a_row_shows_its_edit_and_its_deletion(db: Database) {
    let (manager, _) = invoice_with_a_line(&db).await?;
    manager.update_by_id::<Invoice>(1, Invoice::PINNED.set(1)).await?;
    let mut invoice = manager.find_by_id::<Invoice>(1).with((Invoice::LINES, Invoice::PINNED)).or_fail().await?;
    manager.update_by_id::<Line>(1, Line::AMOUNT.set(5)).await?;
    invoice.lines.get_mut()?[0].amount = 7;
    manager.save(&mut invoice).await?;
    assert_eq!(invoice.pinned.get()?.map(|line| line.amount), Some(7));

    invoice.lines.clear()?;
    manager.save(&mut invoice).await?;
    assert!(invoice.pinned.get()?.is_none());
    sends(manager.save(&mut invoice), &["SELECT"]).await?;
}
