//! Follows parentheses and the bodies of triggers and routines, inside which a semicolon ends no statement.
//!
//! `begin` and `end` are also legal column names, so a keyword counts only where a statement of the body can start.

/// What has been seen of one statement.
#[derive(Debug, Default)]
pub(super) struct Nesting {
    /// Its first words, in upper case.
    pub(super) head: Vec<String>,
    control_flow: bool,
    has_body: bool,
    parentheses: usize,
    blocks: usize,
    case_expressions: usize,
    at_start: bool,
    in_declaration: bool,
    previous: String,
}

const HEAD_WORDS: usize = 12;

impl Nesting {
    pub(super) fn new(control_flow: bool) -> Self {
        Self { control_flow, ..Self::default() }
    }

    pub(super) fn is_open(&self) -> bool {
        self.parentheses > 0 || self.blocks > 0
    }

    /// Takes any token that is not a word, a space or a comment.
    pub(super) fn symbol(&mut self, symbol: &str) {
        match symbol {
            "(" => self.parentheses += 1,
            ")" => self.parentheses = self.parentheses.saturating_sub(1),
            ";" => (self.case_expressions, self.in_declaration) = (0, false),
            _ => {}
        }
        self.at_start = matches!(symbol, ";" | ":");
        symbol.chars().take(1).collect::<String>().clone_into(&mut self.previous);
    }

    pub(super) fn word(&mut self, word: &str) {
        if self.head.len() == HEAD_WORDS && !self.has_body {
            return;
        }
        let word = word.to_ascii_uppercase();
        if self.head.len() < HEAD_WORDS {
            self.head.push(word.clone());
            self.classify();
        }
        if self.has_body && self.parentheses == 0 && !matches!(self.previous.as_str(), "." | "@") {
            self.at_start = self.follow(&word);
        }
        self.previous = word;
    }

    fn classify(&mut self) {
        let head: Vec<&str> = self.head.iter().map(String::as_str).collect();
        match head[..] {
            ["BEGIN", "NOT", "ATOMIC"] => (self.has_body, self.blocks) = (true, 1),
            ["IF"] if self.control_flow => (self.has_body, self.at_start) = (true, true),
            ["CREATE", ref between @ .., "TRIGGER" | "FUNCTION" | "PROCEDURE" | "EVENT"] => {
                self.has_body |= !between.iter().any(|word| matches!(*word, "TABLE" | "VIEW" | "INDEX" | "TYPE"));
            }
            _ => {}
        }
    }

    /// Whether a statement of the body can start after this word.
    fn follow(&mut self, word: &str) -> bool {
        let opens = self.at_start && self.control_flow;
        match word {
            "END" if self.case_expressions > 0 => self.case_expressions -= 1,
            "END" if self.at_start => self.blocks = self.blocks.saturating_sub(1),
            // `UNTIL condition END REPEAT` is the one end that follows no semicolon.
            "REPEAT" if self.previous == "END" => self.blocks = self.blocks.saturating_sub(1),
            _ if self.previous == "END" && matches!(word, "IF" | "CASE" | "LOOP" | "WHILE" | "FOR") => {}
            "BEGIN" if self.blocks == 0 || opens || self.in_declaration => {
                self.blocks += 1;
                self.in_declaration = false;
                return true;
            }
            "IF" | "CASE" | "WHILE" | "FOR" | "LOOP" | "REPEAT" if opens => {
                self.blocks += 1;
                return matches!(word, "LOOP" | "REPEAT");
            }
            "CASE" => self.case_expressions += 1,
            "HANDLER" => self.in_declaration = self.control_flow,
            "ATOMIC" => return true,
            "ROW" => return self.previous == "EACH",
            "THEN" | "ELSE" | "DO" => return self.control_flow && self.case_expressions == 0,
            _ => {}
        }
        false
    }
}
