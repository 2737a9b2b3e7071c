//! The one loader: it tells which statement of a plan comes next, and takes the rows of each.
//!
//! It sends nothing itself, so it serves every transport. For users with their posts and the posts' tags:
//!
//! ```text
//! next_step()  Step::Root        then the users' rows arrive
//! next_step()  Step::Related     the posts of those users' keys; then their rows arrive
//! next_step()  Step::Related     the tags of those posts' keys; then their rows arrive
//! next_step()  None
//! ```
//!
//! A load that is joined, or is a part of the root's `WITH`, gets its rows with the root's and needs no step.

use std::ops::Range;
use std::sync::Arc;

use super::decoder::{Decoder, read_integer_key, read_key};
use super::rows::PlanRows;
use super::{statements, tree};
use crate::driver::{Row, RowSink, Statement};
use crate::entity::Record;
use crate::error::{Error, Result, error};
use crate::keys::{KeyMatcher, MissingKeys};
use crate::manager::EntityManager;
use crate::query::plan::{BatchQuery, FindPlan, LoadId, OwnQuery, Strategy};
use crate::statement::Select;
use crate::value::{PartlyRead, Value};

/// A statement that the loader asks for.
pub(super) enum Step {
    /// The plan's first statement.
    Root,
    /// The first statement of a kept plan, with the values of this call.
    Kept(Box<Statement>),
    /// The rows of a load, for some or all of its owners.
    Related(Box<Select>),
}

/// Reads the rows of one plan. It owns all that it needs, because on SQLite it moves to the connection's thread.
pub(super) struct Loader {
    manager: EntityManager,
    plan: Arc<FindPlan>,
    rows: PlanRows,
    reading: Reading,
    /// The first load that has not been started. Loads are read in the plan's order, in which owners come first.
    next_load: LoadId,
    /// An error that is no failure of a statement, to be reported by the next call of `next_step`.
    deferred_error: Option<Error>,
}

/// The statement whose rows the loader expects.
enum Reading {
    /// A kept plan comes with its first statement.
    NotStarted(Option<Box<Statement>>),
    Root,
    /// The root's statement, whose rows have nothing but the root's own columns.
    RootAlone,
    Batch(Box<Batch>),
    AllLevels(LoadId),
    Nothing,
}

/// A statement of a load with `Strategy::Query`, for some of its owners.
struct Batch {
    load: LoadId,
    matcher: KeyMatcher,
    /// Which of each owner's rows are kept.
    kept_rows: Range<u64>,
    /// How many rows the load's earlier statements gave.
    earlier_rows: usize,
}

impl Loader {
    /// A loader for a plan that has a statement for its root.
    pub(super) fn new(manager: &EntityManager, plan: &Arc<FindPlan>, first: Option<Box<Statement>>) -> Box<Self> {
        Box::new(Self {
            manager: manager.clone(),
            plan: Arc::clone(plan),
            rows: PlanRows::new(manager.model(), plan),
            reading: Reading::NotStarted(first),
            next_load: LoadId::new(0),
            deferred_error: None,
        })
    }

    /// A loader for the relations of entities in hand. It keeps only their keys.
    pub(super) fn for_entities(
        manager: &EntityManager,
        plan: &Arc<FindPlan>,
        entities: &[&mut dyn Record],
    ) -> Result<Box<Self>> {
        let mut loader = Self::new(manager, plan, None);
        loader.reading = Reading::Nothing;
        for &id in &plan.root.loads {
            let owners = entities.iter().map(|entity| &**entity);
            loader.rows.loads[id].links.add_owning_entities(manager.model(), &plan.loads[id], owners)?;
        }
        Ok(loader)
    }

    /// A loader for the lists in rows of `width` values, which a write has returned.
    pub(super) fn for_values(
        manager: &EntityManager,
        plan: &Arc<FindPlan>,
        width: usize,
        rows: Vec<Vec<Value>>,
    ) -> Box<Self> {
        let mut loader = Self::new(manager, plan, None);
        loader.reading = Reading::Root;
        loader.rows.root.decoder = Decoder::with_values(width, rows);
        loader
    }

    pub(super) fn into_rows(self) -> PlanRows {
        self.rows
    }

    /// Ends the statement whose rows have arrived, and gives the next. It is `None` once the plan has all of its rows.
    pub(super) fn next_step(&mut self) -> Result<Option<Step>> {
        if let Some(error) = self.deferred_error.take() {
            return Err(error);
        }
        match std::mem::replace(&mut self.reading, Reading::Nothing) {
            Reading::NotStarted(first) => {
                self.reading = if self.plan.reads_root_alone() { Reading::RootAlone } else { Reading::Root };
                return Ok(Some(first.map_or(Step::Root, Step::Kept)));
            }
            Reading::Root | Reading::RootAlone => self.finish_root()?,
            Reading::Batch(mut batch) => {
                self.check_load(batch.load)?;
                if !batch.matcher.confirm_batch() {
                    // The matcher asks for the two halves of this batch next.
                    self.rows.loads[batch.load].truncate(batch.earlier_rows);
                }
                if let Some(step) = self.next_batch(batch.load, batch.matcher)? {
                    return Ok(Some(step));
                }
            }
            Reading::AllLevels(id) => self.finish_load(id)?,
            Reading::Nothing => {}
        }
        while self.next_load.index() < self.plan.loads.len() {
            let id = self.next_load;
            self.next_load = LoadId::new(id.index() + 1);
            if let Some(step) = self.start_load(id)? {
                return Ok(Some(step));
            }
        }
        Ok(None)
    }

    fn finish_root(&mut self) -> Result<()> {
        let model = self.manager.model();
        let root = &self.plan.root;
        self.rows.root.decoder.check(model, &model.entities[root.entity], root.select())?;
        self.rows.link_below_root(model, &self.plan)
    }

    /// Gives the first statement of a load, or finishes the load if it needs none.
    fn start_load(&mut self, id: LoadId) -> Result<Option<Step>> {
        let model = self.manager.model();
        let load = &self.plan.loads[id];
        let keys = &mut self.rows.loads[id].links.keys;
        let has_come_with_root = self.plan.transport.parts().iter().any(|part| part.load == id);
        match &load.strategy {
            Strategy::Query(query) if !has_come_with_root => {
                let matcher = KeyMatcher::new(std::mem::take(keys), query.keys_per_statement, MissingKeys::Expected);
                self.next_batch(id, matcher)
            }
            Strategy::Recursive(query) if keys.len() > 0 && !has_come_with_root => {
                let select = query.for_owners(model, load.relation(model), &keys.keys().raw)?;
                self.reading = Reading::AllLevels(id);
                Ok(Some(Step::Related(Box::new(select))))
            }
            Strategy::Join(_) | Strategy::Query(_) | Strategy::Recursive(_) => {
                self.finish_load(id)?;
                Ok(None)
            }
        }
    }

    /// Gives the statement for the next owners of a load, or finishes the load if there are no more.
    fn next_batch(&mut self, load: LoadId, mut matcher: KeyMatcher) -> Result<Option<Step>> {
        let Some(keys) = matcher.next_batch() else {
            self.rows.loads[load].links.keys = matcher.into_index();
            self.finish_load(load)?;
            return Ok(None);
        };
        let BatchQuery { select, kept_rows } = own_query(&self.plan, load)?.for_owners(&keys);
        let earlier_rows = self.rows.loads[load].decoder.count();
        self.reading = Reading::Batch(Box::new(Batch { load, matcher, kept_rows, earlier_rows }));
        Ok(Some(Step::Related(Box::new(select))))
    }

    fn finish_load(&mut self, id: LoadId) -> Result<()> {
        self.check_load(id)?;
        self.rows.link_below(self.manager.model(), &self.plan, id)
    }

    /// Reports a row of a load that could not be decoded.
    fn check_load(&mut self, id: LoadId) -> Result<()> {
        let model = self.manager.model();
        let load = &self.plan.loads[id];
        self.rows.loads[id].decoder.check(model, load.target(model), load.related_query().map(|query| &query.select))
    }

    /// It is not inlined, so that a plain list of rows does not pay for the registers that it needs.
    #[inline(never)]
    fn take_row(&mut self, row: &dyn Row) -> Result<()> {
        match &mut self.reading {
            Reading::Root | Reading::RootAlone => self.rows.take_first(&self.plan, row),
            Reading::Batch(batch) => {
                let query = &own_query(&self.plan, batch.load)?.related;
                let row = &mut PartlyRead::new(row);
                let matched = match read_integer_key(row, 0, &query.owner_key) {
                    Some(number) => batch.matcher.match_integer(number),
                    // A key that cannot be read matches no owner. The batch is then halved until the row has one, and
                    // decoding the row reports the value.
                    None => batch.matcher.match_row(|| read_key(row, 0, &query.owner_key).ok()),
                };
                if let Some(matched) = matched
                    && batch.kept_rows.contains(&matched.earlier_rows)
                {
                    self.rows.loads[batch.load].take(query, row, 0, matched.key);
                }
                Ok(())
            }
            // The load has been refused. Failing the statement would also fail the transaction that it is in.
            Reading::AllLevels(_) if self.deferred_error.is_some() => Ok(()),
            Reading::AllLevels(id) if let Strategy::Recursive(query) = &self.plan.loads[*id].strategy => {
                let rows = &mut self.rows.loads[*id];
                rows.take_with_its_key(&query.level, row, 0)?;
                self.deferred_error =
                    tree::check_size_so_far(self.manager.model(), &self.plan.loads[*id], query, rows).err();
                Ok(())
            }
            Reading::AllLevels(_) | Reading::NotStarted(_) | Reading::Nothing => {
                Err(error!(Internal, "a find was given a row that it had not asked for"))
            }
        }
    }

    fn next_statement(&mut self) -> Result<Option<Statement>> {
        let Some(step) = self.next_step()? else { return Ok(None) };
        Ok(Some(statements::render(&self.manager, &self.plan, &step)?.statement))
    }
}

fn own_query(plan: &FindPlan, id: LoadId) -> Result<&OwnQuery> {
    match &plan.loads[id].strategy {
        Strategy::Query(query) => Ok(query),
        Strategy::Join(_) | Strategy::Recursive(_) => Err(error!(Internal, "this relation is not loaded in batches")),
    }
}

/// A loader is boxed from the start, because each future on the way to the driver and back moves its sink.
impl RowSink for Box<Loader> {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        if matches!(self.reading, Reading::RootAlone) {
            self.rows.root.decoder.decode(row, 0);
            return Ok(());
        }
        self.take_row(row)
    }

    fn reset(&mut self) {
        match &mut self.reading {
            Reading::Root | Reading::RootAlone => self.rows = PlanRows::new(self.manager.model(), &self.plan),
            Reading::Batch(batch) => {
                batch.matcher.restart_batch();
                self.rows.loads[batch.load].truncate(batch.earlier_rows);
            }
            Reading::AllLevels(id) => self.rows.loads[*id].truncate(0),
            Reading::NotStarted(_) | Reading::Nothing => {}
        }
    }

    fn follow_up(&mut self) -> Result<Option<Statement>> {
        match self.next_statement() {
            Ok(statement) => Ok(statement),
            // No statement has failed, so the driver must not treat this as a failure of its transaction.
            Err(error) => {
                self.deferred_error = Some(error);
                Ok(None)
            }
        }
    }
}
