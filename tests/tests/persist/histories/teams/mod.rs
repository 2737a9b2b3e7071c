//! Histories of a graph with every kind of relation: finds, edits, saves, upserts, removals, trips through JSON and
//! transactions.

mod client;
mod model;

use std::ops::Range;

use orm_core::prelude::*;
use orm_tests::{Backend, Database, Result};

use self::client::Client;
use self::model::{Child, KINDS, Kind, Tables};
use crate::team::{Badge, Label, Player, Team, team};

const STEPS: usize = 14;

pub struct Dice(orm_tests::Dice);

impl Dice {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0.below(limit)
    }

    // There are few keys and values, so that clients meet.
    pub fn team(&mut self) -> i64 {
        1 + self.below(2) as i64
    }

    pub fn child(&mut self) -> i64 {
        1 + self.below(3) as i64
    }

    pub fn value(&mut self) -> i32 {
        self.below(4) as i32
    }
}

struct History {
    manager: EntityManager,
    tables: Tables,
    clients: Vec<Client>,
    dice: Dice,
    /// What has happened, for the message of a failure.
    log: Vec<String>,
    saves: usize,
    refusals: usize,
}

impl History {
    async fn step(&mut self) -> Result {
        self.clients.rotate_left(self.dice.below(3));
        let (manager, [client, other, _]) = (&self.manager, &mut self.clients[..]) else { unreachable!() };
        let action = self.dice.below(20);
        for _ in 0..self.dice.below(3) {
            client.edit(&self.tables, &mut self.dice)?;
        }
        self.log.push(format!("action {action} by {:?}\n    on {:?}", client.view(), self.tables));
        // Each possible end: the tables, and which of the saves succeed.
        let mut allowed = vec![(self.tables.clone(), Vec::new())];
        let mut outcomes = Vec::new();
        match action {
            0..=2 => *client = Client::find(manager, &self.tables, &mut self.dice).await?,
            3 => client.load(manager, &self.tables, KINDS[self.dice.below(3)]).await?,
            4 => client.through_json(),
            5 => return self.change_by_key().await,
            6 => {
                let Client::Plain(team, view) = client else { return Ok(()) };
                // An upsert writes no lists, and refuses a struct whose lists have changes.
                let mut columns = Team { wins: team.wins, losses: team.losses, ..crate::team::team(team.id) };
                manager.upsert(&mut columns, Team::ID).await?;
                allowed[0].0.teams.insert(view.id, view.columns);
            }
            7..=12 => {
                allowed = vec![in_turn(&self.tables, [client])];
                outcomes.push(save(client, manager).await?);
            }
            13..=15 => {
                other.edit(&self.tables, &mut self.dice)?;
                self.log.push(format!("  at once with {:?}", other.view()));
                allowed = vec![in_turn(&self.tables, [client, other]), in_turn(&self.tables, [other, client])];
                allowed[1].1.reverse();
                let (first, second) = tokio::join!(save(client, manager), save(other, manager));
                outcomes = vec![first?, second?];
            }
            _ => return self.transaction(action > 16).await,
        }
        self.check(allowed, &outcomes).await
    }

    /// A transaction reads, which may fix its snapshot. Another client saves. Then the transaction saves.
    async fn transaction(&mut self, commits: bool) -> Result {
        let (manager, [client, other, _]) = (&self.manager, &mut self.clients[..]) else { unreachable!() };
        self.log.push(format!("  after {:?}", other.view()));
        let mut expected = in_turn(&self.tables, [other, client]);
        let between = in_turn(&self.tables, [other]).0;
        let has_one_writer = manager.backend() == Backend::Sqlite;
        let mut outcomes = if has_one_writer { vec![save(other, manager).await?] } else { Vec::new() };
        let ended = manager.transaction(async |tx| {
            tx.count::<Team>().await?;
            if !has_one_writer {
                outcomes.push(save(other, manager).await?);
            }
            client.save(&tx).await?;
            if commits { Ok(()) } else { Err(Error::other("rolled back")) }
        });
        let ended = ended.await;
        let failure = ended.as_ref().err().map(Error::kind);
        match failure {
            None => client.note_save(true),
            Some(ErrorKind::Other) => client.note_save(false),
            // Snapshot isolation refuses to go on from a snapshot that is out of date.
            Some(ErrorKind::Retryable) if outcomes[0] => expected.1[1] = false,
            Some(kind) if is_refusal(kind) => {}
            Some(_) => return Ok(ended?),
        }
        outcomes.push(matches!(failure, None | Some(ErrorKind::Other)));
        if ended.is_err() {
            expected.0 = between;
        }
        self.check(vec![expected], &outcomes).await?;
        // A player has no origin, so after a rollback its `Ref` still looks saved. The model does not follow that.
        if !commits && self.clients[0].has_unsaved_player() {
            self.clients[0] = Client::find(&self.manager, &self.tables, &mut self.dice).await?;
        }
        Ok(())
    }

    async fn change_by_key(&mut self) -> Result {
        let manager = &self.manager;
        let mut tables = self.tables.clone();
        let id = self.dice.child();
        let team_id = self.dice.team();
        match KINDS.get(self.dice.below(4)) {
            Some(Kind::Player) => {
                manager.delete_by_id::<Player>(id).await.map(|_| tables.delete_child(Kind::Player, id))?
            }
            Some(Kind::Label) => {
                manager.delete_by_id::<Label>(id).await.map(|_| tables.delete_child(Kind::Label, id))?
            }
            Some(Kind::Badge) => {
                manager.update_by_id::<Badge>(id, Badge::VALUE.set(9)).await?;
                tables
                    .children
                    .entry((Kind::Badge, id))
                    .and_modify(|old| *old = Child { value: 9, version: old.version + 1 });
            }
            None => {
                manager.remove(&team(team_id)).await?;
                tables.delete_team(team_id);
                // A plain struct would bring its team back. The model covers that for one that has become a request body.
                for client in &mut self.clients {
                    if matches!(client, Client::Plain(team, _) if team.id == team_id) {
                        client.through_json();
                    }
                }
            }
        }
        self.check(vec![(tables, Vec::new())], &[]).await
    }

    async fn check(&mut self, allowed: Vec<(Tables, Vec<bool>)>, outcomes: &[bool]) -> Result {
        self.tables = stored(&self.manager).await?;
        self.saves += outcomes.len();
        self.refusals += outcomes.iter().filter(|saved| !**saved).count();
        if allowed.iter().any(|(tables, saved)| *tables == self.tables && saved == outcomes) {
            return Ok(());
        }
        Err(format!("found {:?} with {outcomes:?}\nallowed {allowed:?}", self.tables).into())
    }
}

/// The tables after the clients have saved one after the other, and which of the saves succeed.
fn in_turn<const N: usize>(tables: &Tables, clients: [&Client; N]) -> (Tables, Vec<bool>) {
    let mut tables = tables.clone();
    let saved = clients.map(|client| tables.after(&client.view()).map(|next| tables = next).is_some());
    (tables, saved.into())
}

fn is_refusal(kind: ErrorKind) -> bool {
    matches!(kind, ErrorKind::Conflict | ErrorKind::NotFound | ErrorKind::ForeignKeyViolation | ErrorKind::InvalidValue)
}

/// Tells whether the save was accepted.
async fn save(client: &mut Client, manager: &EntityManager) -> orm_core::Result<bool> {
    match client.save(manager).await {
        Ok(()) => client.note_save(true),
        Err(error) if is_refusal(error.kind()) => return Ok(false),
        Err(error) => return Err(error),
    }
    Ok(true)
}

async fn stored(manager: &EntityManager) -> Result<Tables> {
    let sql = "SELECT 3, id, wins, losses, id FROM team UNION ALL SELECT 0, id, value, 0, team_id FROM player \
               UNION ALL SELECT 1, id, value, 0, NULL FROM label UNION ALL SELECT 2, id, value, version, team_id FROM badge \
               UNION ALL SELECT 4, label_id, 0, 0, team_id FROM team_labels";
    let mut tables = Tables::default();
    for (table, id, value, version, team) in manager.query::<(u8, i64, i32, i32, Option<i64>)>(sql).await? {
        if table == 3 {
            tables.teams.insert(id, [value, version]);
            continue;
        }
        let kind = KINDS.get(usize::from(table)).copied();
        tables.children.extend(kind.map(|kind| ((kind, id), Child { value, version })));
        tables.links.extend(team.map(|team| (kind.unwrap_or(Kind::Label), team, id)));
    }
    Ok(tables)
}

async fn run(db: &Database, seeds: Range<u64>) -> Result {
    let manager = db.open::<Team>().await?.manager();
    let mut saves = 0;
    let mut refusals = 0;
    for seed in super::seeds_or(seeds)? {
        let mut dice = Dice(orm_tests::Dice(seed));
        manager.delete_all::<Team>().await?;
        manager.delete_all::<Player>().await?;
        manager.delete_all::<Label>().await?;
        let mut first = Client::Plain(team(1), model::TeamView { id: 1, ..Default::default() });
        (0..8).try_for_each(|_| first.edit(&Tables::default(), &mut dice))?;
        first.save(&manager).await?;
        let tables = stored(&manager).await?;
        let mut clients = Vec::new();
        for _ in 0..3 {
            clients.push(Client::find(&manager, &tables, &mut dice).await?);
        }
        let mut history = History { manager: manager.clone(), tables, clients, dice, log: Vec::new(), saves, refusals };
        for _ in 0..STEPS {
            if let Err(error) = history.step().await {
                panic!("seed {seed}:\n{}\n{error}", history.log.join("\n"));
            }
        }
        (saves, refusals) = (history.saves, history.refusals);
    }
    assert!(refusals * 2 < saves, "{refusals} of {saves} saves were refused, so the histories test little");
    Ok(())
}

#[orm_tests::on_every_database]
async fn the_tables_hold_what_the_model_allows(db: Database) {
    run(&db, 0..300).await?;
}

#[orm_tests::on_every_database]
#[needs("ORM_TEST_FAULTS")]
async fn twenty_thousand(db: Database) {
    run(&db, 1000..21_000).await?;
}
