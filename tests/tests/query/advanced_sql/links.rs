//! `link` and `unlink`.

use std::time::Duration;

use futures_util::future::try_join_all;
use orm_core::prelude::*;
use orm_tests::{Database, Result, refused};

use super::{Market, Sale, Seller, shop};

async fn markets(manager: &EntityManager) -> Result<(Vec<String>, i32)> {
    let ann = manager.find_by_id::<Seller>(1).with(Seller::MARKETS).cache(Duration::from_secs(60)).or_fail().await?;
    Ok((ann.markets.keys()?, ann.version))
}

#[orm_tests::on_every_database]
async fn links_come_and_go_by_key_and_repeats_change_nothing(db: Database) {
    let m = shop(&db).await?;
    let sellers = m.repository::<Seller>();
    assert_eq!(markets(&m).await?, (vec![], 1));
    for _ in 0..2 {
        sellers.link(1, Seller::MARKETS, ["west", "east", "west"]).await?;
        assert_eq!(markets(&m).await?, (vec!["east".into(), "west".into()], 2));
    }
    for _ in 0..2 {
        sellers.unlink(1, Seller::MARKETS, ["east", "north", "nowhere"]).await?;
        assert_eq!(markets(&m).await?, (vec!["west".into()], 3));
    }
    m.repository::<Market>().link("north", Market::SELLERS, [1, 2]).await?;
    assert_eq!(markets(&m).await?.0, ["north", "west"]);
}

#[orm_tests::on_every_database]
async fn a_missing_or_deleted_row_links_nothing(db: Database) {
    let m = shop(&db).await?;
    let sellers = m.repository::<Seller>();
    m.soft_delete(Market::NAME.eq("north")).await?;
    for (owner, names) in [(1, ["east", "nowhere"]), (1, ["east", "north"]), (9, ["east", "west"])] {
        refused(
            sellers.link(owner, Seller::MARKETS, names).await,
            ErrorKind::ForeignKeyViolation,
            "Seller.markets is given the key",
        );
    }
    assert_eq!(markets(&m).await?, (vec![], 1));
}

#[orm_tests::on_every_database]
async fn children_move_and_are_let_go(db: Database) {
    let m = shop(&db).await?;
    let sellers = m.repository::<Seller>();
    sellers.link(1, Seller::SALES, [3, 4]).await?;
    sellers.unlink(1, Seller::SALES, [1, 5]).await?;
    let owners = m.find::<Sale>().select(Sale::SELLER.field(Seller::ID)).await?;
    assert_eq!(owners, [None, Some(1), Some(1), Some(1), Some(2)]);
}

#[orm_tests::on_every_database]
async fn concurrent_links_all_succeed(db: Database) {
    let m = shop(&db).await?;
    let sellers = m.repository::<Seller>();
    let from_market = m.repository::<Market>();
    let link = async |turn| match turn % 2 {
        0 => sellers.link(1, Seller::MARKETS, ["east", "west"]).await,
        _ => from_market.link("east", Market::SELLERS, [2, 1]).await,
    };
    try_join_all((0..8).map(link)).await?;
    assert_eq!(m.find::<Seller>().select(Seller::MARKETS.count()).await?, [2, 1]);
}
