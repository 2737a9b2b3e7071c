//! `save`: one graph from its walk to its write-back, as often as `Store::conclude` asks for.

use futures_util::future::BoxFuture;

use super::save_hooks::with_hooks;
use super::save_plan::prepare;
use super::tracked::Root;
use crate::entity::def::EntityDef;
use crate::error::Result;
use crate::hooks::Listeners;
use crate::manager::EntityManager;
use crate::metadata::TableId;
use crate::persist::compare::cascades;
use crate::persist::store::Store;
use crate::persist::walk::Graph;

pub(crate) fn save<'a>(
    manager: &'a EntityManager,
    def: &'static EntityDef,
    mut roots: Vec<&'a mut dyn Root>,
) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        let model = manager.model();
        let entity = model.entity(def)?.id;
        let mut store = Store::new(manager).await;
        let receipt = store.transaction.receipt();
        loop {
            let tracked: Vec<_> = roots.iter().map(|root| root.baseline()).collect();
            let (graph, records) =
                Graph::walk(model, entity, roots.iter().map(|root| root.record()).collect(), cascades)?;
            let mut entities: Vec<TableId> =
                graph.nodes.iter().filter(|node| node.permits.any()).map(|node| node.entity).collect();
            entities.dedup();
            if entities.iter().any(|&entity| Listeners::of(manager, &model.entities[entity]).is_some()) {
                // Hooks may edit the structs and may fail, so they get copies, which replace the originals in the end.
                let mut copies: Vec<_> = roots.iter().map(|root| root.record().boxed()).collect();
                let outcome = Box::pin(with_hooks(&mut store, entity, &mut copies, &tracked, receipt.as_ref())).await;
                if store.conclude(outcome).await?.is_some() {
                    roots.iter_mut().zip(copies).try_for_each(|(root, copy)| root.record_mut().assign(copy))?;
                    break;
                }
            } else {
                let outcome = async {
                    let mut plan = prepare(&mut store, graph, &records, &tracked, None).await?;
                    plan.run(&mut store).await.map(|()| plan)
                };
                let outcome = outcome.await;
                if let Some(plan) = store.conclude(outcome).await? {
                    let records = roots.iter_mut().map(|root| root.record_mut());
                    plan.graph.edit(records, &mut plan.write_back(model, receipt.as_ref()))?;
                    break;
                }
            }
        }
        roots.iter_mut().for_each(|root| root.rebase(receipt.as_ref()));
        store.finish(receipt).await;
        Ok(())
    })
}
