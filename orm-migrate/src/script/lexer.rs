//! Cuts SQL text into the tokens that decide where a statement ends.

use crate::dialect::Syntax;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Space,
    Comment,
    Word,
    /// A string, a quoted name, or a comment that the server runs.
    Quoted,
    Symbol,
}

/// The kind and length of the token that starts `text`, or the name of what is opened there and never closed.
pub(super) fn token(text: &str, syntax: &Syntax) -> Result<(Kind, usize), &'static str> {
    let bytes = text.as_bytes();
    let Some(first) = text.chars().next() else { return Ok((Kind::Space, 0)) };
    // Files that were joined together have a byte-order mark in the middle.
    if first.is_whitespace() || first == '\u{feff}' {
        return Ok((Kind::Space, first.len_utf8()));
    }
    if starts_line_comment(bytes, syntax) {
        return Ok((Kind::Comment, text.find('\n').unwrap_or(text.len())));
    }
    if text.starts_with("/*") {
        let runs = syntax.client_extensions && (text.starts_with("/*!") || text.starts_with("/*M!"));
        let length = block_comment(bytes, syntax.dollar_quotes).ok_or("comment")?;
        return Ok((if runs { Kind::Quoted } else { Kind::Comment }, length));
    }
    if let Some(&(open, close)) = syntax.quotes.iter().find(|(open, _)| *open == bytes[0]) {
        let length = quoted(bytes, close, syntax.backslash_escapes && open != b'`').ok_or("quote")?;
        return Ok((Kind::Quoted, length));
    }
    if syntax.dollar_quotes {
        if matches!(bytes, [b'e' | b'E', b'\'', ..]) {
            return Ok((Kind::Quoted, 1 + quoted(&bytes[1..], b'\'', true).ok_or("quote")?));
        }
        if let Some(tag) = dollar_tag(text) {
            let body = text[tag.len()..].find(tag).ok_or("dollar quote")?;
            return Ok((Kind::Quoted, body + 2 * tag.len()));
        }
    }
    if is_word(first) {
        let ends = |letter: char| !(is_word(letter) || letter == '$' && syntax.dollar_quotes);
        return Ok((Kind::Word, text.find(ends).unwrap_or(text.len())));
    }
    Ok((Kind::Symbol, first.len_utf8()))
}

fn is_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

fn starts_line_comment(bytes: &[u8], syntax: &Syntax) -> bool {
    match bytes {
        [b'#', ..] => syntax.client_extensions,
        [b'-', b'-', next, ..] if syntax.client_extensions => next.is_ascii_whitespace(),
        [b'-', b'-', ..] => true,
        _ => false,
    }
}

fn block_comment(bytes: &[u8], nests: bool) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        match bytes.get(at..at + 2)? {
            b"*/" => (depth, at) = (depth - 1, at + 2),
            b"/*" if nests => (depth, at) = (depth + 1, at + 2),
            _ => at += 1,
        }
    }
    Some(at)
}

fn quoted(bytes: &[u8], close: u8, backslash_escapes: bool) -> Option<usize> {
    let mut at = 1;
    loop {
        match *bytes.get(at)? {
            b'\\' if backslash_escapes => at += 2,
            byte if byte == close && bytes.get(at + 1) == Some(&close) => at += 2,
            byte if byte == close => return Some(at + 1),
            _ => at += 1,
        }
    }
}

fn dollar_tag(text: &str) -> Option<&str> {
    let rest = text.strip_prefix('$')?;
    let length = rest.find(|letter| !is_word(letter))?;
    let is_tag = rest[length..].starts_with('$') && !rest.starts_with(|letter: char| letter.is_ascii_digit());
    is_tag.then(|| &text[..length + 2])
}
