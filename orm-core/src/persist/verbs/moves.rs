//! An `update` that gives rows of a tree another parent. It has to know those rows, to look for cycles.

use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::metadata::EntityMeta;
use crate::persist::pick;
use crate::persist::store::{Purpose, Store};
use crate::statement::{ExprNode, Update};

/// Gives the number of rows that matched.
pub(crate) async fn move_matching(manager: &EntityManager, entity: &EntityMeta, update: Update) -> Result<u64> {
    if entity.key.iter().any(|&column| update.sets(column)) {
        return Err(error!(
            InvalidQuery,
            "one update cannot change both the key of a {} and its parent", entity.def.name
        ));
    }
    let mut store = Store::new(manager).await;
    loop {
        let outcome = attempt(&mut store, entity, &update).await;
        if let Some(count) = store.conclude(outcome).await? {
            store.finish(None).await;
            return Ok(count);
        }
    }
}

async fn attempt(store: &mut Store<'_>, entity: &EntityMeta, update: &Update) -> Result<u64> {
    let rows = store.lock_matching(entity, update.filters.clone(), &entity.key, Purpose::Update).await?;
    let keys: Vec<_> = rows.iter().map(|row| pick(row, &entity.key)).collect();
    store.begin().await?;
    for keys in keys.chunks(store.dialect.max_keys(entity.key.len())) {
        let filters = vec![ExprNode::is_among(ExprNode::columns(store.model, entity.id, &entity.key), keys)];
        let update = Update { filters, assignments: update.assignments.clone(), ..*update };
        store.execute(entity.id, update.render(store.manager)?).await?;
    }
    let count = keys.len() as u64;
    store.note_moves(entity, keys);
    Ok(count)
}
