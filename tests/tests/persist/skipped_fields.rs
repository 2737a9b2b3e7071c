//! Hooks see the `skip` fields of the structs that the caller holds.

use orm_core::prelude::*;
use orm_core::{Event, Hooks, Result, async_trait};
use orm_tests::Database;

use crate::{lines, writes};

#[derive(Entity, Debug, Default, Clone)]
#[orm(hooks, last_write_wins)]
struct Note {
    #[orm(primary)]
    id: i64,
    changed_by: String,
    #[orm(deleted_at)]
    deleted_at: Option<chrono::DateTime<chrono::Utc>>,
    #[orm(skip)]
    actor: String,
    #[orm(many_to_one)]
    parent: Ref<Option<Note>>,
    #[orm(one_to_many, inverse = parent, cascade(insert, update, soft_remove, recover))]
    replies: Many<Note>,
}

#[async_trait]
impl Hooks for Note {
    async fn before_update(&mut self, _: &Event) -> Result<()> {
        self.changed_by = self.actor.clone();
        Ok(())
    }
}

#[orm_tests::on_every_database]
async fn in_a_soft_removal_and_a_recovery(db: Database) {
    let notes = db.open::<Note>().await?.repository::<Note>();
    let mut note = Note { id: 1, replies: [Note { id: 2, ..Default::default() }].into(), ..Default::default() };
    notes.save(&mut note).await?;
    (note.actor, note.replies.get_mut()?[0].actor) = ("ann".into(), "bob".into());
    notes.soft_remove(&mut note).await?;
    assert_eq!(lines(&db, "SELECT changed_by FROM note ORDER BY id").await?, ["ann", "bob"]);
    assert!(writes(notes.save(&mut note)).await?.is_empty());
    note.actor = "cy".into();
    notes.recover(&mut note).await?;
    assert_eq!(notes.find().select(Note::CHANGED_BY).await?, ["cy", "bob"]);
}
