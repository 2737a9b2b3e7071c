//! Accounts whose passwords change, and whose connections are limited.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use orm_core::prelude::*;
use orm_core::{Backend, DataSourceBuilder};
use orm_tests::{Database, Result, refused};
use url::Url;

use crate::bank::Bank;
use crate::entities::at;
use crate::proxy::Proxy;

/// An account with the name of the test's database, and all rights in that.
struct Account {
    db: Database,
    name: String,
}

impl Account {
    async fn create(db: &Database) -> Result<Self> {
        db.needs_administrator().await?;
        let database = Url::parse(db.url())?.path()[1..].to_owned();
        // MySQL takes 32 characters, and the end of the name is the random part.
        let name = format!("u{}", &database[database.len() - 20..]);
        let sql = match db.backend() {
            Backend::Postgres => format!("CREATE USER {name} PASSWORD 'first'; GRANT ALL ON SCHEMA public TO {name}"),
            _ => format!("CREATE USER {name} IDENTIFIED BY 'first'; GRANT ALL ON {database}.* TO {name}"),
        };
        db.sql(&sql).await?;
        Ok(Self { db: db.clone(), name })
    }

    fn url(&self, password: Option<&str>) -> String {
        let mut url = Url::parse(self.db.url()).unwrap();
        url.set_username(&self.name).unwrap();
        url.set_password(password).unwrap();
        url.into()
    }

    fn builder(&self) -> DataSourceBuilder {
        orm_tests::builder(self.url(Some("first")))
    }

    async fn alter(&self, on_postgres: &str, on_mysql: &str) -> Result {
        let change = if self.db.backend() == Backend::Postgres { on_postgres } else { on_mysql };
        Ok(self.db.sql(&format!("ALTER USER {} {change}", self.name)).await?)
    }

    async fn set_password(&self, password: &str) -> Result {
        self.alter(&format!("PASSWORD '{password}'"), &format!("IDENTIFIED BY '{password}'")).await
    }

    async fn limit_connections(&self, most: u32) -> Result {
        self.alter(&format!("CONNECTION LIMIT {most}"), &format!("WITH MAX_USER_CONNECTIONS {most}")).await
    }
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn passwords_rotate_under_load(db: Database) {
    let account = Account::create(&db).await?;
    let token = Arc::new(Mutex::new("first".to_owned()));
    let calls = Arc::new(AtomicUsize::new(0));
    let provider = {
        let token = Arc::clone(&token);
        let calls = Arc::clone(&calls);
        async move || {
            calls.fetch_add(1, SeqCst);
            Ok::<_, Error>(token.lock().unwrap().clone())
        }
    };
    let builder = orm_tests::builder(account.url(None)).password_provider(provider);
    let bank = Bank::open(builder.max_lifetime(Duration::from_millis(150))).await?;
    let rotate = async {
        for count in [50, 150, 250] {
            bank.reaches(count).await?;
            let password = format!("p@ss/{count}");
            account.set_password(&password).await?;
            // The provider learns of it only after every connection has expired.
            tokio::time::sleep(Duration::from_millis(200)).await;
            *token.lock().unwrap() = password;
        }
        Result::<()>::Ok(())
    };
    let (outcomes, rotated) = tokio::join!(bank.run(400), rotate);
    rotated?;
    assert_eq!(outcomes.failures, 0);
    bank.audit(&outcomes).await?;
    assert!(calls.load(SeqCst) > 10, "the connections were not replaced");
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_provider_that_fails_leaves_the_open_connections(db: Database) {
    let password = Url::parse(db.url())?.password().unwrap_or_default().to_owned();
    let is_down = Arc::new(AtomicBool::new(true));
    let switch = Arc::clone(&is_down);
    let builder = at(&db.url().replace(&format!(":{password}@"), ":outdated@"))
        .password_provider(async move || if is_down.load(SeqCst) { Err("no token") } else { Ok(password) });
    refused(builder.clone().connect().await, ErrorKind::Connection, "the `password_provider` failed: no token");

    switch.store(false, SeqCst);
    let bank = Bank::open(builder).await?;
    switch.store(true, SeqCst);
    assert_eq!(bank.run(40).await.failures, 0);
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn each_host_can_have_a_token_of_its_own(db: Database) {
    let url = Url::parse(db.url())?;
    let password = url.password().unwrap_or_default().to_owned();
    let replica = Proxy::to(db.url()).await?;
    let hosts = Arc::new(Mutex::new(Vec::new()));
    let asked = Arc::clone(&hosts);
    let provider = async move |host| {
        asked.lock().unwrap().push(host);
        Ok::<_, Error>(password)
    };
    at(db.url()).replica(replica.url()).password_provider_by_host(provider).connect().await?;
    let mut hosts = hosts.lock().unwrap().clone();
    hosts.dedup();
    assert_eq!(hosts[..2], [&url[url::Position::BeforeHost..url::Position::AfterPort], replica.address()]);
}

#[orm_tests::on_databases(Sqlite)]
async fn a_file_has_no_password(db: Database) {
    let builder = db.builder().password_provider(async || Ok::<_, Error>(String::new()));
    refused(builder.connect().await, ErrorKind::Config, "takes no `password_provider`");
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_pool_that_is_larger_than_the_limit_shares_what_it_gets(db: Database) {
    let account = Account::create(&db).await?;
    account.limit_connections(3).await?;
    let bank = Bank::open(account.builder().max_connections(16)).await?;
    let outcomes = bank.run(150).await;
    assert_eq!(outcomes.failures, 0);
    bank.audit(&outcomes).await?;
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_call_waits_for_the_connection_of_another_process(db: Database) {
    let account = Account::create(&db).await?;
    account.limit_connections(1).await?;
    let patient = || account.builder().wait_for_database(Duration::from_secs(30));
    let idle = Duration::from_millis(50);
    let source = patient().idle_timeout(idle).acquire_timeout(Duration::from_secs(2)).connect().await?;
    let other = patient().connect().await?;

    let too_many = "too many connections | max_user_connections";
    refused(account.builder().connect().await, ErrorKind::Connection, too_many);
    let error = refused(source.ping().await, ErrorKind::Connection, too_many);
    assert!(error.to_string().contains("no connection could be had in 2s"), "{error}");

    let leave = async {
        tokio::time::sleep(Duration::from_millis(100)).await;
        assert_eq!(source.pool_status().waiting, 1);
        other.close().await;
    };
    tokio::join!(source.ping(), leave).0?;
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_position_is_asked_for_on_the_shared_pool_at_the_limit(db: Database) {
    let account = Account::create(&db).await?;
    let source = account.builder().replica(db.url()).idle_timeout(Duration::from_millis(300)).connect().await?;
    let manager = source.manager();
    manager.write_token().await?;
    account.limit_connections(1).await?;
    let keep_busy = async {
        while source.ping().await.is_ok() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    let ask = async {
        // Meanwhile the connection for positions is closed as idle.
        tokio::time::sleep(Duration::from_millis(600)).await;
        tokio::time::timeout(Duration::from_secs(5), manager.write_token()).await
    };
    tokio::select! {
        () = keep_busy => panic!("the shared pool has lost its connection"),
        token = ask => drop(token??),
    }
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn a_slow_routine_of_another_definer_is_left_to_run(db: Database) {
    let account = Account::create(&db).await?;
    db.sql("CREATE PROCEDURE nap() DO SLEEP(2)").await?;
    let source = account.builder().liveness_interval(Duration::from_millis(100)).connect().await?;
    source.manager().execute("CALL nap()").await?;
}
