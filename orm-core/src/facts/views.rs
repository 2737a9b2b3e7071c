//! Asks the database what its views read, to find an entity that would show every tenant the rows of all.

use crate::driver::{Session, Statement};
use crate::error::Result;
use crate::metadata::{LiveView, Model};
use crate::value::Field;

/// Refuses an entity that maps a hand-made view of tenants' rows, and neither has a tenant nor is marked `shared`.
pub(crate) async fn check_views_of_tenants(session: &Session, model: &Model) -> Result<()> {
    if !model.may_map_tenants_views() {
        return Ok(());
    }
    let query = session.dialect().capabilities.views_query;
    let mut views = Vec::new();
    for row in session.on_primary().rows(Statement::read(query, Vec::new())).await? {
        let mut texts = row.into_iter().map(<Option<String> as Field>::decode);
        let mut next = || texts.next().unwrap_or(Ok(None));
        views.push(LiveView { schema: next()?, name: next()?.unwrap_or_default(), sources: next()? });
    }
    model.check_live_views(&views)
}
