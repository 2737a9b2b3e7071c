//! The one SQL lexer: text comes in, and tokens that cover every byte of it come out.
//!
//! It knows what hides other syntax (quotes and comments) and nothing of grammar. On PostgreSQL,
//! `SELECT 'a?' /* b /* c */ */ + $1` is the word `SELECT`, the text `'a?'`, one comment, the symbol `+` and the
//! placeholder `$1`, with spaces between them.

use std::borrow::Cow;

/// How a database reads SQL text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    /// Names also in backticks and in square brackets.
    Sqlite,
    /// `$tag$ .. $tag$`, `E'..'`, and comments that nest.
    Postgres,
    /// Names in backticks, backslash escapes, `#` comments, `--` only before a space, and `/*! .. */` as code.
    MySql,
}

/// What a token is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TokenKind {
    /// White space, or a byte-order mark.
    Space,
    /// A comment. One that runs to the end of the line does not include the line break.
    Comment,
    /// MySQL's `/*! .. */`, whose content the server runs.
    RunComment,
    /// A keyword or a bare name.
    Word,
    /// Digits, with their point, exponent and any letters that follow them.
    Number,
    /// A string literal.
    Text,
    /// A name in quotes.
    QuotedName,
    /// `?`, or `$` and digits.
    Placeholder,
    /// Any other single character.
    Symbol,
}

/// A piece of SQL text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Token<'a> {
    /// What it is.
    pub kind: TokenKind,
    /// As it is written, with its quotes.
    pub text: &'a str,
    /// False for a quote or comment that is never closed, and so runs to the end of the SQL.
    pub is_closed: bool,
}

impl Token<'_> {
    /// Whether the server acts on it: it is neither space nor a plain comment.
    pub fn is_code(&self) -> bool {
        !matches!(self.kind, TokenKind::Space | TokenKind::Comment)
    }

    /// Whether it is this keyword, in any case.
    pub fn is_keyword(&self, keyword: &str) -> bool {
        self.kind == TokenKind::Word && self.text.eq_ignore_ascii_case(keyword)
    }
}

impl Syntax {
    /// The quote that the ORM puts around a name.
    pub(crate) fn name_quote(self) -> char {
        match self {
            Self::Sqlite | Self::Postgres => '"',
            Self::MySql => '`',
        }
    }

    /// Whether a backslash in a plain string literal escapes the next character.
    pub(crate) fn has_backslash_escapes(self) -> bool {
        match self {
            Self::Sqlite | Self::Postgres => false,
            Self::MySql => true,
        }
    }

    /// Every token of `sql`, with its offset.
    pub fn tokens(self, sql: &str) -> impl Iterator<Item = (usize, Token<'_>)> {
        let mut end = 0;
        std::iter::from_fn(move || {
            let (start, token) = (end, self.first_token(&sql[end..])?);
            end += token.text.len();
            Some((start, token))
        })
    }

    /// The token that `sql` starts with, unless it is empty.
    pub fn first_token(self, sql: &str) -> Option<Token<'_>> {
        use TokenKind as K;
        let (first, bytes) = (sql.chars().next()?, sql.as_bytes());
        let (is_mysql, is_postgres) = (self == Self::MySql, self == Self::Postgres);
        let until = |ends: fn(char) -> bool| Some(sql.find(ends).unwrap_or(sql.len()));
        let (kind, length) = match bytes {
            _ if is_space(first) => (K::Space, until(|letter| !is_space(letter))),
            [b'-', b'-', rest @ ..] if !is_mysql || rest.first().is_none_or(|next| !next.is_ascii_graphic()) => {
                (K::Comment, until(|letter| letter == '\n'))
            }
            [b'#', ..] if is_mysql => (K::Comment, until(|letter| letter == '\n')),
            [b'/', b'*', b'!', ..] | [b'/', b'*', b'M', b'!', ..] if is_mysql => {
                (K::RunComment, comment_length(bytes, false))
            }
            [b'/', b'*', ..] => (K::Comment, comment_length(bytes, is_postgres)),
            [b'\'', ..] => (K::Text, quoted_length(bytes, self.has_backslash_escapes())),
            [b'"', ..] => (K::QuotedName, quoted_length(bytes, self.has_backslash_escapes())),
            [b'`', ..] if !is_postgres => (K::QuotedName, quoted_length(bytes, false)),
            [b'[', ..] if self == Self::Sqlite => (K::QuotedName, sql.find(']').map(|end| end + 1)),
            [b'e' | b'E', b'\'', ..] if is_postgres => (K::Text, quoted_length(&bytes[1..], true).map(|end| end + 1)),
            [b'?', ..] => (K::Placeholder, Some(1)),
            [b'$', b'0'..=b'9', ..] => {
                (K::Placeholder, Some(1 + bytes[1..].iter().take_while(|byte| byte.is_ascii_digit()).count()))
            }
            [b'$', ..] if is_postgres => match dollar_tag(sql) {
                Some(tag) => (K::Text, sql[tag.len()..].find(tag).map(|body| body + 2 * tag.len())),
                None => (K::Symbol, Some(1)),
            },
            [b'0'..=b'9', ..] => (K::Number, Some(number_length(sql))),
            _ if is_in_word(first) => (K::Word, until(|letter| !is_in_word(letter))),
            _ => (K::Symbol, Some(first.len_utf8())),
        };
        Some(Token { kind, text: &sql[..length.unwrap_or(sql.len())], is_closed: length.is_some() })
    }

    /// The SQL without its comments and string literals.
    pub(crate) fn code(self, sql: &str) -> String {
        let is_kept = |token: &Token<'_>| token.kind != TokenKind::Comment && token.kind != TokenKind::Text;
        self.tokens(sql).map(|(_, token)| if is_kept(&token) { token.text } else { " " }).collect()
    }

    /// The names that a query reads from, without their schemas: those after `FROM`, after `JOIN`, and after a comma
    /// between the two. It may list more, such as the `x` of `extract(year FROM x)`.
    pub(crate) fn sources(self, sql: &str) -> Vec<String> {
        let (mut sources, mut is_in_from, mut is_due) = (Vec::<String>::new(), vec![false], false);
        let (mut follows_source, mut tokens) = (false, self.tokens(sql).map(|(_, token)| token).filter(Token::is_code));
        while let Some(token) = tokens.next() {
            let is_any = |keywords: &[&str]| keywords.iter().any(|keyword| token.is_keyword(keyword));
            let (was_due, is_qualified) = (std::mem::take(&mut is_due), std::mem::take(&mut follows_source));
            match token.text {
                "(" => {
                    is_in_from.push(was_due);
                    is_due = was_due;
                }
                ")" => _ = is_in_from.pop(),
                "," => is_due = is_in_from.last() == Some(&true),
                "." if is_qualified => {
                    sources.pop();
                    sources.extend(tokens.next().map(|name| self.content(&name).into_owned()));
                }
                _ if is_any(&["FROM", "JOIN", "SELECT", "WITH", "WHERE", "GROUP", "ORDER", "LIMIT", "WINDOW"]) => {
                    is_due = is_any(&["FROM", "JOIN"]);
                    is_in_from.last_mut().into_iter().for_each(|last| *last = is_due);
                }
                _ if was_due => {
                    sources.push(self.content(&token).into_owned());
                    follows_source = true;
                }
                _ => {}
            }
        }
        sources
    }

    /// What a token stands for: a string or a quoted name without its quotes and escapes, and any other as it is.
    pub fn content<'a>(self, token: &Token<'a>) -> Cow<'a, str> {
        let text = token.text;
        if !matches!(token.kind, TokenKind::Text | TokenKind::QuotedName) {
            return text.into();
        }
        let inside = |open: usize, close: usize| &text[open..text.len() - if token.is_closed { close } else { 0 }];
        match text.as_bytes() {
            [b'[', ..] => inside(1, 1).into(),
            [b'$', ..] => dollar_tag(text).map_or(text, |tag| inside(tag.len(), tag.len())).into(),
            [b'e' | b'E', ..] => unescape(inside(2, 1), '\'', true).into(),
            [quote, ..] => unescape(inside(1, 1), (*quote).into(), self == Self::MySql && *quote != b'`').into(),
            [] => text.into(),
        }
    }
}

/// Files that were joined together have a byte-order mark in the middle.
fn is_space(letter: char) -> bool {
    letter.is_whitespace() || letter == '\u{feff}'
}

fn is_in_word(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || matches!(letter, '_' | '$') || !(letter.is_ascii() || is_space(letter))
}

fn number_length(text: &str) -> usize {
    let mut previous = ' ';
    let ends = |(at, letter): &(usize, char)| {
        let is_exponent_sign = matches!((std::mem::replace(&mut previous, *letter), letter), ('e' | 'E', '+' | '-'))
            && text[at + 1..].starts_with(|next: char| next.is_ascii_digit());
        !(letter.is_ascii_alphanumeric() || matches!(letter, '.' | '_') || is_exponent_sign)
    };
    text.char_indices().find(ends).map_or(text.len(), |(at, _)| at)
}

fn comment_length(bytes: &[u8], nests: bool) -> Option<usize> {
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

/// `bytes` starts with the quote. Inside, a doubled quote stands for itself.
fn quoted_length(bytes: &[u8], backslash_escapes: bool) -> Option<usize> {
    let (quote, mut at) = (*bytes.first()?, 1);
    loop {
        match *bytes.get(at)? {
            b'\\' if backslash_escapes => at += 2,
            byte if byte == quote && bytes.get(at + 1) == Some(&quote) => at += 2,
            byte if byte == quote => return Some(at + 1),
            _ => at += 1,
        }
    }
}

/// The `$tag$` or `$$` that `text` starts with.
fn dollar_tag(text: &str) -> Option<&str> {
    let rest = text.strip_prefix('$')?;
    let length = rest.find(|letter| letter == '$' || !is_in_word(letter))?;
    rest[length..].starts_with('$').then(|| &text[..length + 2])
}

fn unescape(text: &str, quote: char, backslash_escapes: bool) -> String {
    let (mut content, mut letters) = (String::with_capacity(text.len()), text.chars());
    while let Some(letter) = letters.next() {
        match letter {
            '\\' if backslash_escapes => content.extend(letters.next().map(|escaped| match escaped {
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                '0' => '\0',
                'Z' => '\x1a',
                other => other,
            })),
            _ if letter == quote => content.extend(letters.next()),
            _ => content.push(letter),
        }
    }
    content
}

#[cfg(test)]
mod tests {
    use super::*;

    fn code(syntax: Syntax, sql: &str) -> Vec<&str> {
        assert_eq!(syntax.tokens(sql).map(|(_, token)| token.text).collect::<String>(), sql);
        syntax.tokens(sql).filter(|(_, token)| token.is_code()).map(|(_, token)| token.text).collect()
    }

    #[test]
    fn comments_nest_only_on_postgres() {
        let sql = "a /* b /* c */ d */ e";
        assert_eq!(code(Syntax::Postgres, sql), ["a", "e"]);
        assert_eq!(code(Syntax::Sqlite, sql), ["a", "d", "*", "/", "e"]);
    }

    #[test]
    fn each_database_has_its_own_quotes() {
        let postgres = r"E'a\'?' 'b\' $x$ $$ ? $x$ a$1 $2 c[1]";
        assert_eq!(
            code(Syntax::Postgres, postgres),
            [r"E'a\'?'", r"'b\'", "$x$ $$ ? $x$", "a$1", "$2", "c", "[", "1", "]"]
        );
        assert_eq!(code(Syntax::Sqlite, "[a ?] `b``?` 'c''?' ?"), ["[a ?]", "`b``?`", "'c''?'", "?"]);
        assert_eq!(code(Syntax::MySql, r#"'a\'?' "b\"?" `c\`"#), [r"'a\'?'", r#""b\"?""#, r"`c\`"]);
    }

    #[test]
    fn mysql_has_its_own_comments() {
        assert_eq!(code(Syntax::MySql, "1--1 -- a\n# b\n/*!c*/ /*d*/"), ["1", "-", "-", "1", "/*!c*/"]);
        assert_eq!(code(Syntax::Postgres, "1--1\n# 2.5e-3 1e--a"), ["1", "#", "2.5e-3", "1e"]);
    }

    #[test]
    fn content_has_no_quotes_or_escapes() {
        let content = |syntax: Syntax, sql| syntax.content(&syntax.first_token(sql).unwrap()).into_owned();
        assert_eq!(content(Syntax::MySql, r"'it''s\n\\'"), "it's\n\\");
        assert_eq!(content(Syntax::Postgres, r#""a""\n""#), r#"a"\n"#);
        assert_eq!(content(Syntax::Postgres, "$a$'$a$"), "'");
        assert_eq!(content(Syntax::Sqlite, "[a]"), "a");
    }

    #[test]
    fn every_start_of_awkward_text_is_lexed_whole() {
        let sql = "é\u{feff}$a$ é $a$ E'\\é' /*é/*é*/*/ \"é\\é\" [é] `é` 1e+é $ $1é '\\";
        for syntax in [Syntax::Sqlite, Syntax::Postgres, Syntax::MySql] {
            for start in sql.char_indices().map(|(end, _)| &sql[..end]).chain([sql]) {
                code(syntax, start);
                syntax.tokens(start).for_each(|(_, token)| assert!(syntax.content(&token).len() <= token.text.len()));
            }
            assert!(!syntax.first_token("'open").unwrap().is_closed);
        }
    }
}
