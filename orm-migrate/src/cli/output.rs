//! What the commands print. A reader that has gone, as after `| head`, must not stop a migration.

use std::fmt::Display;
use std::io::{self, Write};

use orm_core::schema::Plan;

use crate::runner::Event;

/// How a command that only looks has ended.
pub(super) enum Verdict {
    Fine,
    Problem,
}

pub(super) fn say(text: impl Display) {
    let _ = writeln!(io::stdout(), "{text}");
}

pub(super) fn warn(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}

pub(super) fn report(event: Event<'_>) {
    if event.is_warning() { warn(format_args!("warning: {event}")) } else { say(event) }
}

/// One indented line for each item, each after a line end.
pub(super) fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| format!("\n  {item}")).collect()
}

pub(super) fn show_warnings(plan: &Plan) {
    plan.warnings().iter().for_each(|warning| warn(format_args!("warning: {warning}")));
}
