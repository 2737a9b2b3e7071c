//! Common calls cost few statements, and give what the long way round gives.

use orm_core::prelude::*;
use orm_core::{Backend, ColumnType, Value};
use orm_tests::{Database, Result, is_plain_mode};

use crate::{lines, refused, verbs};

#[derive(Entity, Debug, Default, Clone, PartialEq)]
#[orm(last_write_wins)]
struct Club {
    #[orm(primary, generated)]
    id: i64,
    name: String,
    #[orm(one_to_many, inverse = club, cascade)]
    players: Many<Player>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
#[orm(last_write_wins)]
struct Player {
    #[orm(primary, generated)]
    id: i32,
    #[orm(unique)]
    name: String,
    #[orm(many_to_one)]
    club: Ref<Club>,
    #[orm(many_to_one)]
    former: Ref<Option<Club>>,
    #[orm(many_to_many, join_table, cascade)]
    skills: Many<Skill>,
}

#[derive(Entity, Debug, Default, Clone, PartialEq)]
#[orm(last_write_wins)]
struct Skill {
    #[orm(primary, generated)]
    id: i64,
    name: String,
}

/// A key that refuses what the database gives it first.
#[derive(Debug, Default, Clone, Copy)]
struct Even(i64);

impl ColumnValue for Even {
    const TYPE: ColumnType = ColumnType::I64;

    fn to_value(&self) -> orm_core::Result<Value> {
        self.0.to_value()
    }

    fn from_value(value: Value) -> orm_core::Result<Self> {
        let number = Some(i64::from_value(value)?).filter(|number| number % 2 == 0);
        number.map(Self).ok_or_else(|| Error::new(ErrorKind::Decode, "not even"))
    }
}

#[derive(Entity, Default, Clone)]
#[orm(last_write_wins)]
struct Picky {
    #[orm(primary, generated)]
    id: Even,
    #[orm(many_to_one, cascade)]
    skill: Ref<Skill>,
}

fn club(name: &str, skills: usize) -> Club {
    let player = |number| {
        let name = format!("{name} {number:02}");
        let skills = (0..skills).map(|skill| Skill { id: 0, name: format!("{name} {skill}") }).collect();
        Player { name, skills, former: Ref::none(), ..Player::default() }
    };
    Club { id: 0, name: name.into(), players: (0..20).map(player).collect() }
}

/// The count for SQLite, which takes all of its statements in one hand-off, for PostgreSQL, and for the others.
fn expected(db: &Database, [sqlite, postgres, mysql]: [usize; 3]) -> usize {
    match db.backend() {
        Backend::Sqlite => sqlite,
        Backend::Postgres => postgres,
        _ => mysql,
    }
}

/// Checks a number of statements. The plain mode may take more.
#[track_caller]
fn assert_count(db: &Database, statements: usize, counts: [usize; 3]) {
    if is_plain_mode() {
        assert!(statements >= expected(db, counts), "{statements} statements are fewer than the short cuts take");
    } else {
        assert_eq!(statements, expected(db, counts));
    }
}

async fn clubs(db: &Database) -> Result<(EntityManager, [Club; 2])> {
    let manager = db.open::<Club>().await?.manager();
    let mut clubs = [club("a", 0), club("b", 2)];
    assert_count(db, verbs(manager.save(&mut clubs[0])).await?.len(), [2, 1, 4]);
    assert_count(db, verbs(manager.save(&mut clubs[1])).await?.len(), [4, 1, 6]);
    Ok((manager, clubs))
}

#[orm_tests::on_every_database]
async fn a_new_graph_gets_the_ids_and_links_of_its_rows(db: Database) {
    let (manager, [_, mut saved]) = clubs(&db).await?;
    let levels = || Club::PLAYERS.with(Player::SKILLS);
    assert_eq!(manager.find_by_id::<Club>(saved.id).with(levels()).or_fail().await?, saved);
    assert!(crate::writes(manager.save(&mut saved)).await?.is_empty());

    // One list has both stored and new members.
    let mut mixed = club("c", 1);
    let stored = manager.find_one::<Skill>().or_fail().await?;
    let first = &mut mixed.players.get_mut()?[0];
    first.skills = [stored, Skill::default()].into();
    first.former = Ref::to(saved.id);
    manager.save(&mut mixed).await?;
    let found = manager.find_by_id::<Club>(mixed.id).with(levels()).or_fail().await?;
    let outline = |club: &Club| -> orm_core::Result<Vec<_>> {
        club.players.get()?.iter().map(|it| Ok((it.id, it.club.key(), it.former.key(), it.skills.keys()?))).collect()
    };
    assert_eq!(outline(&found)?, outline(&mixed)?);
}

#[orm_tests::on_every_database]
async fn a_graph_that_fails_anywhere_leaves_nothing(db: Database) {
    let manager = db.builder().entity::<Club>().entity::<Picky>().synchronize(true).connect().await?.manager();
    refused(
        manager.save(&mut Picky { id: Even(0), skill: Skill::default().into() }).await,
        ErrorKind::Decode,
        "not even",
    );
    let mut twins = club("a", 1);
    twins.players.get_mut()?[19].name = "a 00".into();
    let before = twins.clone();
    refused(manager.save(&mut twins).await, ErrorKind::UniqueViolation, "name");
    assert_eq!(twins, before);
    assert_eq!(lines(&db, "SELECT id FROM club UNION SELECT id FROM skill UNION SELECT id FROM picky").await?, [""; 0]);
}

#[orm_tests::on_every_database]
async fn relations_and_totals_come_with_their_rows(db: Database) {
    let (manager, [a, b]) = clubs(&db).await?;
    manager.update_by_id::<Player>(21, Player::FORMER.set(a.id)).await?;
    let by_id = manager.find_by_id::<Player>(21).with((Player::CLUB, Player::FORMER)).or_fail();
    assert_count(&db, verbs(by_id.clone()).await?.len(), [1, 1, 1]);
    let player = by_id.await?;
    assert_eq!((player.club.get()?.id, player.former.get()?.map(|club| club.id)), (b.id, Some(a.id)));

    let page = manager.find::<Player>().with(Player::CLUB).with(Player::SKILLS.order_by(Skill::NAME.desc()));
    let page = page.order_by(Player::ID.desc()).paginate(2, 15);
    // On MySQL and MariaDB, two of the statements start and end the snapshot.
    assert_count(&db, verbs(page.clone()).await?.len(), [2, 1, 4]);
    // A cached find reads each table by itself.
    assert_eq!(page.clone().await?, page.cache(std::time::Duration::from_secs(1)).await?);

    let all = manager.find::<Club>().with(Club::PLAYERS.with(Player::SKILLS).with(Player::FORMER));
    assert_count(&db, verbs(all.clone()).await?.len(), [4, 1, 6]);
    assert_eq!(all.clone().await?, all.cache(std::time::Duration::from_secs(1)).await?);
}

#[orm_tests::on_every_database]
async fn a_join_does_not_make_the_applications_sql_ambiguous(db: Database) {
    let (manager, _) = clubs(&db).await?;
    let find = manager.find::<Player>().filter(orm_core::sql("name LIKE 'b%' AND player.id > 21").filter());
    let page = find.with(Player::CLUB).paginate(1, 2).await?;
    assert_eq!((page.total, &*page.items[0].club.get()?.name), (19, "b"));
}

#[orm_tests::on_every_database]
async fn five_thousand_rows_take_a_few_statements(db: Database) {
    let skills = db.open::<Skill>().await?.repository::<Skill>();
    let mut new: Vec<_> = (0..5000).map(|number| Skill { id: 0, name: number.to_string() }).collect();
    assert_count(&db, verbs(skills.insert_all(&mut new)).await?.len(), [1, 1, 7]);
    assert!(skills.find().await? == new);
}
