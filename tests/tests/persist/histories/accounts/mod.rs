//! Histories of accounts and their cards, which have an origin, soft deletion, scopes and tenants. [`model`] states what
//! is promised about them.
//!
//! A history is cheap, so that many can run: it has a few steps, starts from clones of structs that were loaded once, and
//! checks each step with one statement.

mod choices;
mod client;
mod entities;
mod model;

use std::collections::BTreeMap;
use std::ops::Range;

use orm_core::prelude::*;
use orm_tests::{Backend, Database, Dice, Result};

use self::choices::{Choices, VIEWPOINTS};
use self::client::{Client, Root};
use self::entities::{Account, RESET, stored};
use self::model::{Call, Deleted, Exchange, Key, Reply, Row, Rows, replay};

const STEPS: usize = 6;

/// How the calls of a step were made.
#[derive(Debug)]
enum Step {
    InTurn(Vec<Exchange>),
    AtOnce([Exchange; 2]),
    /// The second call was answered in a transaction that then rolled back.
    RolledBack([Exchange; 2]),
}

impl Step {
    fn exchanges(&self) -> &[Exchange] {
        match self {
            Self::InTurn(exchanges) => exchanges,
            Self::AtOnce(exchanges) | Self::RolledBack(exchanges) => exchanges,
        }
    }

    /// Checks that the model explains the answers, and the tables as they are now.
    fn check(&self, before: &Rows, found: &Rows) -> Result<(), String> {
        let leads_to_found = |expected: Rows| {
            if expected == *found { Ok(()) } else { Err(format!("the tables have to hold {expected:?}")) }
        };
        match self {
            Self::InTurn(exchanges) => leads_to_found(in_turn(before, exchanges)?),
            Self::AtOnce([one, other]) => in_turn(before, [one, other]).and_then(leads_to_found).or_else(|first| {
                let reversed = in_turn(before, [other, one]).and_then(leads_to_found);
                reversed.map_err(|second| format!("in one order {first}\nin the other {second}"))
            }),
            Self::RolledBack([committed, rolled_back]) => {
                let between = replay(before, committed)?;
                replay(&between, rolled_back)?;
                leads_to_found(between)
            }
        }
    }
}

fn in_turn<'a>(before: &Rows, exchanges: impl IntoIterator<Item = &'a Exchange>) -> Result<Rows, String> {
    exchanges.into_iter().try_fold(before.clone(), |rows, exchange| replay(&rows, exchange))
}

struct History {
    manager: EntityManager,
    clients: [Client; 3],
    choices: Choices,
}

impl History {
    async fn step(&mut self) -> Result<Step> {
        self.clients.rotate_left(self.choices.below(3));
        let Self { manager, clients: [client, other, third], choices } = self;
        for _ in 0..=choices.below(2) {
            choices.edit(client, third)?;
        }
        let kind = choices.below(10);
        if kind < 7 {
            let call = choices.call(client);
            return Ok(Step::InTurn(vec![exchange(manager, client, call).await]));
        }

        choices.edit(other, third)?;
        let others_call = choices.write(other);
        if kind < 9 {
            let call = choices.write(client);
            let (one, other) = tokio::join!(exchange(manager, client, call), exchange(manager, other, others_call));
            return Ok(Step::AtOnce([one, other]));
        }
        self.overtaken_transaction(others_call).await
    }

    /// A transaction reads, which may fix its snapshot. Another client writes. Then the transaction saves, and commits
    /// or rolls back.
    async fn overtaken_transaction(&mut self, others_call: Call) -> Result<Step> {
        let Self { manager, clients: [client, other, _], choices } = self;
        let commits = choices.below(3) == 0;
        let graph = client.graph();
        let mut overtaking = None;
        // SQLite has one writer, so there the other client has to go first.
        if manager.backend() == Backend::Sqlite {
            overtaking = Some(exchange(manager, other, others_call.clone()).await);
        }
        let own_manager = client.manager(manager);
        let ended = own_manager.transaction(async |tx| {
            if overtaking.is_none() {
                tx.count::<Account>().await?;
                overtaking = Some(exchange(manager, other, others_call).await);
            }
            client.save(&tx).await?;
            if commits { Ok(()) } else { Err(Error::other("rolled back")) }
        });
        let ended = ended.await;
        let overtaking = overtaking.ok_or("the transaction did not begin")?;
        let viewpoint = client.viewpoint;
        let save = |answer| Exchange { viewpoint, call: Call::Save(graph.clone()), answer };
        Ok(match ended {
            Ok(()) => {
                client.note_stored();
                Step::InTurn(vec![overtaking, save(Ok(Reply::Done))])
            }
            Err(error) if error.kind() == ErrorKind::Other => {
                client.note_unsaved(&graph);
                Step::RolledBack([overtaking, save(Ok(Reply::Done))])
            }
            // MariaDB's snapshot isolation refuses to go on from a snapshot that is out of date.
            Err(error) if error.kind() == ErrorKind::Retryable && manager.backend() == Backend::MariaDb => {
                Step::InTurn(vec![overtaking])
            }
            Err(error) => Step::InTurn(vec![overtaking, save(Err(error))]),
        })
    }
}

async fn exchange(manager: &EntityManager, client: &mut Client, call: Call) -> Exchange {
    let answer = client.call(&client.manager(manager), &call).await;
    Exchange { viewpoint: client.viewpoint, call, answer }
}

/// The clients that a history can start with. Most hold the first account, so that their edits meet.
async fn first_clients(manager: &EntityManager) -> Result<Vec<Client>> {
    let [whole, scoped, second_tenant] = VIEWPOINTS;
    let mut clients = Vec::new();
    for (viewpoint, key, copies) in [
        (whole, Key::Account(1), 4),
        (scoped, Key::Account(1), 3),
        (whole, Key::Account(2), 1),
        (whole, Key::Card(1), 1),
        (scoped, Key::Card(1), 1),
        (second_tenant, Key::Account(3), 1),
    ] {
        let mut client = Client::new(viewpoint, Root::literal(key, Row::default()));
        client.call(&client.manager(manager), &Call::Find(key, Deleted::Hidden)).await?;
        clients.extend(vec![client; copies]);
    }
    Ok(clients)
}

/// Runs the histories, and checks that their saves have met each outcome often enough to prove something.
async fn run(db: &Database, seeds: Range<u64>) -> Result {
    let manager = db.open::<Account>().await?.manager();
    db.sql(RESET).await?;
    let first_rows = stored(&manager).await?;
    let first_clients = first_clients(&manager).await?;
    let mut saves: BTreeMap<String, u64> = BTreeMap::new();

    let seeds = super::seeds_or(seeds)?;
    for seed in seeds.clone() {
        db.sql(RESET).await?;
        let mut choices = Choices(Dice(seed));
        let clients = std::array::from_fn(|_| first_clients[choices.below(first_clients.len())].clone());
        let mut history = History { manager: manager.clone(), clients, choices };
        let mut rows = first_rows.clone();
        let mut log = Vec::new();
        for _ in 0..STEPS {
            let step = history.step().await?;
            let found = stored(&manager).await?;
            let checked = step.check(&rows, &found);
            for exchange in step.exchanges().iter().filter(|exchange| matches!(exchange.call, Call::Save(_))) {
                let outcome = exchange.answer.as_ref().map(|_| ()).map_err(Error::kind);
                *saves.entry(format!("{outcome:?}")).or_default() += 1;
            }
            log.push((rows, step));
            if let Err(reason) = checked {
                let steps: String = log.iter().map(|(rows, step)| format!("on {rows:?}\n    {step:?}\n")).collect();
                panic!("seed {seed}:\n{steps}found {found:?}\nbut {reason}");
            }
            rows = found;
        }
    }

    let histories = seeds.end - seeds.start;
    println!("the saves of {histories} histories: {saves:?}");
    let saves_with = |answer: &str| saves.get(answer).copied().unwrap_or(0);
    if histories >= 100 {
        assert!(saves_with("Ok(())") > histories, "{saves:?}");
        for refusal in ["Err(Conflict)", "Err(NotFound)", "Err(UniqueViolation)"] {
            assert!(saves_with(refusal) > histories / 20, "{saves:?}");
        }
    }
    Ok(())
}

#[orm_tests::on_every_database]
async fn no_save_undoes_an_edit_and_no_call_reaches_a_hidden_row(db: Database) {
    run(&db, 0..500).await?;
}

#[orm_tests::on_every_database]
#[needs("ORM_TEST_FAULTS")]
async fn twenty_thousand(db: Database) {
    run(&db, 1000..21_000).await?;
}
