//! One entity behind several `Ref`s, and one column behind several fields.

use orm_core::prelude::*;
use orm_tests::Database;

use crate::blog::{User, author, user};
use crate::{lines, refused};

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Ticket {
    #[orm(primary, generated)]
    id: i64,
    #[orm(many_to_one)]
    watcher: Ref<User>,
    #[orm(many_to_one, cascade(insert))]
    reporter: Ref<User>,
    #[orm(many_to_one, cascade)]
    assignee: Ref<User>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Seat {
    #[orm(primary)]
    id: i64,
    user_id: i64,
    #[orm(many_to_one, join_column = "user_id")]
    user: Ref<User>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Revision {
    #[orm(primary, generated)]
    id: i64,
    #[orm(many_to_one, cascade)]
    previous: Ref<Option<Self>>,
}

fn ticket(user: User) -> Ticket {
    let user = Ref::from(user);
    Ticket { id: 0, watcher: user.clone(), reporter: user.clone(), assignee: user }
}

#[orm_tests::on_every_database]
async fn clones_of_a_ref_are_one_row_whatever_their_cascades(db: Database) {
    let mut ticket = ticket(author("ann", &["Hello"]));
    db.open::<Ticket>().await?.manager().save(&mut ticket).await?;
    assert_eq!(lines(&db, "SELECT watcher_id, reporter_id, assignee_id FROM ticket").await?, ["1 1 1"]);
    assert_eq!(lines(&db, "SELECT author_id FROM posts").await?, ["1"]);
    assert_eq!((ticket.watcher.get()?.id, ticket.reporter.get()?.id), (1, 1));
}

#[orm_tests::on_every_database]
async fn the_depth_limit_counts_the_longest_way(db: Database) {
    let mut revisions = vec![Revision::default()];
    for index in 0..1100 {
        revisions.push(Revision { id: 0, previous: revisions[index].clone().into() });
    }
    revisions.reverse();
    let manager = db.open::<Revision>().await?.manager().clone();
    refused(manager.save_all(&mut revisions).await, ErrorKind::InvalidQuery, "1024 deep");
}

#[orm_tests::on_every_database]
async fn an_edit_without_a_cascade_passes_once_another_copy_saves_it(db: Database) {
    let manager = db.open::<Ticket>().await?.manager().clone();
    let mut ticket = Tracked::new(ticket(user("ann")));
    manager.save(&mut ticket).await?;
    ticket.watcher.get_mut()?.name = "Anna".into();
    refused(manager.save(&mut ticket).await, ErrorKind::InvalidValue, "Ticket.watcher");
    ticket.assignee.get_mut()?.name = "Anna".into();
    manager.save(&mut ticket).await?;
    assert_eq!(lines(&db, r#"SELECT name FROM "user""#).await?, ["Anna"]);
}

#[orm_tests::on_every_database]
async fn an_upsert_lets_go_of_an_entity_that_the_row_does_not_refer_to(db: Database) {
    let manager = db.open::<Seat>().await?.manager().clone();
    let mut users = [user("ann"), user("bob")];
    manager.save_all(&mut users).await?;
    let [mut first, mut second] = users.map(|user| Seat { id: 1, user_id: 0, user: user.into() });
    manager.insert(&mut first).await?;
    manager.upsert(&mut second, Seat::ID).keep_existing().await?;
    assert_eq!((second.user_id, second.user.key(), second.user.is_loaded()), (1, Some(1), false));
}
