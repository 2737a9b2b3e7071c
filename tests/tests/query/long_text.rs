//! Orders, cursors and streams by texts that differ only far from their start.

use orm_core::prelude::*;
use orm_tests::Database;

#[derive(Entity, Debug, Default, Clone)]
struct Site {
    #[orm(primary)]
    id: i64,
    #[orm(one_to_many, inverse = site)]
    pages: Many<WebPage>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct WebPage {
    #[orm(primary)]
    id: i64,
    path: String,
    body: serde_json::Value,
    #[orm(many_to_one)]
    site: Ref<Site>,
}

/// Twelve pages whose paths share a start. Gives their ids in the order of the paths.
async fn fill(manager: &EntityManager, start: &str) -> orm_core::Result<Vec<i64>> {
    manager.delete_all::<WebPage>().await?;
    manager.save_all(&mut [1, 2].map(|id| Site { id, ..Default::default() })).await?;
    let page =
        |id: i64| WebPage { id, path: format!("{start}{:02}", id * 5 % 13), body: 0.into(), site: Ref::to(1 + id % 2) };
    let mut pages: Vec<_> = (1..=12).map(page).collect();
    manager.insert_all(&mut pages).await?;
    pages.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(ids(&pages))
}

fn ids(pages: &[WebPage]) -> Vec<i64> {
    pages.iter().map(|page| page.id).collect()
}

#[orm_tests::on_every_database]
async fn every_way_to_read_gives_the_order_of_the_whole_texts(db: Database) {
    let manager = db.open::<WebPage>().await?.manager();
    for start in ["x".repeat(254), "é".repeat(1500), "x".repeat(70_000)] {
        let expected = fill(&manager, &start).await?;
        let query = manager.find::<WebPage>().order_by(WebPage::PATH);
        assert_eq!(ids(&query.clone().await?), expected);
        assert_eq!(ids(&query.clone().skip(11).await?), expected[11..]);
        assert_eq!(ids(&query.clone().skip(5).take(1).await?), expected[5..6]);
        assert_eq!(manager.find_one::<WebPage>().order_by(WebPage::PATH.desc()).or_fail().await?.id, expected[11]);

        let mut stream = query.clone().stream().batch_size(5);
        let mut streamed = Vec::new();
        while let Some(page) = stream.try_next().await? {
            streamed.push(page.id);
        }
        let first = query.clone().cursor_page(None, 7).await?;
        let second = query.cursor_page(first.next.as_deref(), 7).await?;
        assert_eq!([streamed, ids(&[first.items, second.items].concat())], [&expected[..]; 2]);

        for site in manager.find::<Site>().with(Site::PAGES.order_by(WebPage::PATH).take(2)).await? {
            let own: Vec<_> = expected.iter().copied().filter(|id| 1 + id % 2 == site.id).take(2).collect();
            assert_eq!(site.pages.keys()?, own);
        }
    }
}

#[orm_tests::on_every_database]
async fn long_texts_that_start_differently_take_one_statement(db: Database) {
    let manager = db.open::<WebPage>().await?.manager();
    let expected = fill(&manager, "").await?;
    let mut pages = manager.find::<WebPage>().await?;
    pages.iter_mut().for_each(|page| page.path += &"x".repeat(2000));
    manager.save_all(&mut pages).await?;
    let (found, statements) =
        orm_core::testing::record_statements(manager.find::<WebPage>().order_by(WebPage::PATH).take(3)).await;
    assert_eq!((&ids(&found?)[..], statements.len()), (&expected[..3], 1));
}

#[orm_tests::on_every_database]
async fn large_rows_can_be_sorted(db: Database) {
    let manager = db.open::<WebPage>().await?.manager();
    let expected = fill(&manager, "").await?;
    manager.update(WebPage::ID.lt(4), WebPage::BODY.set(serde_json::json!("x".repeat(1 << 20)))).await?;
    let found = manager.transaction(async |tx| tx.find::<WebPage>().order_by(WebPage::PATH).await).await?;
    assert_eq!(ids(&found), expected);
}
