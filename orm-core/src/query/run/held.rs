//! Gives the entities inside selected values, or inside the rows of raw SQL, their eager relations and their hooks.
//!
//! Only the decoded values tell which entities those are, so each kind of entity gets a plan of its own. All rows are
//! read before any hook runs, so that a find can read them at one moment.

use std::sync::Arc;

use super::assemble::{Assembler, note_zero_key};
use super::loader::Loader;
use super::rows::LoadRows;
use super::{pipeline, plan_context};
use crate::entity::Record;
use crate::entity::def::EntityDef;
use crate::error::Result;
use crate::hooks;
use crate::manager::EntityManager;
use crate::query::plan::{FindPlan, PerLoad, plan_loads, with_eager};
use crate::query::request::{Outputs, ReadOptions};

/// The related rows of each kind of entity, in the order of [`by_kind`]. A kind without eager relations has `None`.
pub(super) struct EagerRows(Vec<Option<(Arc<FindPlan>, PerLoad<LoadRows>)>>);

/// Reads the eager relations and fills them in, for a caller that has no snapshot to end in between.
pub(super) async fn complete_held(
    manager: &EntityManager,
    options: ReadOptions,
    outputs: &mut dyn Outputs,
) -> Result<()> {
    if !outputs.entities().is_empty() {
        manager.check_facts().await;
    }
    EagerRows::read(manager, options, outputs).await?.fill(manager, outputs).await
}

impl EagerRows {
    pub(super) async fn read(manager: &EntityManager, options: ReadOptions, outputs: &mut dyn Outputs) -> Result<Self> {
        let mut kinds = Vec::new();
        for (def, records) in by_kind(outputs) {
            let entity = manager.model().entity(def)?;
            let eager = with_eager(entity, &[], options);
            if eager.is_empty() {
                kinds.push(None);
                continue;
            }
            let plan = Arc::new(plan_loads(plan_context(manager, &manager.facts()), entity, &eager, options)?);
            let loader = Loader::for_entities(manager, &plan, &records)?;
            let rows = Box::pin(pipeline::read(manager, &plan, loader)).await?.into_rows();
            kinds.push(Some((plan, rows.loads)));
        }
        Ok(Self(kinds))
    }

    /// Puts the rows into the entities that they were read for, and runs the hooks.
    pub(super) async fn fill(self, manager: &EntityManager, outputs: &mut dyn Outputs) -> Result<()> {
        let mut kinds = self.0.into_iter();
        for (def, mut records) in by_kind(outputs) {
            let entity = manager.model().entity(def)?;
            note_zero_key(manager, entity, records.iter().map(|record| &**record));
            if let Some((plan, rows)) = kinds.next().flatten() {
                Assembler::new(manager, &plan, rows).fill_relations(&mut records, &plan.root.loads).await?;
            }
            hooks::after_load(manager, entity, || records).await?;
        }
        Ok(())
    }
}

fn by_kind(outputs: &mut dyn Outputs) -> Vec<(&'static EntityDef, Vec<&mut dyn Record>)> {
    let mut held = outputs.entities();
    let mut kinds = Vec::new();
    while let Some(&(def, _)) = held.first() {
        let same_kind = held.extract_if(.., |(other, _)| other.identity() == def.identity());
        kinds.push((def, same_kind.map(|(_, record)| record).collect()));
    }
    kinds
}
