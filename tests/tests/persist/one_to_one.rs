//! One-to-one relations, from both sides.

use orm_core::prelude::*;
use orm_tests::Database;

use crate::blog::{Profile, User, user};
use crate::{lines, refused};

#[derive(Entity, Debug, Default, Clone)]
struct Desk {
    #[orm(primary, generated)]
    id: i32,
    #[orm(one_to_one, inverse = desk, cascade)]
    lamp: One<Lamp>,
    #[orm(one_to_one, inverse = desk, cascade, orphans = delete)]
    plate: One<Plate>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Lamp {
    #[orm(primary, generated)]
    id: i32,
    #[orm(one_to_one, cascade)]
    desk: Ref<Option<Desk>>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Plate {
    #[orm(primary, generated)]
    id: i32,
    #[orm(one_to_one)]
    desk: Ref<Desk>,
}

const LAMPS: &str = "SELECT desk_id FROM lamp ORDER BY id";
const PLATES: &str = "SELECT id, desk_id FROM plate ORDER BY id";

async fn furnished(db: &Database) -> orm_core::Result<(EntityManager, [Desk; 2])> {
    let manager = db.open::<Desk>().await?.manager();
    let mut desks = [(); 2].map(|()| Desk { id: 0, lamp: Lamp::default().into(), plate: Plate::default().into() });
    manager.save_all(&mut desks).await?;
    Ok((manager, desks))
}

#[orm_tests::on_every_database]
async fn a_swap_does_not_trip_the_unique_key(db: Database) {
    let (manager, mut desks) = furnished(&db).await?;
    let [first, second] = &mut desks;
    std::mem::swap(&mut first.lamp, &mut second.lamp);
    manager.save_all(&mut desks).await?;
    assert_eq!(db.column(LAMPS).await?, ["2", "1"]);

    let mut lamps = [Lamp { id: 1, desk: Ref::to(1) }, Lamp { id: 2, desk: Ref::to(2) }];
    manager.save_all(&mut lamps).await?;
    assert_eq!(db.column(LAMPS).await?, ["1", "2"]);
    lamps[0].desk = Ref::to(2);
    refused(manager.save(&mut lamps[0]).await, ErrorKind::UniqueViolation, "desk_id");
}

#[orm_tests::on_every_database]
async fn a_new_partner_displaces_the_old(db: Database) {
    let (manager, [mut first, mut second]) = furnished(&db).await?;
    first.lamp = Lamp::default().into();
    first.plate = Plate::default().into();
    manager.save(&mut first).await?;
    assert_eq!(db.column(LAMPS).await?, ["NULL", "2", "1"]);
    assert_eq!(lines(&db, PLATES).await?, ["2 2", "3 1"]);

    first.lamp = second.lamp.take()?.into();
    first.plate = second.plate.take()?.into();
    manager.save_all(&mut [second, first]).await?;
    assert_eq!(db.column(LAMPS).await?, ["NULL", "1", "NULL"]);
    assert_eq!(lines(&db, PLATES).await?, ["2 1"]);

    manager.save(&mut Desk { id: 1, lamp: One::none(), plate: One::default() }).await?;
    assert_eq!(db.column(LAMPS).await?, ["NULL"; 3]);
    assert_eq!(lines(&db, PLATES).await?, ["2 1"]);
}

#[orm_tests::on_every_database]
async fn required_keys_move_along_a_chain_and_around_a_ring(db: Database) {
    let (manager, _) = furnished(&db).await?;
    manager.save(&mut Desk::default()).await?;
    manager.save_all(&mut [Plate { id: 1, desk: Ref::to(2) }, Plate { id: 2, desk: Ref::to(3) }]).await?;
    assert_eq!(lines(&db, PLATES).await?, ["1 2", "2 3"]);
    let swap = manager.save_all(&mut [Plate { id: 1, desk: Ref::to(3) }, Plate { id: 2, desk: Ref::to(2) }]).await;
    refused(swap, ErrorKind::InvalidValue, "Plate.desk");
    assert_eq!(lines(&db, PLATES).await?, ["1 2", "2 3"]);
}

#[orm_tests::on_every_database]
async fn the_owner_cascades_to_its_partner(db: Database) {
    let manager = db.open::<Desk>().await?.manager();
    let mut lamp = Lamp { id: 0, desk: Desk::default().into() };
    manager.save(&mut lamp).await?;
    assert_eq!((lamp.desk.key(), lamp.desk.get()?.map(|desk| desk.id)), (Some(1), Some(1)));
    lamp.desk = Ref::none();
    manager.save(&mut lamp).await?;
    assert_eq!(db.column(LAMPS).await?, ["NULL"]);
}

#[orm_tests::on_every_database]
async fn a_partner_that_shares_the_key_is_replaced_in_place(db: Database) {
    let manager = db.open::<User>().await?.manager();
    let profile = |picture: &str| Profile { picture: picture.into(), ..Default::default() }.into();
    let mut users = [User { profile: profile("a"), ..user("ann") }, User { profile: profile("b"), ..user("bob") }];
    manager.save_all(&mut users).await?;
    users[0].profile = profile("c");
    manager.save(&mut users[0]).await?;
    let [ann, bob] = &mut users;
    std::mem::swap(&mut ann.profile, &mut bob.profile);
    manager.save_all(&mut users).await?;
    assert_eq!(lines(&db, "SELECT user_id, picture FROM profile ORDER BY 1").await?, ["1 b", "2 c"]);
    assert_eq!(manager.find_by_id::<Profile>(2).or_fail().await?.picture, "c");
}
