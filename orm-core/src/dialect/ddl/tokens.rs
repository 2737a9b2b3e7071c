//! The lexer's tokens as DDL needs them, without spaces, comments and quotes: enough to compare expressions, and to take
//! a `CREATE TABLE` apart.

use std::ops::Range;

use crate::dialect::{Dialect, TokenKind};

#[derive(Debug, Clone)]
pub(super) struct DdlToken {
    pub(super) kind: TokenKind,
    /// The token's text, without quotes and escapes.
    pub(super) text: String,
    pub(super) span: Range<usize>,
}

impl DdlToken {
    /// Whether this is the given keyword or sign.
    pub(super) fn is(&self, text: &str) -> bool {
        matches!(self.kind, TokenKind::Word | TokenKind::Symbol) && self.text.eq_ignore_ascii_case(text)
    }

    pub(super) fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }

    pub(super) fn is_name(&self) -> bool {
        matches!(self.kind, TokenKind::Word | TokenKind::QuotedName)
    }
}

impl Dialect {
    /// The tokens of `sql`, without its comments. An unclosed quote runs to the end.
    pub(super) fn tokens(&self, sql: &str) -> Vec<DdlToken> {
        let syntax = self.capabilities.syntax;
        let code = syntax.tokens(sql).filter(|(_, token)| token.is_code() && token.kind != TokenKind::RunComment);
        code.map(|(start, token)| DdlToken {
            kind: token.kind,
            text: syntax.content(&token).into_owned(),
            span: start..start + token.text.len(),
        })
        .collect()
    }

    /// A name, qualified or not, without its quotes.
    pub(crate) fn unquoted(&self, name: &str) -> String {
        self.tokens(name).into_iter().map(|token| token.text).collect()
    }

    /// Whether an expression has this name in it.
    pub(crate) fn mentions(&self, sql: &str, name: &str) -> bool {
        self.tokens(sql).iter().any(|token| token.is_name() && token.text.eq_ignore_ascii_case(name))
    }

    /// Whether two pieces of SQL differ only in spaces, quotes, the case of words and the parentheses around it all.
    pub(crate) fn same_sql(&self, a: &str, b: &str) -> bool {
        let same = |(a, b): (&DdlToken, &DdlToken)| match (a.kind, b.kind) {
            (TokenKind::QuotedName, TokenKind::QuotedName) | (TokenKind::Text, TokenKind::Text) => a.text == b.text,
            _ => (a.kind == b.kind || (a.is_name() && b.is_name())) && a.text.eq_ignore_ascii_case(&b.text),
        };
        let a = self.tokens(a);
        let b = self.tokens(b);
        let a = unwrapped(&a);
        let b = unwrapped(&b);
        a.len() == b.len() && a.iter().zip(b).all(same)
    }

    /// The expression of a clause such as `GENERATED ALWAYS AS (a + 1) STORED`.
    pub(crate) fn formula_in(&self, clause: &str) -> String {
        let tokens = self.tokens(clause);
        source(clause, unwrapped(parenthesized(&tokens).0)).to_owned()
    }

    /// Takes a keyword and the token after it out of a column's options, and gives that token's content.
    pub(crate) fn take_option(&self, options: &mut String, keyword: &str) -> Option<String> {
        let tokens = self.tokens(options);
        let pair = tokens.windows(2).rfind(|pair| pair[0].is(keyword) && pair[1].kind != TokenKind::Symbol)?;
        *options = super::words([options[..pair[0].span.start].trim(), options[pair[1].span.end..].trim()]);
        Some(pair[1].text.clone())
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

/// The position of the `)` that closes the `(` at `open`, or the last position if none does. For any other token it
/// is `open` itself, so that `closing(tokens, at) + 1` always steps over one whole item.
pub(super) fn closing(tokens: &[DdlToken], open: usize) -> usize {
    let mut depth = 0_usize;
    for (at, token) in tokens.iter().enumerate().skip(open) {
        if token.is("(") {
            depth += 1;
        } else if token.is(")") {
            depth = depth.saturating_sub(1);
        }
        if depth == 0 {
            return at;
        }
    }
    tokens.len().saturating_sub(1)
}

/// The tokens without the parentheses that enclose them all.
pub(super) fn unwrapped(mut tokens: &[DdlToken]) -> &[DdlToken] {
    while let [first, inner @ .., _] = tokens
        && first.is("(")
        && closing(tokens, 0) == tokens.len() - 1
    {
        tokens = inner;
    }
    tokens
}

/// The parts between the commas that are outside of all parentheses.
pub(super) fn split_at_commas(tokens: &[DdlToken]) -> Vec<&[DdlToken]> {
    let mut parts = Vec::new();
    let mut start = 0;
    let mut at = 0;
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
pub(super) fn source<'a>(sql: &'a str, tokens: &[DdlToken]) -> &'a str {
    tokens.first().zip(tokens.last()).map_or("", |(first, last)| &sql[first.span.start..last.span.end])
}

/// What is inside the first parentheses, and what follows them.
pub(super) fn parenthesized(tokens: &[DdlToken]) -> (&[DdlToken], &[DdlToken]) {
    let Some(open) = tokens.iter().position(|token| token.is("(")) else { return (&[], tokens) };
    let close = closing(tokens, open);
    (tokens.get(open + 1..close).unwrap_or_default(), &tokens[close + 1..])
}

/// An application's SQL in parentheses. It may end in a comment.
pub(crate) fn enclosed(sql: &str) -> String {
    format!("({sql}{})", if sql.contains("--") { "\n" } else { "" })
}
