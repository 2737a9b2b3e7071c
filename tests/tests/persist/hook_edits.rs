//! What `before` hooks can mend and fill in, in graphs that hold one entity several times.

use orm_core::prelude::*;
use orm_core::{Event, Hooks, Result, async_trait};
use orm_tests::Database;

use crate::{lines, refused};

/// Gets its key, and its owner unless it is a stray, from a hook.
#[derive(Entity, Debug, Default, Clone)]
#[orm(hooks, last_write_wins)]
struct Note {
    #[orm(primary, length = 20)]
    slug: String,
    #[orm(length = 5)]
    title: String,
    #[orm(many_to_one, cascade)]
    owner: Ref<Person>,
    #[orm(many_to_one)]
    parent: Ref<Option<Note>>,
    #[orm(one_to_many, inverse = parent, cascade)]
    replies: Many<Note>,
    #[orm(many_to_many, join_table, cascade)]
    topics: Many<Topic>,
}

#[async_trait]
impl Hooks for Note {
    async fn before_insert(&mut self, _: &Event) -> Result<()> {
        self.title.truncate(5);
        self.slug += &self.title.to_lowercase();
        if !self.owner.is_loaded() && self.title != "Stray" {
            self.owner = Person::default().into();
        }
        Ok(())
    }
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(hooks, last_write_wins)]
struct Person {
    #[orm(primary, generated)]
    id: i64,
    hooked: i32,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(hooks, last_write_wins)]
struct Topic {
    #[orm(primary, length = 20)]
    name: String,
    hooked: i32,
}

macro_rules! counts_hooks {
    ($($entity:ty),+) => {$(
        #[async_trait]
        impl Hooks for $entity {
            async fn before_insert(&mut self, _: &Event) -> Result<()> {
                self.hooked += 1;
                Ok(())
            }
        }
    )+};
}

counts_hooks!(Person, Topic);

fn note(title: &str, owner: &Ref<Person>) -> Note {
    Note { title: title.into(), owner: owner.clone(), ..Default::default() }
}

#[orm_tests::on_every_database]
async fn values_are_checked_after_the_hooks(db: Database) {
    let notes = db.open::<Note>().await?.repository::<Note>();
    notes.save(&mut note("Too long", &Ref::default())).await?;
    assert_eq!(lines(&db, "SELECT title, owner_id FROM note").await?, ["Too l 1"]);
    refused(notes.save(&mut note("Stray", &Ref::default())).await, ErrorKind::NotNullViolation, "Note.owner");
}

#[orm_tests::on_every_database]
async fn a_hook_gives_each_new_entity_its_key(db: Database) {
    let notes = db.open::<Note>().await?.repository::<Note>();
    let note = |title| note(title, &Ref::default());
    notes.save_all(&mut [Note { replies: [note("C"), note("D")].into(), ..note("A") }, note("B")]).await?;
    let stored = lines(&db, "SELECT slug, parent_slug FROM note ORDER BY slug").await?;
    assert_eq!(stored, ["a NULL", "b NULL", "c a", "d a"]);

    let mut nameless = Note { topics: vec![Topic::default(); 2].into(), ..note("E") };
    notes.save(&mut nameless).await?;
    assert_eq!(lines(&db, "SELECT hooked FROM topic").await?, ["1"]);
}

#[orm_tests::on_every_database]
async fn an_entity_shared_across_levels_is_hooked_and_inserted_once(db: Database) {
    let notes = db.open::<Note>().await?.repository::<Note>();
    let owner = Ref::from(Person::default());
    let reply = Note { slug: "2".into(), ..note("B", &owner) };
    let mut thread = Note { slug: "1".into(), replies: [reply].into(), ..note("A", &owner) };
    notes.save(&mut thread).await?;
    assert_eq!(lines(&db, "SELECT id, hooked FROM person").await?, ["1 1"]);
    for note in [&thread, &thread.replies.get()?[0]] {
        assert_eq!((note.owner.get()?.id, note.owner.get()?.hooked), (1, 1));
    }
}

#[orm_tests::on_every_database]
async fn a_hooks_edit_reaches_every_copy_of_the_row(db: Database) {
    let notes = db.open::<Note>().await?.repository::<Note>();
    let about_rust = |slug: &str| Note {
        slug: slug.into(),
        topics: [Topic { name: "rust".into(), hooked: 0 }].into(),
        ..note("A", &Person::default().into())
    };
    let mut all = [Note { replies: [about_rust("3")].into(), ..about_rust("1") }, about_rust("2")];
    notes.save_all(&mut all).await?;
    assert_eq!(lines(&db, "SELECT name, hooked FROM topic").await?, ["rust 1"]);
    for note in [&all[0], &all[1], &all[0].replies.get()?[0]] {
        assert_eq!(note.topics.get()?[0].hooked, 1);
    }
}
