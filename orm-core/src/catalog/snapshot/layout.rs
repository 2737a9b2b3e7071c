//! Lays a snapshot out with one line for each column, index and constraint, so that git can merge two branches.
//!
//! ```json
//! {
//!   "format": 3,
//!   "tables": [
//!     {
//!       "name": "user",
//!       "primary_key": ["id"],
//!       "columns": [
//!         {"name": "id", "type": "bigint", "increment": true}
//!       ]
//!     }
//!   ]
//! }
//! ```

use std::io::{self, Write};

use serde_json::ser::Formatter;

/// How many arrays and objects enclose a table.
const TABLE_DEPTH: usize = 2;
/// How many arrays and objects enclose a column, an index or a constraint.
const ITEM_DEPTH: usize = 4;

#[derive(Default)]
pub(super) struct LinePerItem {
    /// The arrays and objects that are open, from the outermost.
    open: Vec<Layout>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Layout {
    OneLine,
    LinePerMember,
}

impl LinePerItem {
    fn new_line<W: ?Sized + Write>(&self, writer: &mut W) -> io::Result<()> {
        write!(writer, "\n{}", "  ".repeat(self.open.len()))
    }

    fn has_line_per_member(&self) -> bool {
        self.open.last() == Some(&Layout::LinePerMember)
    }

    fn close<W: ?Sized + Write>(&mut self, writer: &mut W, bracket: &[u8]) -> io::Result<()> {
        if self.open.pop() == Some(Layout::LinePerMember) {
            self.new_line(writer)?;
        }
        writer.write_all(bracket)
    }
}

impl Formatter for LinePerItem {
    fn begin_array<W: ?Sized + Write>(&mut self, writer: &mut W) -> io::Result<()> {
        // A list of names stays on one line. Only its first member shows that an array holds tables or items instead.
        self.open.push(Layout::OneLine);
        writer.write_all(b"[")
    }

    fn begin_array_value<W: ?Sized + Write>(&mut self, writer: &mut W, first: bool) -> io::Result<()> {
        if first {
            return Ok(());
        }
        writer.write_all(if self.has_line_per_member() { b"," } else { b", " })
    }

    fn end_array<W: ?Sized + Write>(&mut self, writer: &mut W) -> io::Result<()> {
        self.close(writer, b"]")
    }

    fn begin_object<W: ?Sized + Write>(&mut self, writer: &mut W) -> io::Result<()> {
        let depth = self.open.len();
        if matches!(depth, TABLE_DEPTH | ITEM_DEPTH) {
            self.open[depth - 1] = Layout::LinePerMember;
            self.new_line(writer)?;
        }
        self.open.push(if depth <= TABLE_DEPTH { Layout::LinePerMember } else { Layout::OneLine });
        writer.write_all(b"{")
    }

    fn begin_object_key<W: ?Sized + Write>(&mut self, writer: &mut W, first: bool) -> io::Result<()> {
        self.begin_array_value(writer, first)?;
        if self.has_line_per_member() { self.new_line(writer) } else { Ok(()) }
    }

    fn begin_object_value<W: ?Sized + Write>(&mut self, writer: &mut W) -> io::Result<()> {
        writer.write_all(b": ")
    }

    fn end_object<W: ?Sized + Write>(&mut self, writer: &mut W) -> io::Result<()> {
        self.close(writer, b"}")
    }
}
