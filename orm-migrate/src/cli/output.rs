//! What the commands print. A reader that has gone, as after `| head`, must not stop a migration.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use orm_core::schema::Plan;

use crate::runner::Event;

/// How a command that only looks has ended.
pub(super) enum Verdict {
    Fine,
    Problem,
}

/// Whether the terminal's last line tells of a statement under way, and is to be overwritten.
static HAS_PASSING_LINE: AtomicBool = AtomicBool::new(false);
/// Goes to the start of the line and clears it.
const CLEAR: &str = "\r\x1b[K";

fn clear_passing_line() {
    if HAS_PASSING_LINE.swap(false, Relaxed) {
        let _ = write!(io::stdout(), "{CLEAR}").and_then(|()| io::stdout().flush());
    }
}

pub(super) fn say(text: impl Display) {
    clear_passing_line();
    let _ = writeln!(io::stdout(), "{text}");
}

pub(super) fn warn(text: impl Display) {
    clear_passing_line();
    let _ = writeln!(io::stderr(), "{text}");
}

pub(super) fn report(event: Event<'_>) {
    if event.is_passing() && io::stdout().is_terminal() && std::env::var("TERM").is_ok_and(|term| term != "dumb") {
        HAS_PASSING_LINE.store(true, Relaxed);
        // Wrapping is off meanwhile, since only the last row of a wrapped line could be cleared.
        let _ = write!(io::stdout(), "{CLEAR}\x1b[?7l{event}\x1b[?7h").and_then(|()| io::stdout().flush());
    } else if event.is_warning() {
        warn(format_args!("warning: {event}"));
    } else {
        say(event);
    }
}

/// One indented line for each item, each after a line end.
pub(super) fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| format!("\n  {item}")).collect()
}

pub(super) fn show_warnings(plan: &Plan) {
    plan.warnings().iter().for_each(|warning| warn(format_args!("warning: {warning}")));
}
