//! Entities that contradict each other are refused on connecting.

use orm_core::Entities;
use orm_core::prelude::*;

use crate::blog::{Tag, User, tag};
use crate::refused;

mod copied {
    use orm_core::prelude::*;

    #[derive(Entity, Clone)]
    pub struct Tag {
        #[orm(primary)]
        id: i64,
    }
}

#[derive(Entity, Clone)]
struct Egg {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one, eager)]
    hen: Ref<Hen>,
}

#[derive(Entity, Clone)]
struct Hen {
    #[orm(primary)]
    id: i64,
    #[orm(one_to_many, inverse = hen, eager)]
    eggs: Many<Egg>,
}

#[derive(Entity, Clone)]
struct TwoFields {
    #[orm(primary)]
    id: i64,
    #[orm(column = "ID")]
    other: i64,
}

#[derive(Entity, Clone)]
struct NotUnique {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one, references = name)]
    user: Ref<User, String>,
}

#[derive(Entity, Clone)]
struct TooManyColumns {
    #[orm(primary, many_to_one, join_columns("a", "b"))]
    user: Ref<User>,
}

#[derive(Entity, Clone)]
struct BadDefault {
    #[orm(primary)]
    id: i64,
    #[orm(default = "yesterday")]
    day: chrono::NaiveDate,
}

#[derive(Entity, Clone)]
struct CountsInPart {
    #[orm(primary)]
    tenant: i32,
    #[orm(primary, generated)]
    id: i64,
}

#[derive(Entity, Clone)]
struct Tree {
    #[orm(primary)]
    id: i64,
    #[orm(many_to_one)]
    parent: Ref<Tree>,
    #[orm(one_to_many, inverse = parent, orphans = nullify)]
    children: Many<Tree>,
}

#[derive(Entity, Clone)]
#[orm(schema = "archive", table = "tag")]
struct ArchivedTag {
    #[orm(primary)]
    id: i64,
}

async fn connect(entities: Entities) -> orm_core::Result<DataSource> {
    orm_tests::builder("sqlite::memory:").entities(entities).synchronize(true).connect().await
}

#[orm_tests::once]
async fn contradictions_name_their_fields() {
    let none = Entities::new;
    for (entities, message) in [
        (none().entity::<Tag>().entity::<copied::Tag>(), "persist::blog::Tag and persist::declarations::copied::Tag"),
        (none().entity::<Hen>(), "Egg.hen -> Hen.eggs"),
        (none().entity::<TwoFields>(), "TwoFields.id and TwoFields.other"),
        (none().entity::<NotUnique>(), "NotUnique.user: it refers to `name` of User"),
        (none().entity::<TooManyColumns>(), "TooManyColumns.user: 2 join columns"),
        (none().entity::<BadDefault>(), "BadDefault.day"),
        (none().entity::<CountsInPart>(), "CountsInPart.id"),
        (none().entity::<Tree>(), "Tree.children: `orphans = nullify`"),
    ] {
        refused(connect(entities).await, ErrorKind::Metadata, message);
    }
}

#[orm_tests::once]
async fn a_schema_does_not_tell_tables_apart_where_there_are_none() {
    let builder = orm_tests::builder("sqlite::memory:").entity::<Tag>().entity::<ArchivedTag>();
    refused(builder.connect().await, ErrorKind::Metadata, "ignores `schema`");
}

#[orm_tests::once]
async fn entities_are_discovered_by_module() {
    connect(Entities::new().discover("persist::blog")).await?.manager().save(&mut tag("a")).await?;
    refused(connect(Entities::new().discover("persist::blo")).await, ErrorKind::Metadata, "persist::blog");
    let other = connect(Entities::new().discover("persist::declarations::copied")).await?;
    refused(other.manager().save(&mut tag("a")).await, ErrorKind::Metadata, ".entity::<Tag>()");
}
