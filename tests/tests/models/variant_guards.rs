//! A new, required field of a variant is refused while rows of that variant exist.

use orm_core::ErrorKind;
use orm_tests::{Database, refused};

#[derive(orm_core::Entity, Debug, Default, Clone)]
struct Room {
    #[orm(primary)]
    id: i64,
}

mod before {
    use orm_core::prelude::*;

    #[derive(Embedded, Clone)]
    pub enum Place {
        Online,
        Onsite { floor: i32 },
    }

    #[derive(Entity, Clone)]
    #[orm(last_write_wins)]
    pub struct Meeting {
        #[orm(primary)]
        pub id: i64,
        #[orm(flatten)]
        pub place: Place,
    }
}

mod after {
    use orm_core::prelude::*;

    #[derive(Embedded, Clone)]
    pub enum Place {
        Online,
        Onsite {
            floor: i32,
            /// MySQL and MariaDB take no variant check on a column that a foreign key's rule sets.
            #[orm(many_to_one, on_update = cascade)]
            room: Ref<super::Room>,
        },
    }

    #[derive(Entity, Clone)]
    #[orm(check = "coalesce(room_id, 1) > 0", last_write_wins)]
    pub struct Meeting {
        #[orm(primary)]
        pub id: i64,
        #[orm(flatten)]
        pub place: Place,
    }
}

#[orm_tests::on_every_database]
async fn whatever_other_checks_name_its_column(db: Database) {
    let manager = db.open::<before::Meeting>().await?.manager();
    manager.insert(&mut before::Meeting { id: 1, place: before::Place::Onsite { floor: 2 } }).await?;
    refused(db.builder().entity::<after::Meeting>().synchronize(true).connect().await, ErrorKind::Schema, "1 row");
}
