//! The entities that `save` takes as plain structs. `tests/ui/saves.rs` has one that it does not.

use orm_core::prelude::*;
use orm_core::traits::SaveableEntity;
use orm_tests::{Database, Result};

type Loaded = Origin;

#[derive(Entity, Default, Clone)]
struct WithOrigin {
    #[orm(primary, generated)]
    id: i64,
    name: String,
    loaded: Loaded,
}

#[derive(Embedded, Default, Clone)]
struct OriginBase {
    #[orm(primary, generated)]
    id: i64,
    origin: Origin,
}

#[derive(Entity, Default, Clone)]
struct WithOriginInBase {
    #[orm(flatten, primary)]
    base: OriginBase,
    name: String,
}

#[derive(Embedded, Default, Clone)]
struct VersionBase {
    #[orm(version)]
    version: i32,
}

#[derive(Entity, Default, Clone)]
struct WithVersionInBase {
    #[orm(primary, generated)]
    id: i64,
    #[orm(flatten)]
    base: VersionBase,
    name: String,
}

#[derive(Embedded, Default, Clone)]
struct Place {
    #[orm(primary)]
    line: i32,
    #[orm(primary)]
    seat: i32,
}

#[derive(Entity, Default, Clone)]
struct OnlyKey {
    #[orm(flatten, primary)]
    place: Place,
    #[orm(many_to_many, join_table)]
    guests: Many<WithOrigin>,
    #[orm(skip)]
    note: String,
}

#[derive(Entity, Default, Clone)]
#[orm(last_write_wins)]
struct WholeRow {
    #[orm(primary, generated)]
    id: i64,
    name: String,
}

async fn saves<E: SaveableEntity + Default>(db: &Database) -> Result<E> {
    let repository = db.open::<E>().await?.repository::<E>();
    let mut entity = E::default();
    repository.save(&mut entity).await?;
    assert_eq!(repository.count().await?, 1);
    Ok(entity)
}

#[orm_tests::on_every_database]
async fn each_choice_opens_save_to_a_generic_helper(db: Database) {
    saves::<WithOrigin>(&db).await?;
    saves::<WithOriginInBase>(&db).await?;
    saves::<WithVersionInBase>(&db).await?;
    assert!(saves::<OnlyKey>(&db).await?.note.is_empty());
    saves::<WholeRow>(&db).await?;
}
