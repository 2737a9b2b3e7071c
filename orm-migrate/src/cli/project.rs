//! The commands that start a project: `init` and `pull`.

use std::path::Path;

use orm_core::Result;

use super::args::Init;
use super::context::Context;
use super::output::{list, say, warn};
use crate::dialect::{Locking, MigrationDialect};
use crate::error::error;
use crate::init::Origin;

pub(super) fn init(context: &Context, init: &Init) -> Result<()> {
    let url = context.given_url.as_deref();
    let of_url = url.map(MigrationDialect::of_url).transpose()?.and_then(|found| found.first().copied());
    let dialect = init.database.or(of_url).unwrap_or(MigrationDialect::ALL[0]);
    if of_url.is_some_and(|other| other.feature != dialect.feature) {
        return Err(error!(Config, "--url does not lead to the kind of database that --database names: leave one out"));
    }
    let origin = match (&init.orm_path, &init.orm_git) {
        (Some(path), _) => Origin::Path(path),
        (None, Some(url)) => Origin::Git(url),
        (None, None) => Origin::Own,
    };
    crate::init::create(&init.name, dialect, url, &origin)?;
    let needs_url = url.is_none() && matches!(dialect.locking, Locking::Server { .. });
    let set_url = needs_url.then(|| "point DATABASE_URL in .env at an empty database".to_owned());
    let steps = [format!("cd {}", init.name.display())].into_iter().chain(set_url).chain(["cargo run".to_owned()]);
    if url.is_some() {
        warn("warning: the sample `main` creates or changes the table `user` in that database");
    }
    say(format_args!("Made {}. Next:{}", init.name.display(), list(steps)));
    Ok(())
}

pub(super) async fn pull(context: &Context, out: &Path, force: bool) -> Result<()> {
    let source = context.read_only_source().await?;
    let pulled = crate::pull::write(&source.manager(), out, force).await?;
    say(format_args!(
        "Wrote {}: entities: {}, many-to-many relations: {}",
        out.display(),
        pulled.entities,
        pulled.junctions
    ));
    if pulled.uses_decimal {
        say("They need the feature `decimal` of orm-core: cargo add orm-core --features decimal");
    }
    if !pulled.unmapped.is_empty() {
        warn(format_args!("warning: not mapped, and left as they are:{}", list(&pulled.unmapped)));
    }
    Ok(())
}
