//! Writes the statement of each step of a plan. Running a find, `to_sql` and `explain` all come through here.

use super::loader::Step;
use super::long_sort::LongSort;
use super::plan_context;
use crate::driver::Statement;
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::metadata::TableId;
use crate::query::plan::{Attempt, ByKey, FindPlan, RootSource, Transport, plan_find};
use crate::query::request::FindRequest;
use crate::statement::{Rendered, SelectBundle};
use crate::value::{Field, Value};

/// The first statement that a find sends. Those that follow depend on its rows.
pub(in crate::query) fn first_statement(manager: &EntityManager, request: &FindRequest) -> Result<Statement> {
    let plan = plan_find(plan_context(manager, &manager.facts()), request, Attempt::Optimistic)?;
    let rendered = match long_sort(manager, &plan, &Step::Root) {
        Some(sort) => sort.render(manager)?,
        None => render(manager, &plan, &Step::Root)?,
    };
    Ok(rendered.statement)
}

/// The database's plan for the first statement of a find, with one line for each of its rows.
pub(in crate::query) async fn explain(manager: &EntityManager, request: &FindRequest) -> Result<String> {
    manager.check_facts().await;
    let dialect = manager.dialect();
    let mut statement = first_statement(manager, request)?;
    statement.sql = format!("{}{}", dialect.explain_prefix(), statement.sql).into();
    let mut lines = Vec::new();
    for row in manager.session.rows(statement).await? {
        let cells = row.into_iter().skip(dialect.explain_noise()).filter(|cell| !cell.is_null());
        lines.push(cells.map(cell_text).collect::<Vec<_>>().join(" | "));
    }
    Ok(lines.join("\n"))
}

/// A cell of a plan as text. MySQL's plans also have numbers.
fn cell_text(cell: Value) -> String {
    String::decode(cell.clone()).unwrap_or_else(|_| cell.to_json().to_string())
}

/// The first try of a step whose order the database may get wrong, because it sorts long texts by their starts.
pub(super) fn long_sort<'a>(manager: &EntityManager, plan: &'a FindPlan, step: &'a Step) -> Option<LongSort<'a>> {
    let query = match step {
        Step::Root => &plan.root.query()?.select,
        Step::Related(query) => query,
    };
    LongSort::of(manager.model(), manager.dialect(), query)
}

pub(super) fn render(manager: &EntityManager, plan: &FindPlan, step: &Step) -> Result<Rendered> {
    let root = match (step, &plan.root.source) {
        (Step::Related(query), _) => return query.render(manager),
        (Step::Root, RootSource::ByKey(by_key)) => return kept_statement(manager, plan.root.entity, by_key),
        (Step::Root, RootSource::Query(query)) => &query.select,
        (Step::Root, RootSource::InHand | RootSource::Returned(_)) => {
            return Err(error!(Internal, "rows that have been read already have no statement"));
        }
    };
    match &plan.transport {
        Transport::Separate | Transport::FollowUps => root.render(manager),
        Transport::OneStatement(parts) => {
            let queries = std::iter::once(root).chain(parts.iter().map(|part| &part.select));
            let statement = SelectBundle(queries.collect()).render(manager)?;
            // The tables are only for the cache, which a plan with this transport does not use.
            Ok(Rendered { statement, tables: Default::default(), relative_times: Vec::new() })
        }
    }
}

/// The statement of a find by key. Its SQL is written at the first call, and kept for the data source's lifetime.
fn kept_statement(manager: &EntityManager, table: TableId, by_key: &ByKey) -> Result<Rendered> {
    let [among_all_rows, among_a_tenants] = &manager.shared.by_key[table];
    let kept = if by_key.tenant.is_some() { among_a_tenants } else { among_all_rows };
    let params = by_key.params();
    if let Some(statement) = kept.get() {
        let statement = Statement { params, ..statement.clone() };
        return Ok(Rendered { statement, tables: [table].into_iter().collect(), relative_times: Vec::new() });
    }
    let model = manager.model();
    let rendered = by_key.select(model, &model.entities[table]).render(manager)?;
    // Later calls bind the tenant and the key and nothing else, so SQL that takes other values must not be kept.
    if rendered.statement.params == params {
        kept.get_or_init(|| Statement { params: Vec::new(), ..rendered.statement.clone() });
    }
    Ok(rendered)
}
