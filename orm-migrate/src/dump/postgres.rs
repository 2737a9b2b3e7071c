//! PostgreSQL's schema: the statements of `postgres.sql`, in the order that `pg_depend` calls for.

use std::collections::HashMap;

use orm_core::{EntityManager, Result, Value, tooling};

use super::order::needed_first;
use super::{Dump, texts};
use crate::runner::HISTORY_TABLE;

/// With only this schema on the path, the catalog qualifies every name that is in another.
const OWN_PATH: &str = "SELECT set_config('search_path', quote_ident(current_schema()), true)";

/// Each object with one that it depends on, and how. A sequence does not need the column that owns it, nor a table
/// the publications that list it. The strongest kinds come first.
const DEPENDENCIES: &str = "SELECT classid::text || ':' || objid, refclassid::text || ':' || refobjid, deptype::text \
    FROM pg_depend WHERE objid >= 16384 AND refobjid >= 16384 AND (classid, objid) <> (refclassid, refobjid) \
    AND classid NOT IN ('pg_publication_rel'::regclass, 'pg_publication_namespace'::regclass, 'pg_default_acl'::regclass) \
    AND NOT (deptype = 'a' AND classid = 'pg_class'::regclass AND objid IN (SELECT seqrelid FROM pg_sequence)) \
    ORDER BY position(deptype::text IN 'eiPa') = 0, position(deptype::text IN 'eiPa'), refobjid";

/// A row of `postgres.sql`.
struct Step {
    object: String,
    /// `make`, `amend` for a further statement about the object, `refresh`, `skip` or `omit`.
    action: String,
    sql: String,
    description: String,
}

pub(super) async fn dump(manager: &EntityManager) -> Result<Dump> {
    let transaction = tooling::begin(manager).await?;
    tooling::rows(transaction.manager(), OWN_PATH, Vec::new()).await?;
    let history = vec![Value::Text(HISTORY_TABLE.into())];
    let steps = tooling::rows(transaction.manager(), include_str!("postgres.sql"), history).await?;
    let dependencies = tooling::rows(transaction.manager(), DEPENDENCIES, Vec::new()).await?;
    transaction.end(Ok(())).await?;
    let steps = steps.into_iter().map(texts).map(|[object, action, sql, description]| Step {
        object,
        action,
        sql,
        description,
    });
    Ok(arrange(&steps.collect::<Vec<_>>(), &dependencies.into_iter().map(texts).collect::<Vec<_>>()))
}

fn arrange(steps: &[Step], dependencies: &[[String; 3]]) -> Dump {
    let needs = needs(steps, dependencies);
    let order = needed_first(&needs);
    let (mut dump, mut is_omitted, mut refreshes) = (Dump::default(), vec![false; steps.len()], Vec::new());
    // The body of a function may name what is made later.
    dump.push("SET LOCAL check_function_bodies = off");
    for &place in &order.places {
        let Step { action, sql, description, .. } = &steps[place];
        let lacking = needs[place].iter().find(|&&other| is_omitted[other]);
        is_omitted[place] = action == "omit" || lacking.is_some();
        match (action.as_str(), lacking) {
            ("omit", _) => dump.omitted.push(description.clone()),
            ("make", Some(&other)) => {
                dump.omitted.push(format!("{description}, which needs {}", steps[other].description))
            }
            ("skip", _) | (_, Some(_)) => {}
            ("refresh", None) => refreshes.push(place),
            _ => dump.push(sql),
        }
    }
    // A materialized view may read another, which was made before it.
    refreshes.sort_by_key(|&refresh| order.places.iter().position(|place| needs[refresh].contains(place)));
    refreshes.into_iter().for_each(|place| dump.push(&steps[place].sql));
    let circular = order.circular.iter().map(|&place| &steps[place].description);
    dump.omitted
        .extend(circular.map(|what| format!("{what} and what it needs need each other: put them in order by hand")));
    dump
}

/// An object without a statement of its own, such as the type of a table's rows, stands for the one that it is part of.
fn needs(steps: &[Step], dependencies: &[[String; 3]]) -> Vec<Vec<usize>> {
    let is_first = |step: &Step| !["amend", "refresh"].contains(&step.action.as_str());
    let places = steps.iter().enumerate().filter(|(_, step)| is_first(step));
    let places: HashMap<&String, usize> = places.map(|(place, step)| (&step.object, place)).collect();
    let mut wholes = HashMap::new();
    for [part, whole, _] in dependencies.iter().filter(|[.., kind]| "eiPa".contains(kind.as_str())) {
        wholes.entry(part).or_insert(whole);
    }
    let place_of = |object: &String| {
        let chain = std::iter::successors(Some(object), |part| wholes.get(part).copied());
        chain.take(wholes.len() + 1).find_map(|object| places.get(object).copied())
    };
    let mut needs: Vec<Vec<usize>> = steps.iter().map(|step| place_of(&step.object).into_iter().collect()).collect();
    for [object, needed, _] in dependencies {
        if let Some((object, needed)) = place_of(object).zip(place_of(needed)) {
            needs[object].push(needed);
        }
    }
    needs
}
