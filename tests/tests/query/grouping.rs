//! What a grouped query may use outside of aggregates.

use orm_core::prelude::*;
use orm_tests::{Database, refused};

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Region {
    #[orm(primary)]
    id: i64,
    name: String,
    #[orm(one_to_many, inverse = region)]
    sales: Many<Sale>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Sale {
    #[orm(primary)]
    id: i64,
    amount: i32,
    #[orm(many_to_one, cascade)]
    region: Ref<Region>,
}

async fn sales(db: &Database) -> orm_core::Result<Repository<Sale>> {
    let sales = db.open::<Sale>().await?.repository::<Sale>();
    let region = |id| Region { id, name: format!("r{id}"), ..Default::default() }.into();
    sales
        .save_all(&mut [(1, 15, 1), (2, 21, 1), (3, 29, 2), (4, 34, 1)].map(|(id, amount, place)| Sale {
            id,
            amount,
            region: region(place),
        }))
        .await?;
    Ok(sales)
}

#[orm_tests::on_every_database]
async fn a_grouped_expression_can_be_used_again(db: Database) {
    let tens = || Sale::AMOUNT / 10;
    let groups = sales(&db).await?.find().group_by(tens()).having(tens().gte(2)).order_by((tens() * 2).desc());
    assert_eq!(groups.clone().select((tens() + 1, Expr::count_all())).await?, [(Some(4), 1), (Some(3), 2)]);
    assert_eq!(groups.select((tens(), tens())).await?, [(Some(3), Some(3)), (Some(2), Some(2))]);
}

#[orm_tests::on_every_database]
async fn a_grouped_key_decides_its_row_and_what_that_refers_to(db: Database) {
    let sales = sales(&db).await?;
    let name = || Sale::REGION.field(Region::NAME);
    let by_region = sales.find().group_by(Sale::REGION).select((name(), Expr::count_all())).await?;
    assert_eq!(by_region, [("r1".into(), 3), ("r2".into(), 1)]);
    let by_id = sales.find().group_by(Sale::ID).having(Sale::AMOUNT.gt(25)).select((Sale::ID, name())).await?;
    assert_eq!(by_id, [(3, "r2".into()), (4, "r1".into())]);
}

#[orm_tests::on_every_database]
async fn a_column_with_many_values_in_a_group_is_refused(db: Database) {
    let sales = sales(&db).await?;
    let groups = || sales.find().group_by(Sale::REGION);
    refused(groups().select(Sale::AMOUNT + 1).await, ErrorKind::InvalidQuery, "Sale.amount has many values");
    refused(
        groups().having(Sale::AMOUNT.gt(1)).select(Sale::REGION).await,
        ErrorKind::InvalidQuery,
        "Sale.amount has many values",
    );
    refused(
        groups().order_by(Sale::AMOUNT).select(Sale::REGION).await,
        ErrorKind::InvalidQuery,
        "Sale.amount has many values",
    );
    refused(
        sales.find().select((Sale::AMOUNT, Expr::count_all())).await,
        ErrorKind::InvalidQuery,
        "Sale.amount has many values",
    );
    refused(
        sales.manager().find::<Region>().group_by(Region::NAME).select(Region::SALES.count()).await,
        ErrorKind::InvalidQuery,
        "Region.id has many values",
    );
}
