//! Takes the rows of a find from the cache.
//!
//! A find of one statement is one entry. So is a find of several, or an invoice could be a minute older than its lines.
//! On a miss its statements run in one snapshot, and their rows are recorded one after the other:
//!
//! ```text
//! [key of the invoices' statement, 1], [invoice 7], [key of the lines' statement, 2], [line 1], [line 2]
//! ```
//!
//! On a hit the find runs as always, but each statement gets its rows from that recording.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

use super::loader::Step;
use super::pipeline::{self, Fetched};
use super::{plan_context, statements};
use crate::cache::{CachedRows, EntryKey, Tables, entry_key, joint_key};
use crate::driver::RowSink;
use crate::error::{ErrorKind, Result, error};
use crate::manager::EntityManager;
use crate::metadata::{EntityMeta, Model};
use crate::query::plan::{FindPlan, Strategy, plan_loads, with_eager};
use crate::query::request::{FindRequest, Term, Yield};
use crate::statement::Rendered;
use crate::value::{Value, ValueRow};

tokio::task_local! {
    /// The rows that the present find has read on a miss.
    static RECORDING: RefCell<Vec<Vec<Value>>>;
    /// The entry that the present find reads on a hit.
    static REPLAY: RefCell<Replay>;
}

struct Replay {
    rows: CachedRows,
    /// Where the next statement starts.
    position: usize,
}

/// Fetches a find of several statements, from one entry or from one snapshot.
pub(super) async fn fetch_whole(
    manager: &mut EntityManager,
    request: &FindRequest,
    plan: &Arc<FindPlan>,
    lifetime: Duration,
) -> Result<Fetched> {
    let mut keys = Vec::new();
    let mut tables = Tables::default();
    for rendered in outline(manager, request, plan)? {
        keys.push(entry_key(&rendered.statement, &rendered.relative_times, lifetime));
        tables.add_all(&rendered.tables);
    }

    let mut primary = manager.with_session(manager.session.on_primary());
    let mut fresh = None;
    let record = RECORDING.scope(RefCell::default(), async {
        fresh = Some(pipeline::fetch_in_snapshot(&mut primary, request, plan, None).await?);
        Ok(RECORDING.with(RefCell::take))
    });
    match manager.shared.cache.rows(joint_key(&keys), &tables, lifetime, Box::pin(record)).await {
        Ok(rows) => {
            if let Some(fetched) = fresh {
                return Ok(fetched);
            }
            let replay = RefCell::new(Replay { rows, position: 0 });
            // This fails if another find with the same outline has made the entry.
            if let Ok(fetched) = REPLAY.scope(replay, Box::pin(pipeline::fetch(manager, request, plan, None))).await {
                return Ok(fetched);
            }
        }
        // The cache cannot say which table and column hold the value at fault. Read directly, the error names them.
        Err(error) if error.kind() == ErrorKind::Decode => {}
        Err(error) => return Err(error),
    }
    Box::pin(pipeline::fetch_in_snapshot(&mut primary, request, plan, None)).await
}

/// Forgets what the present find has recorded, if anything, because it starts again.
pub(super) fn restart_recording() {
    _ = RECORDING.try_with(RefCell::take);
}

/// Passes the rows of one statement of a find with `cache` to the sink.
pub(super) async fn send<S: RowSink>(
    manager: &EntityManager,
    rendered: Rendered,
    lifetime: Duration,
    mut sink: S,
) -> Result<S> {
    let session = &manager.session;
    let Rendered { statement, tables, relative_times, .. } = rendered;
    let key = entry_key(&statement, &relative_times, lifetime);
    if let Ok(replayed) = REPLAY.try_with(|replay| pass(replay.borrow_mut().next(key)?, &mut sink)) {
        replayed?;
    } else if RECORDING.try_with(|_| ()).is_ok() {
        let rows = session.rows(statement).await?;
        pass(&rows, &mut sink)?;
        let heading = vec![Value::Bytes(key.to_vec()), Value::Int((rows.len() as u64).cast_signed())];
        RECORDING.with(|recording| recording.borrow_mut().extend([heading].into_iter().chain(rows)));
    } else if session.in_transaction() {
        return session.fetch(statement, sink).await;
    } else {
        let primary = session.on_primary();
        match manager.shared.cache.rows(key, &tables, lifetime, primary.rows(statement.clone())).await {
            Ok(rows) => pass(&rows, &mut sink)?,
            // As in `fetch_whole`, a direct read gives the better message.
            Err(error) if error.kind() == ErrorKind::Decode => return session.fetch(statement, sink).await,
            Err(error) => return Err(error),
        }
    }
    Ok(sink)
}

fn pass(rows: &[Vec<Value>], sink: &mut impl RowSink) -> Result<()> {
    rows.iter().try_for_each(|row| sink.row(&ValueRow(row)))
}

impl Replay {
    /// The rows of the next statement, which has to be the one with this key.
    fn next(&mut self, key: EntryKey) -> Result<&[Vec<Value>]> {
        if let Some([heading, rest @ ..]) = self.rows.get(self.position..)
            && let [Value::Bytes(recorded), Value::Int(count)] = &heading[..]
            && *recorded == key
            && let Some(rows) = usize::try_from(*count).ok().and_then(|count| rest.get(..count))
        {
            self.position += 1 + rows.len();
            return Ok(rows);
        }
        Err(error!(Internal, "a cached find has recorded another statement"))
    }
}

/// The statements of a find as far as they are known before any row is: those of its loads have no owners yet. They tell
/// the find from others, and name every table that it may read.
fn outline(manager: &EntityManager, request: &FindRequest, plan: &FindPlan) -> Result<Vec<Rendered>> {
    let model = manager.model();
    let mut outline = vec![statements::render(manager, plan, &Step::Root)?];
    if let Some(total) = plan.root.query().and_then(|query| query.total.as_ref()) {
        outline.push(total.query.render(manager)?);
    }
    add_loads(manager, plan, &mut outline)?;
    let terms = request.selected.as_ref().map_or(&[][..], |selected| &selected.terms);
    for entity in selected_entities(model, &model.entities[plan.root.entity], terms)? {
        let eager = with_eager(entity, &[], plan.options);
        let eager = plan_loads(plan_context(manager, &manager.facts()), entity, &eager, plan.options)?;
        add_loads(manager, &eager, &mut outline)?;
    }
    Ok(outline)
}

fn add_loads(manager: &EntityManager, plan: &FindPlan, outline: &mut Vec<Rendered>) -> Result<()> {
    let model = manager.model();
    for load in &plan.loads {
        match &load.strategy {
            Strategy::Join(_) => {}
            Strategy::Query(query) => outline.push(query.related.select.render(manager)?),
            Strategy::Recursive(query) => {
                outline.push(query.for_owners(model, load.relation(model), &[])?.render(manager)?)
            }
        }
    }
    Ok(())
}

/// The entities that a selection from `root` holds whole.
fn selected_entities<'a>(model: &'a Model, root: &'a EntityMeta, terms: &[Term]) -> Result<Vec<&'a EntityMeta>> {
    let mut entities = Vec::new();
    for term in terms {
        let entity = term.entity(model, root)?;
        match &term.yields {
            Yield::Entity => entities.push(entity),
            Yield::List(load, terms) => {
                let target = &model.entities[entity.relations[load.relation].target];
                entities.extend(selected_entities(model, target, terms)?);
            }
            Yield::Value(_) | Yield::Embedded(_) | Yield::Key(_) | Yield::Presence => {}
        }
    }
    Ok(entities)
}
