use orm_core::prelude::*;

#[derive(Entity, Clone)]
struct Account {
    #[orm(primary)]
    id: i64,
    // On a field, the attribute says nothing about the other columns.
    #[orm(last_write_wins)]
    name: String,
}

async fn save(manager: &EntityManager, account: &mut Account) -> orm_core::Result<()> {
    manager.save(account).await
}

async fn save_all(accounts: &Repository<Account>, all: &mut [Account]) -> orm_core::Result<()> {
    accounts.save_all(all).await
}

async fn other_verbs_need_no_choice(accounts: &Repository<Account>, mut account: Account) -> orm_core::Result<()> {
    accounts.insert(&mut account).await?;
    accounts.soft_remove(&mut account).await?;
    accounts.save(&mut Tracked::new(account)).await
}

fn main() {}
