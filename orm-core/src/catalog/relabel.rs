//! Which of an enum's `renamed_from` hints still have work to do.
//!
//! From `[open, active]` to `[open, running]`, with the hints `open → running` and `active → running`, only the second
//! applies: `open` is still a variant, so its hint tells of an earlier rename.

use super::Column;

type Hint = (String, String);

impl Column {
    /// Each stored label that changes on the way from `old` to this enum column, with its replacement.
    pub(crate) fn renamed_labels_since(&self, old: &Self) -> Vec<(&str, &str)> {
        if self.labels.is_empty() { Vec::new() } else { due(&self.hints.renamed_labels, &old.labels, &self.labels) }
    }

    /// Each label that changes where only the field knows the labels, as in a JSON list, with its replacement.
    pub(crate) fn renamed_field_labels_since(&self, old: &Self) -> Vec<(&str, &str)> {
        let Some(new) = &self.field.reads else { return Vec::new() };
        let old_labels = old.field.reads.as_ref().map_or(&old.labels[..], |reads| reads.labels());
        due(&self.hints.renamed_labels, old_labels, new.labels())
    }
}

/// The hints that apply between two lists of labels. A column without `old` labels may hold any text.
fn due<'a>(hints: &'a [Hint], old: &[String], new: &[String]) -> Vec<(&'a str, &'a str)> {
    let is_gone = |from: &String| (old.is_empty() || old.contains(from)) && !new.contains(from);
    let mut due: Vec<&Hint> = hints.iter().filter(|(from, _)| is_gone(from)).collect();
    // A label that stays in use passes on its rows only to one that is free and has no other source.
    while let Some(next) = hints.iter().find(|(from, to)| {
        let is_free = !old.contains(to) || due.iter().any(|(moved, _)| moved == to);
        old.contains(from) && is_free && due.iter().all(|(moved, taken)| moved != from && taken != to)
    }) {
        due.push(next);
    }
    due.into_iter().map(|(from, to)| (from.as_str(), to.as_str())).collect()
}

#[cfg(test)]
mod tests {
    fn due(hints: &str, old: &str, new: &str) -> String {
        let labels = |text: &str| text.chars().map(String::from).collect::<Vec<_>>();
        let hints: Vec<_> = hints.split(' ').map(|pair| (pair[..1].to_owned(), pair[1..].to_owned())).collect();
        let pairs = super::due(&hints, &labels(old), &labels(new));
        pairs.iter().map(|(from, to)| format!("{from}{to}")).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn a_hint_applies_once() {
        assert_eq!(due("ab", "a", "ab"), "ab");
        assert_eq!(due("ab", "ab", "ab"), "");
        assert_eq!(due("ac bc", "ab", "ac"), "bc");
        assert_eq!(due("ac bc", "ab", "c"), "ac bc");
        assert_eq!(due("ab bc", "ab", "abc"), "bc ab");
        assert_eq!(due("ab bc", "abc", "abc"), "");
        assert_eq!(due("ac bc", "", "ac"), "bc");
    }
}
