//! A load whose outcome can be checked: transfers between accounts, each written to a ledger.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use orm_core::prelude::*;
use orm_core::{DataSourceBuilder, Result};
use tokio::task::JoinSet;

use crate::entities::eventually;

const ACCOUNTS: i64 = 50;
const OPENING_BALANCE: i64 = 1000;

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Account {
    #[orm(primary)]
    id: i64,
    balance: i64,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Transfer {
    #[orm(primary)]
    id: i64,
    payer: i64,
    payee: i64,
    amount: i64,
}

#[derive(Clone)]
pub struct Bank {
    source: DataSource,
    /// Transfers that have been started.
    started: Arc<AtomicI64>,
    confirmed: Arc<AtomicI64>,
}

/// What the callers were told.
#[derive(Default)]
pub struct Outcomes {
    stored: Vec<i64>,
    unknown: Vec<i64>,
    /// Attempts that failed for certain, and were made again.
    pub failures: usize,
}

impl Bank {
    pub async fn open(builder: DataSourceBuilder) -> Result<Self> {
        let source = builder.entity::<Account>().entity::<Transfer>().synchronize(true).connect().await?;
        let mut accounts: Vec<_> = (0..ACCOUNTS).map(|id| Account { id, balance: OPENING_BALANCE }).collect();
        source.manager().insert_all(&mut accounts).await?;
        Ok(Self { source, started: Arc::default(), confirmed: Arc::default() })
    }

    /// Has 32 tasks make this many transfers.
    pub async fn run(&self, transfers: i64) -> Outcomes {
        let tellers: JoinSet<_> = (0..32).map(|_| self.clone().teller(transfers)).collect();
        tellers.join_all().await.into_iter().fold(Outcomes::default(), |mut all, one| {
            all.stored.extend(one.stored);
            all.unknown.extend(one.unknown);
            all.failures += one.failures;
            all
        })
    }

    /// Waits until this many transfers have been confirmed.
    pub async fn reaches(&self, count: i64) -> Result<()> {
        eventually(async || Ok(self.confirmed.load(SeqCst) >= count)).await
    }

    async fn teller(self, transfers: i64) -> Outcomes {
        let mut outcomes = Outcomes::default();
        while let Some(id) = Some(self.started.fetch_add(1, SeqCst)).filter(|id| *id < transfers) {
            loop {
                match self.transfer(id).await {
                    Ok(()) => outcomes.stored.push(id),
                    Err(error) if error.is_outcome_unknown() => outcomes.unknown.push(id),
                    Err(error) => {
                        // Had a failed attempt been stored after all, the next would be a `UniqueViolation`.
                        assert!(matches!(error.kind(), ErrorKind::Connection | ErrorKind::Timeout), "{error:?}");
                        outcomes.failures += 1;
                        tokio::time::sleep(Duration::from_millis(20)).await;
                        continue;
                    }
                }
                self.confirmed.fetch_add(1, SeqCst);
                break;
            }
        }
        outcomes
    }

    async fn transfer(&self, id: i64) -> Result<()> {
        let mut transfer = Transfer { id, payer: id * 7 % ACCOUNTS, payee: id * id % ACCOUNTS, amount: id % 13 + 1 };
        let work = async move |tx: EntityManager| {
            // In the order of their keys, because PostgreSQL takes a second to notice each deadlock.
            let mut changes = [(transfer.payer, -transfer.amount), (transfer.payee, transfer.amount)];
            changes.sort_unstable();
            for (account, amount) in changes {
                tx.repository::<Account>().increment(Account::ID.eq(account), Account::BALANCE, amount).await?;
            }
            tx.insert(&mut transfer).await
        };
        self.source.transaction_builder().run_with_retries(50, work).await
    }

    /// Checks that the total is unchanged, that every transfer is whole, and that none that was confirmed is lost.
    pub async fn audit(&self, outcomes: &Outcomes) -> Result<()> {
        let manager = self.source.manager();
        let accounts = manager.find::<Account>().await?;
        let ledger = manager.find::<Transfer>().await?;
        assert_eq!(accounts.iter().map(|account| account.balance).sum::<i64>(), ACCOUNTS * OPENING_BALANCE);
        for Account { id, balance } in accounts {
            let change = |row: &Transfer| row.amount * (i64::from(row.payee == id) - i64::from(row.payer == id));
            assert_eq!(balance, OPENING_BALANCE + ledger.iter().map(change).sum::<i64>(), "account {id}");
        }
        let ids: HashSet<i64> = ledger.iter().map(|transfer| transfer.id).collect();
        assert!(outcomes.stored.iter().all(|id| ids.contains(id)), "a confirmed transfer is lost");
        assert!(ids.len() <= outcomes.stored.len() + outcomes.unknown.len());
        Ok(())
    }
}
