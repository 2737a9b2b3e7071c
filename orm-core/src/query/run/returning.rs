//! Decodes the rows that a write by filter returns, before its commit, so that a row that does not fit undoes the write.

use super::lists::SelectionLayout;
use super::output::{Decoder, Output};
use super::{FindContext, Found, Selected};
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::metadata::EntityMeta;
use crate::persist::{BulkWrite, Returned};
use crate::query::wanted::{Term, Yield};
use crate::statement::{RowSource, Select};
use crate::value::ValueRow;

pub(in crate::query) async fn returned(
    manager: &EntityManager,
    entity: &EntityMeta,
    write: &BulkWrite,
    selected: &Selected,
) -> Result<Found> {
    let SelectionLayout { columns, lists } = SelectionLayout::new(manager.model(), entity, &selected.terms)?;
    if columns.iter().any(|node| node.has_aggregate() || node.has_window() || node.multiplies()) {
        return Err(error!(
            InvalidQuery,
            "`returning` gives one value for each row, so it takes no aggregate or join to many"
        ));
    }
    let query = Select { columns, ..Select::new(RowSource::Table(entity.id)) };
    let has_eager = |term: &Term| {
        let held = term.path.iter().try_fold(entity, |from, step| step.entity(manager.model(), from));
        matches!(term.yields, Yield::Entity) && held.is_ok_and(|held| held.relations.iter().any(|it| it.eager))
    };
    let reads_related = !lists.is_empty() || selected.terms.iter().any(has_eager);
    let mut attempts = write.returning(manager, entity).await;
    loop {
        let outcome = async {
            let Returned { manager, mut rows } = attempts.write(&query.columns, reads_related).await?;
            let (context, mut decoder) =
                (FindContext::new(manager), Decoder::new(Output::Selected((selected.new_outputs)())));
            context.fill_lists(&lists, &mut rows).await?;
            rows.iter().for_each(|row| decoder.decode(&ValueRow(row)));
            decoder.check(context.manager.model(), entity, &query)?;
            if let Output::Selected(outputs) = &mut decoder.output {
                context.complete_held(outputs.entities()).await?;
            }
            Ok(Found::new(decoder.output.into_rows()))
        };
        let outcome = outcome.await;
        if let Some(found) = attempts.conclude(outcome).await? {
            attempts.finish().await;
            return Ok(found);
        }
    }
}
