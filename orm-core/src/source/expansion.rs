//! Replaces the variables in a value of a `.env` file, as the shell and Docker Compose do.
//!
//! | Written | Gives |
//! | --- | --- |
//! | `$STAGE`, `${STAGE}` | the variable's value |
//! | `${STAGE:-dev}` | its value, or `dev` if it is unset or empty |
//! | `${STAGE:+on}` | `on` unless it is unset or empty, and otherwise nothing |
//! | `${STAGE:?why}` | its value, or an error |
//! | `\$` | a dollar sign |
//!
//! Without the colon, an empty variable counts as set.
//!
//! Those tools drop a variable that is not set, which turns `app_$STAGE` into the name of another database and cuts
//! `pa$word` short. Here such a `${NAME}` is an error. Such a `$NAME` stays as it is written and is noted as
//! *unresolved*, so that the reader can accept it in a password, and nowhere else.

/// A value whose variables have been replaced.
#[derive(Clone, Default, Debug, PartialEq)]
pub(super) struct Expanded {
    pub(super) text: String,
    /// The pieces of `text` that other tools would replace: a `$NAME` that is not set, `$$`, and the `$(` of a command.
    pub(super) unresolved: Vec<String>,
}

impl Expanded {
    pub(super) fn literal(text: impl Into<String>) -> Self {
        Self { text: text.into(), unresolved: Vec::new() }
    }

    fn append(&mut self, other: Self) {
        self.text += &other.text;
        self.unresolved.extend(other.unresolved);
    }
}

/// Why a value cannot be used. It holds nothing of the value, which may be a password.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Unusable {
    /// A `${NAME}` is not set.
    Unset,
    /// A `${..}` has a form that is not in the table above.
    UnknownForm,
}

/// Gives the value of a variable, or `None` if it is not set.
type LookUp<'a> = &'a dyn Fn(&str) -> Option<Result<Expanded, Unusable>>;

/// How deeply `${A:-${B:-..}}` may nest, so that no file can overflow the stack.
const MAX_DEPTH: usize = 16;

pub(super) struct Expander<'a> {
    pub(super) look_up: LookUp<'a>,
    /// The characters that a backslash escapes. Any other backslash stays, so that a Windows path needs no escaping.
    pub(super) escapable: &'a [char],
}

impl Expander<'_> {
    pub(super) fn expand(&self, value: &str) -> Result<Expanded, Unusable> {
        self.expand_at(value, 0)
    }

    fn expand_at(&self, value: &str, depth: usize) -> Result<Expanded, Unusable> {
        if depth > MAX_DEPTH {
            return Err(Unusable::UnknownForm);
        }
        let mut expanded = Expanded::default();
        let mut characters = value.chars();
        while let Some(character) = characters.next() {
            let rest = characters.as_str();
            match character {
                '\\' if rest.starts_with(self.escapable) => expanded.text.extend(characters.next()),
                '$' => {
                    let (replacement, after) = self.after_dollar(rest, depth)?;
                    expanded.append(replacement);
                    characters = after.chars();
                }
                _ => expanded.text.push(character),
            }
        }
        Ok(expanded)
    }

    /// What a `$` and the start of `rest` stand for, and the text that follows them.
    fn after_dollar<'t>(&self, rest: &'t str, depth: usize) -> Result<(Expanded, &'t str), Unusable> {
        if let Some((inside, after)) = split_braces(rest) {
            return Ok((self.in_braces(inside, depth)?, after));
        }
        let unresolved = |piece: &str| Expanded { text: format!("${piece}"), unresolved: vec![format!("${piece}")] };
        if rest.starts_with(['$', '(', '{']) {
            let (sign, after) = rest.split_at(1);
            return Ok((unresolved(sign), after));
        }
        let (name, after) = split_name(rest);
        if name.is_empty() {
            return Ok((Expanded::literal("$"), rest));
        }
        Ok(((self.look_up)(name).transpose()?.unwrap_or_else(|| unresolved(name)), after))
    }

    /// What `${inside}` stands for.
    fn in_braces(&self, inside: &str, depth: usize) -> Result<Expanded, Unusable> {
        let (name, operation) = split_name(inside);
        let mut value = (self.look_up)(name).transpose()?;
        if operation.starts_with(':') {
            value = value.filter(|value| !value.text.is_empty());
        }
        let mut operand = operation.strip_prefix(':').unwrap_or(operation).chars();
        match (operand.next(), value) {
            _ if name.is_empty() => Err(Unusable::UnknownForm),
            (None | Some('-' | '?'), Some(value)) => Ok(value),
            (None | Some('?'), None) => Err(Unusable::Unset),
            (Some('-'), None) | (Some('+'), Some(_)) => self.expand_at(operand.as_str(), depth + 1),
            (Some('+'), None) => Ok(Expanded::default()),
            (Some(_), _) => Err(Unusable::UnknownForm),
        }
    }
}

/// Splits off the name of a variable at the start of the text. The name is empty if there is none.
fn split_name(text: &str) -> (&str, &str) {
    if text.starts_with(|first: char| first.is_ascii_digit()) {
        return ("", text);
    }
    let end = text.find(|character: char| !character.is_ascii_alphanumeric() && character != '_');
    text.split_at(end.unwrap_or(text.len()))
}

/// Splits `{inside}after` at the brace that closes the first one.
fn split_braces(text: &str) -> Option<(&str, &str)> {
    let text = text.strip_prefix('{')?;
    let mut open = 1_usize;
    for (at, character) in text.char_indices() {
        match character {
            '{' => open += 1,
            '}' if open == 1 => return Some((&text[..at], &text[at + 1..])),
            '}' => open -= 1,
            _ => {}
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expand(value: &str) -> Result<Expanded, Unusable> {
        let look_up = |name: &str| match name {
            "A" => Some(Ok(Expanded::literal("a$B"))),
            "EMPTY" => Some(Ok(Expanded::default())),
            _ => None,
        };
        Expander { look_up: &look_up, escapable: &['$'] }.expand(value)
    }

    #[test]
    fn each_form_gives_what_the_shell_gives() {
        for (value, expected) in [
            ("$A/${A}x$EMPTY", "a$B/a$Bx"),
            ("${A:-x} ${EMPTY:-x} ${EMPTY-x} ${B-x}", "a$B x  x"),
            ("${A:+x}|${EMPTY:+x}|${EMPTY+x}|${B+x}", "x||x|"),
            ("${B:-${C:-é$A}}!", "éa$B!"),
            ("${A:?why} ${A:-${B}}", "a$B a$B"),
            (r"\$A C:\new $ é$", r"$A C:\new $ é$"),
        ] {
            assert_eq!(expand(value), Ok(Expanded::literal(expected)), "{value}");
        }
    }

    #[test]
    fn what_other_tools_would_drop_stays_and_is_noted() {
        let expanded = expand("pa$word$$A$(id)$1${").unwrap();
        assert_eq!(expanded.text, "pa$word$$A$(id)$1${");
        assert_eq!(expanded.unresolved, ["$word", "$$", "$(", "${"]);
    }

    #[test]
    fn braces_need_a_variable_and_a_known_form() {
        for value in ["${B}", "${B?why}", "${EMPTY:?why}"] {
            assert_eq!(expand(value), Err(Unusable::Unset), "{value}");
        }
        let deep = format!("{}{}", "${B:-".repeat(100), "}".repeat(100));
        for value in ["${}", "${A:=x}", "${A/a/b}", "${#A}", &deep] {
            assert_eq!(expand(value), Err(Unusable::UnknownForm), "{value}");
        }
    }
}
