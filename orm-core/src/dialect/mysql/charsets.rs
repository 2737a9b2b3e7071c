//! Text that a column's character set cannot hold.
//!
//! MySQL refuses to compare a `latin1` column with `'日本'`, where it should find no match. So such a comparison converts
//! the column to a character set that holds any text.

/// The collation of a column whose character set lacks some characters.
#[derive(Debug, Clone)]
pub(crate) struct NarrowText {
    collation: String,
}

impl NarrowText {
    /// `None` if the collation's character set holds any text.
    pub(crate) fn of(collation: &str) -> Option<Self> {
        let holds_all =
            ["utf8mb4", "utf16", "utf32", "gb18030", "binary"].iter().any(|name| collation.starts_with(name));
        if holds_all { None } else { Some(Self { collation: collation.to_owned() }) }
    }

    /// Whether the column can hold the text, or `None` if only the server knows.
    pub(crate) fn holds(&self, text: &str) -> Option<bool> {
        if text.is_ascii() {
            return Some(true);
        }
        let is_in_basic_plane = text.chars().all(|letter| letter.len_utf8() < 4);
        match self.charset() {
            "ascii" => Some(false),
            "utf8" | "utf8mb3" | "ucs2" => Some(is_in_basic_plane),
            "latin1" => {
                // What MySQL calls `latin1` is Windows-1252, whose five unused bytes are control characters.
                let (_, _, has_unmappable) = encoding_rs::WINDOWS_1252.encode(text);
                Some(!has_unmappable)
            }
            _ if is_in_basic_plane => None,
            _ => Some(false),
        }
    }

    /// The column `{0}` in a character set that holds any text. `can_match` tells whether the text that it is compared
    /// with may be among its values. Only then may the comparison ignore case, as the column's own collation does.
    pub(crate) fn widened(&self, can_match: bool) -> &'static str {
        if can_match && self.collation.ends_with("_ci") {
            "CONVERT({0} USING utf8mb4) COLLATE utf8mb4_general_ci"
        } else {
            "CONVERT({0} USING utf8mb4) COLLATE utf8mb4_bin"
        }
    }

    fn charset(&self) -> &str {
        self.collation.split_once('_').map_or(&self.collation, |(charset, _)| charset)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holds(collation: &str, text: &str) -> Option<bool> {
        NarrowText::of(collation).unwrap().holds(text)
    }

    #[test]
    fn latin1_is_windows_1252() {
        assert_eq!(holds("latin1_swedish_ci", "é€Ÿ\u{81}"), Some(true));
        assert_eq!(holds("latin1_swedish_ci", "\u{80}"), Some(false));
        assert_eq!(holds("latin1_swedish_ci", "ł"), Some(false));
    }

    #[test]
    fn only_utf8mb4_holds_an_emoji() {
        assert!(NarrowText::of("utf8mb4_bin").is_none());
        assert_eq!(holds("utf8mb3_general_ci", "日本"), Some(true));
        assert_eq!(holds("utf8mb3_general_ci", "😀"), Some(false));
        assert_eq!(holds("sjis_bin", "😀"), Some(false));
    }

    #[test]
    fn other_character_sets_are_left_to_the_server() {
        assert_eq!(holds("sjis_bin", "日本"), None);
    }
}
