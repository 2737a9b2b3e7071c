//! Splits SQL into tokens: enough to compare expressions, and to take a `CREATE TABLE` apart.

use std::ops::Range;

use crate::dialect::{Backend, Dialect};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// A keyword or a bare name.
    Word,
    /// A name in quotes.
    Quoted,
    Text,
    Number,
    /// One character of punctuation.
    Sign,
}

#[derive(Debug, Clone)]
pub(super) struct Token {
    pub(super) kind: Kind,
    /// Without quotes and escapes.
    pub(super) text: String,
    pub(super) span: Range<usize>,
}

impl Token {
    /// Whether this is the given keyword or sign.
    pub(super) fn is(&self, text: &str) -> bool {
        matches!(self.kind, Kind::Word | Kind::Sign) && self.text.eq_ignore_ascii_case(text)
    }

    pub(super) fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }

    pub(super) fn is_name(&self) -> bool {
        matches!(self.kind, Kind::Word | Kind::Quoted)
    }
}

impl Dialect {
    /// The tokens of `sql`, without its comments. An unclosed quote runs to the end.
    pub(super) fn tokens(&self, sql: &str) -> Vec<Token> {
        let mut tokens = Vec::new();
        let mut at = 0;
        while let Some(first) = sql[at..].chars().next() {
            let rest = &sql[at..];
            let plain = |kind, length: usize| (Some((kind, rest[..length].to_owned())), length);
            let quoted = |kind, close| {
                let (text, length) = unquote(rest, close, kind == Kind::Text && self.is_mysql_family());
                (Some((kind, text)), length)
            };
            let (token, length) = match first {
                _ if first.is_whitespace() => (None, first.len_utf8()),
                '-' if rest.starts_with("--") => (None, rest.find('\n').unwrap_or(rest.len())),
                '/' if rest.starts_with("/*") => (None, rest[2..].find("*/").map_or(rest.len(), |end| end + 4)),
                '\'' => quoted(Kind::Text, '\''),
                '"' | '`' => quoted(Kind::Quoted, first),
                '[' if self.backend == Backend::Sqlite => quoted(Kind::Quoted, ']'),
                '0'..='9' => plain(Kind::Number, number_length(rest)),
                _ if is_word_part(first) => plain(Kind::Word, rest.find(|c| !is_word_part(c)).unwrap_or(rest.len())),
                _ => plain(Kind::Sign, first.len_utf8()),
            };
            tokens.extend(token.map(|(kind, text)| Token { kind, text, span: at..at + length }));
            at += length;
        }
        tokens
    }

    /// A name, qualified or not, without its quotes.
    pub(crate) fn unquoted(&self, name: &str) -> String {
        self.tokens(name).into_iter().map(|token| token.text).collect()
    }

    /// An expression with a column called by its new name.
    pub(crate) fn with_column_renamed(&self, sql: &str, from: &str, to: &str) -> String {
        let tokens = self.tokens(sql);
        let mut renamed = sql.to_owned();
        for (at, token) in tokens.iter().enumerate().rev() {
            let is_call = tokens.get(at + 1).is_some_and(|next| next.is("("));
            // The keywords of a column's options are outside of all parentheses, and its expressions are inside.
            let is_option = token.is_any(&["comment", "invisible", "stored", "virtual", "generated", "always"])
                && tokens[..at].iter().filter(|t| t.is("(")).count()
                    == tokens[..at].iter().filter(|t| t.is(")")).count();
            if token.is_name() && token.text.eq_ignore_ascii_case(from) && !is_call && !is_option {
                renamed.replace_range(token.span.clone(), &self.quote(to));
            }
        }
        renamed
    }
}

/// The position of the `)` that closes the `(` at `open`, or the last position.
pub(super) fn closing(tokens: &[Token], open: usize) -> usize {
    let mut depth = 0_usize;
    for (at, token) in tokens.iter().enumerate().skip(open) {
        depth = (depth + usize::from(token.is("("))).saturating_sub(token.is(")").into());
        if depth == 0 {
            return at;
        }
    }
    tokens.len().saturating_sub(1)
}

/// The tokens without the parentheses that enclose them all.
pub(super) fn unwrapped(mut tokens: &[Token]) -> &[Token] {
    while let [first, inner @ .., _] = tokens
        && first.is("(")
        && closing(tokens, 0) == tokens.len() - 1
    {
        tokens = inner;
    }
    tokens
}

/// The parts between the commas that are outside of all parentheses.
pub(super) fn split_at_commas(tokens: &[Token]) -> Vec<&[Token]> {
    let (mut parts, mut start, mut at) = (Vec::new(), 0, 0);
    while let Some(token) = tokens.get(at) {
        if token.is(",") {
            parts.push(&tokens[start..at]);
            start = at + 1;
        }
        at = closing(tokens, at) + 1;
    }
    parts.push(&tokens[start..]);
    parts
}

/// The part of `sql` that the tokens came from.
pub(super) fn source<'a>(sql: &'a str, tokens: &[Token]) -> &'a str {
    tokens.first().zip(tokens.last()).map_or("", |(first, last)| &sql[first.span.start..last.span.end])
}

fn is_word_part(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '$') || !character.is_ascii()
}

fn number_length(text: &str) -> usize {
    let mut previous = ' ';
    let ends = |c: char| {
        let is_exponent_sign = matches!((std::mem::replace(&mut previous, c), c), ('e' | 'E', '+' | '-'));
        !(c.is_ascii_alphanumeric() || c == '.' || is_exponent_sign)
    };
    text.find(ends).unwrap_or(text.len())
}

/// What is between the quote that starts `text` and `close`, and the length of it all.
fn unquote(text: &str, close: char, backslashes: bool) -> (String, usize) {
    let mut content = String::new();
    let mut characters = text.char_indices().skip(1).peekable();
    while let Some((at, character)) = characters.next() {
        if character == '\\' && backslashes {
            content.extend(characters.next().map(|(_, escaped)| match escaped {
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                '0' => '\0',
                'Z' => '\x1a',
                other => other,
            }));
        } else if character != close || (close != ']' && characters.next_if(|(_, next)| *next == close).is_some()) {
            content.push(character);
        } else {
            return (content, at + 1);
        }
    }
    (content, text.len())
}
