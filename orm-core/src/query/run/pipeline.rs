//! The way of a find from its request to its result: plan, read, assemble, count.
//!
//! Every loop that can send a statement again is in this file.

use std::any::Any;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::assemble::{Assembled, Assembler, note_zero_key};
use super::found::{Found, Paging};
use super::loader::Loader;
use super::long_sort::LongSort;
use super::{plan_context, statements};
use crate::driver::RowSink;
use crate::entity::Record;
use crate::entity::def::EntityDef;
use crate::error::{ErrorKind, Result, error};
use crate::hooks;
use crate::manager::EntityManager;
use crate::metadata::EntityMeta;
use crate::query::plan::{Edges, FindPlan, Total, Transport, plan_find, plan_loads, with_eager};
use crate::query::request::{FindRequest, HeldEntities, Load, ReadOptions, ResultShape};
use crate::statement::{Rendered, Select};
use crate::value::{Field, Value, ValueRow};

/// Runs a find. If it has a choice of replicas, the manager stays with the one that it has picked.
pub(in crate::query) async fn find(manager: &mut EntityManager, request: &FindRequest) -> Result<Found> {
    manager.check_facts().await;
    let plan = Arc::new(plan_find(plan_context(manager, &manager.facts()), request)?);
    stay_on_one_server(manager);
    loop {
        let found = run_plan(manager, &plan, request).await;
        // If the server failed half way, another has given the rest. Its rows may be older or newer, so start again.
        if !manager.session.has_changed_server() {
            return found;
        }
    }
}

async fn run_plan(manager: &EntityManager, plan: &Arc<FindPlan>, request: &FindRequest) -> Result<Found> {
    let rows = read(manager, plan, Loader::new(manager, plan)).await?.into_rows();
    let row_count = rows.root.decoder.count() as u64;
    if request.shape == ResultShape::Required && row_count == 0 {
        let condition = if request.keys.is_some() { "has this key" } else { "matches the filter" };
        return Err(error!(NotFound, "no {} {condition}", request.def.name));
    }
    let assembled = Assembler::new(manager, plan, rows.loads).root(rows.root.decoder.into_output()).await?;
    let items = complete(manager, plan.options, assembled).await?;

    let mut found = Found::new(items, row_count);
    if let Some(total) = plan.root.query().and_then(|query| query.total.as_ref()) {
        found.count = match rows.root.total {
            Some(carried) => carried,
            None => Box::pin(count_all_pages(manager, plan, total, row_count)).await?,
        };
    }
    found.paging = paging(plan, &request.shape, rows.root.edges, row_count)?;
    Ok(found)
}

/// Sends the statements that the loader asks for, until it has all rows of the plan.
pub(super) async fn read(manager: &EntityManager, plan: &FindPlan, mut loader: Loader) -> Result<Loader> {
    // The steps are the root and then each load that has not come with it. A load takes several steps if it has many
    // owners, or if a row could not be matched with its owner: the loader then asks for half of the keys at a time.
    while let Some(step) = loader.next_step()? {
        loader = if let Some(sort) = statements::long_sort(manager, plan, &step) {
            Box::pin(send_until_sorted(manager, plan.options, sort, loader)).await?
        } else {
            // For a find by key this is the kept statement, and for `Transport::OneStatement` the whole `WITH`.
            let rendered = statements::render(manager, plan, &step)?;
            match plan.transport {
                // The driver takes the further steps from the loader itself, so this loop ends next.
                Transport::FollowUps => manager.session.fetch_chain(rendered.statement, loader).await?,
                Transport::Separate | Transport::OneStatement(_) => {
                    send(manager, plan.options, rendered, loader).await?
                }
            }
        };
    }
    Ok(loader)
}

/// Sends a query whose order has long texts again and again, until the database has sorted by enough of them.
async fn send_until_sorted(
    manager: &EntityManager,
    options: ReadOptions,
    mut sort: LongSort<'_>,
    mut loader: Loader,
) -> Result<Loader> {
    loop {
        let watcher = send(manager, options, sort.render(manager)?, sort.watch(loader)).await?;
        let longest_tie = watcher.longest_tie();
        loader = watcher.into_inner();
        let Some(length) = longest_tie else { return Ok(loader) };
        sort.look_beyond(manager.model(), length)?;
        loader.reset();
    }
}

/// Passes the rows of one statement to the sink, from the cache if the find allows that.
async fn send<S: RowSink>(manager: &EntityManager, options: ReadOptions, rendered: Rendered, mut sink: S) -> Result<S> {
    let session = &manager.session;
    let Rendered { statement, tables, relative_times } = rendered;
    let lifetime = match options.cache {
        Some(lifetime) if !session.in_transaction() => lifetime,
        _ => return session.fetch(statement, sink).await,
    };
    match Box::pin(manager.shared.cache.rows(session, statement.clone(), &tables, &relative_times, lifetime)).await {
        Ok(rows) => {
            for row in rows.iter() {
                sink.row(&ValueRow(row))?;
            }
            Ok(sink)
        }
        // The cache cannot say which table and column hold the value at fault. Read directly, the error names them.
        Err(error) if error.kind() == ErrorKind::Decode => session.fetch(statement, sink).await,
        Err(error) => Err(error),
    }
}

/// The total of all pages, where the root's statement had no column or no row to carry it.
async fn count_all_pages(manager: &EntityManager, plan: &FindPlan, total: &Total, row_count: u64) -> Result<u64> {
    match total.implied_by(row_count) {
        Some(implied) => Ok(implied),
        None => count_rows(manager, plan.options, &total.query).await,
    }
}

/// Runs a query that `Select::counted` has made.
pub(super) async fn count_rows(manager: &EntityManager, options: ReadOptions, query: &Select) -> Result<u64> {
    let rows = send(manager, options, query.render(manager)?, Vec::<Vec<Value>>::new()).await?;
    let count = rows.into_iter().flatten().next().ok_or_else(|| error!(Internal, "a count gave no row"))?;
    u64::decode(count)
}

fn paging(plan: &FindPlan, shape: &ResultShape, seen: Edges, row_count: u64) -> Result<Paging> {
    let Some(keyset) = plan.root.query().and_then(|query| query.keyset.as_ref()) else {
        return Ok(match *shape {
            ResultShape::Page { page, per_page } => Paging::Numbered { page, per_page },
            _ => Paging::None,
        });
    };
    let edges = keyset.complete_edges(seen, row_count)?;
    Ok(match shape {
        ResultShape::CursorPage { .. } => {
            Paging::Cursors { neighbours: keyset.neighbours(edges)?, is_reversed: keyset.is_reversed() }
        }
        _ => Paging::Batch(edges),
    })
}

/// Sends all reads of this manager to one server from here on, since each replica lags by another amount.
fn stay_on_one_server(manager: &mut EntityManager) {
    if let Some(session) = manager.session.on_one_server() {
        manager.session = session;
    }
}

/// Loads relations into entities that the application has in hand.
pub(in crate::query) async fn load(
    mut manager: EntityManager,
    def: &'static EntityDef,
    mut records: Vec<&mut dyn Record>,
    loads: Vec<Load>,
) -> Result<()> {
    stay_on_one_server(&mut manager);
    let entity = manager.model().entity(def)?;
    loop {
        let loaded = load_into(&manager, ReadOptions::default(), entity, &mut records, &loads).await;
        if !manager.session.has_changed_server() {
            return loaded;
        }
    }
}

fn load_into<'a>(
    manager: &'a EntityManager,
    options: ReadOptions,
    entity: &'a EntityMeta,
    records: &'a mut [&mut dyn Record],
    loads: &'a [Load],
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        manager.check_facts().await;
        let plan = Arc::new(plan_loads(plan_context(manager, &manager.facts()), entity, loads, options)?);
        let rows = read(manager, &plan, Loader::for_entities(manager, &plan, records)?).await?.into_rows();
        Assembler::new(manager, &plan, rows.loads).fill_relations(records, &plan.root.loads).await
    })
}

/// Completes the entities inside selected values, and gives the `Vec` of the result.
pub(super) async fn complete(
    manager: &EntityManager,
    options: ReadOptions,
    assembled: Assembled,
) -> Result<Box<dyn Any + Send>> {
    match assembled {
        Assembled::Entities(records) => Ok(records),
        Assembled::Selection(mut outputs) => {
            complete_held(manager, options, outputs.entities()).await?;
            Ok(outputs.into_rows())
        }
        Assembled::Nothing => Ok(Box::new(())),
    }
}

/// Gives the entities inside selected values, or inside the rows of raw SQL, their eager relations and their hooks.
/// Only the decoded values tell which entities those are, so each kind of entity gets a plan of its own.
pub(super) async fn complete_held(
    manager: &EntityManager,
    options: ReadOptions,
    mut held: HeldEntities<'_>,
) -> Result<()> {
    while let Some(&(def, _)) = held.first() {
        let same_kind = held.extract_if(.., |(other, _)| other.identity() == def.identity());
        let mut records: Vec<_> = same_kind.map(|(_, record)| record).collect();
        let entity = manager.model().entity(def)?;
        note_zero_key(manager, entity, records.iter().map(|record| &**record));
        let eager = with_eager(entity, &[], options);
        if !eager.is_empty() {
            load_into(manager, options, entity, &mut records, &eager).await?;
        }
        hooks::after_load(manager, entity, || records).await?;
    }
    Ok(())
}
