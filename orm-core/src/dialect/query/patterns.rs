//! The patterns of `like`, `contains` and their relatives, apart from any database's way to write them.
//!
//! `contains("50%")` becomes the parts *any text*, `5`, `0`, `%`, *any text*, which LIKE takes as `%50!%%`.

/// What a text has to look like.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Pattern {
    parts: Vec<PatternPart>,
    ignores_case: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum PatternPart {
    Char(char),
    AnyChar,
    AnyText,
}

impl Pattern {
    /// Reads a pattern with `%` and `_`. A backslash makes one of them, or another backslash, stand for itself.
    pub(crate) fn like(pattern: &str) -> Self {
        let mut parts = Vec::new();
        let mut letters = pattern.chars().peekable();
        while let Some(letter) = letters.next() {
            parts.push(match letter {
                '%' => PatternPart::AnyText,
                '_' => PatternPart::AnyChar,
                '\\' => PatternPart::Char(letters.next_if(|next| matches!(next, '%' | '_' | '\\')).unwrap_or(letter)),
                _ => PatternPart::Char(letter),
            });
        }
        Self { parts, ignores_case: false }
    }

    /// Plain text, with any text before and after it.
    pub(crate) fn containing(text: &str) -> Self {
        let mut pattern = Self::ending_with(text);
        pattern.parts.push(PatternPart::AnyText);
        pattern
    }

    /// Plain text, with any text after it.
    pub(crate) fn starting_with(text: &str) -> Self {
        let parts = text.chars().map(PatternPart::Char).chain([PatternPart::AnyText]);
        Self { parts: parts.collect(), ignores_case: false }
    }

    /// Plain text, with any text before it.
    pub(crate) fn ending_with(text: &str) -> Self {
        let parts = [PatternPart::AnyText].into_iter().chain(text.chars().map(PatternPart::Char));
        Self { parts: parts.collect(), ignores_case: false }
    }

    pub(crate) fn ignoring_case(self) -> Self {
        Self { ignores_case: true, ..self }
    }

    pub(in crate::dialect) fn ignores_case(&self) -> bool {
        self.ignores_case
    }

    /// The characters before the first wildcard. Every match starts with them, so an index can find the candidates.
    pub(in crate::dialect) fn prefix(&self) -> impl Iterator<Item = char> {
        self.parts.iter().map_while(|part| match part {
            PatternPart::Char(letter) => Some(*letter),
            PatternPart::AnyChar | PatternPart::AnyText => None,
        })
    }

    /// The pattern for `LIKE .. ESCAPE '!'`. The escape is not a backslash, whose meaning depends on a server's
    /// settings.
    pub(in crate::dialect) fn for_like(&self) -> String {
        let mut text = String::new();
        for part in &self.parts {
            match *part {
                PatternPart::AnyChar => text.push('_'),
                PatternPart::AnyText => text.push('%'),
                PatternPart::Char(letter @ ('_' | '%' | '!')) => text.extend(['!', letter]),
                PatternPart::Char(letter) => text.push(letter),
            }
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_backslash_escapes_only_wildcards_and_itself() {
        assert_eq!(Pattern::like(r"a\%_\\\b%!").for_like(), r"a!%_\\b%!!");
    }

    #[test]
    fn plain_text_has_no_wildcards_of_its_own() {
        assert_eq!(Pattern::containing("50%").for_like(), "%50!%%");
    }

    #[test]
    fn the_prefix_ends_at_the_first_wildcard() {
        assert_eq!(Pattern::like(r"a\_b_c").prefix().collect::<String>(), "a_b");
        assert_eq!(Pattern::like("%a").prefix().count(), 0);
    }
}
