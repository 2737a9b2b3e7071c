//! One row in the middle of a table, where no sample sees it, has its UUID in another spelling than the rest.

use orm_core::prelude::*;
use orm_tests::{Database, Result};
use uuid::Uuid;

use crate::lines;

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Device {
    #[orm(primary)]
    id: Uuid,
    name: String,
    #[orm(one_to_many, inverse = device)]
    ports: Many<Port>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Port {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one)]
    device: Ref<Device>,
}

async fn store_devices(manager: &EntityManager, numbers: std::ops::Range<u8>) -> Result {
    let id_of = |number| Uuid::from_u128(u128::from(number) << 120 | 0xabc);
    let mut devices: Vec<_> = numbers.clone().map(|number| Device { id: id_of(number), ..Device::default() }).collect();
    manager.insert_all(&mut devices).await?;
    let mut ports: Vec<_> = numbers.map(|number| Port { id: number.into(), device: Ref::to(id_of(number)) }).collect();
    Ok(manager.insert_all(&mut ports).await?)
}

#[orm_tests::on_databases(Sqlite, MariaDb, MySql)]
async fn a_key_that_has_been_read_is_found_again_in_its_own_spelling(db: Database) {
    let setup = db.open::<Device>().await?.manager();
    for stored in ["64000000-0000-0000-0000-000000000ABC", "64000000000000000000000000000abc"] {
        db.sql("DELETE FROM port; DELETE FROM device").await?;
        store_devices(&setup, 1..100).await?;
        db.sql(&format!("INSERT INTO device VALUES ('{stored}', 'phone'); INSERT INTO port VALUES (100, '{stored}')"))
            .await?;
        store_devices(&setup, 101..200).await?;

        let devices = db.builder().entity::<Device>().connect().await?.repository::<Device>();
        let mut phone = devices.find_one().filter(Device::NAME.eq("phone")).or_fail().await?;
        let names = "SELECT name FROM device WHERE name <> ''";
        phone.name = "saved".into();
        devices.save(&mut phone).await?;
        assert_eq!(lines(&db, names).await?, ["saved"]);
        phone.name = "upserted".into();
        devices.upsert(&mut phone, Device::ID).await?;
        assert_eq!(lines(&db, names).await?, ["upserted"]);

        let mut all = devices.find().with(Device::PORTS).await?;
        assert!(all.iter().all(|device| device.ports.get().is_ok_and(|ports| ports.len() == 1)));
        all.iter_mut().for_each(|device| device.name = "all".into());
        devices.save_all(&mut all).await?;
        assert_eq!(lines(&db, "SELECT name, count(*) FROM device GROUP BY name").await?, ["all 199"]);
    }
}
