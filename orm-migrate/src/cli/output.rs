//! What the commands print. A reader that has gone, as after `| head`, must not stop a migration.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use orm_core::schema::Plan;

use crate::runner::Event;

/// Whether a command that ran to its end has found something wrong.
pub(super) enum Verdict {
    Fine,
    Problem,
}

/// Whether the terminal's last line tells of a statement under way, and is to be overwritten.
static HAS_PROGRESS_LINE: AtomicBool = AtomicBool::new(false);
/// This goes to the start of the line and clears it.
const CLEAR: &str = "\r\x1b[K";
const WRAPPING_OFF: &str = "\x1b[?7l";
const WRAPPING_ON: &str = "\x1b[?7h";

fn clear_progress_line() {
    if HAS_PROGRESS_LINE.swap(false, Relaxed) {
        let _ = write!(io::stdout(), "{CLEAR}").and_then(|()| io::stdout().flush());
    }
}

/// Prints a line to the standard output.
pub(super) fn say(text: impl Display) {
    clear_progress_line();
    let _ = writeln!(io::stdout(), "{text}");
}

/// Prints a line to the standard error.
pub(super) fn warn(text: impl Display) {
    clear_progress_line();
    let _ = writeln!(io::stderr(), "{text}");
}

/// Asks the person at the terminal. Without a terminal the answer is no, so that piped input confirms nothing.
pub(super) fn confirm(question: &str) -> bool {
    if !io::stdin().is_terminal() || !io::stderr().is_terminal() {
        return false;
    }
    let _ = write!(io::stderr(), "{question} [y/N] ");
    let mut answer = String::new();
    io::stdin().read_line(&mut answer).is_ok() && matches!(answer.trim().to_lowercase().as_str(), "y" | "yes")
}

fn can_overwrite_lines() -> bool {
    io::stdout().is_terminal() && std::env::var("TERM").is_ok_and(|term| term != "dumb")
}

/// Prints an event of a run. On a terminal, the progress of a statement is one line that updates itself.
pub(super) fn report(event: Event<'_>) {
    if event.is_progress() && can_overwrite_lines() {
        HAS_PROGRESS_LINE.store(true, Relaxed);
        // Wrapping is off meanwhile, since only the last row of a wrapped line could be cleared.
        let _ = write!(io::stdout(), "{CLEAR}{WRAPPING_OFF}{event}{WRAPPING_ON}").and_then(|()| io::stdout().flush());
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
    for warning in plan.warnings() {
        warn(format_args!("warning: {warning}"));
    }
}
