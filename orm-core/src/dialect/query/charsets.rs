//! Text that a column's character set cannot hold. MySQL refuses to compare the two, where it should find no match.

/// What MySQL's `latin1` has in place of the controls from 0x80 to 0x9f.
const LATIN1_EXTRAS: &str = "€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ";

/// The collation of a column whose character set lacks some characters.
#[derive(Debug, Clone)]
pub(crate) struct NarrowText(String);

impl NarrowText {
    pub(crate) fn of(collation: &str) -> Option<Self> {
        let is_whole =
            ["utf8mb4", "utf16", "utf32", "gb18030", "binary"].iter().any(|name| collation.starts_with(name));
        (!is_whole).then(|| Self(collation.to_owned()))
    }

    /// Whether the column can hold the text, where that is known.
    pub(crate) fn holds(&self, text: &str) -> Option<bool> {
        let all = |has: fn(char) -> bool| text.chars().all(has);
        match self.0.split('_').next().unwrap_or_default() {
            _ if text.is_ascii() => Some(true),
            "utf8" | "utf8mb3" | "ucs2" => Some(all(|letter| letter.len_utf8() < 4)),
            "latin1" => Some(all(|letter| {
                matches!(letter, '\0'..='\x7f' | '\u{a0}'..='\u{ff}') || LATIN1_EXTRAS.contains(letter)
            })),
            name => (name == "ascii" || !all(|letter| letter.len_utf8() < 4)).then_some(false),
        }
    }

    /// The column `{0}` in a character set that holds any text. `can_match` is whether that text may be among its values.
    pub(crate) fn widened(&self, can_match: bool) -> &'static str {
        match can_match && self.0.ends_with("_ci") {
            true => "CONVERT({0} USING utf8mb4) COLLATE utf8mb4_general_ci",
            false => "CONVERT({0} USING utf8mb4) COLLATE utf8mb4_bin",
        }
    }
}
