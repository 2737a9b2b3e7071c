//! The values that a column type can hold, whatever the database calls it.
//!
//! PostgreSQL's `int4` and MySQL's `int` are both `Shape::signed(32)`. Conversions and defaults are worked out on shapes,
//! so that each rule is written once for all databases.

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Shape {
    Bool,
    Int {
        min: i128,
        max: i128,
    },
    Float {
        single: bool,
    },
    /// An exact number, with its precision and scale if the type limits them.
    Decimal(Option<(u32, u32)>),
    /// A padded type, such as `char(8)`, cannot tell trailing spaces from its padding.
    Text {
        limit: Limit,
        padded: bool,
    },
    Bytes(Limit),
    Uuid,
    Date,
    /// `digits` is the number of digits in the fraction of a second.
    Time {
        digits: u32,
    },
    DateTime {
        digits: u32,
        zoned: bool,
    },
    Json,
    Enum(Vec<String>),
    Array(Box<Shape>),
    /// A type that no Rust type maps.
    Other,
}

/// The greatest length of a text or of bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Limit {
    None,
    Chars(u32),
    Bytes(u32),
}

impl Shape {
    pub(crate) const TEXT: Self = Self::Text { limit: Limit::None, padded: false };

    pub(crate) fn signed(bits: u32) -> Self {
        Self::Int { min: -(1 << (bits - 1)), max: (1 << (bits - 1)) - 1 }
    }

    pub(crate) fn unsigned(bits: u32) -> Self {
        Self::Int { min: 0, max: (1 << bits) - 1 }
    }

    pub(crate) fn text(length: Option<u32>) -> Self {
        Self::Text { limit: length.map_or(Limit::None, Limit::Chars), padded: false }
    }

    pub(crate) fn is_textual(&self) -> bool {
        matches!(self, Self::Text { .. } | Self::Enum(_))
    }

    pub(crate) fn is_exact_number(&self) -> bool {
        matches!(self, Self::Int { .. } | Self::Decimal(_))
    }

    pub(crate) fn is_number(&self) -> bool {
        matches!(self, Self::Int { .. } | Self::Float { .. } | Self::Decimal(_))
    }
}

impl Limit {
    /// Whether every text within the limit `other` also fits this limit. A character counts as four bytes.
    pub(crate) fn covers(self, other: Self) -> bool {
        match (self, other) {
            (Self::None, _) => true,
            (_, Self::None) => false,
            (Self::Bytes(bytes), Self::Chars(chars)) => bytes / 4 >= chars,
            (Self::Chars(ours) | Self::Bytes(ours), Self::Chars(theirs) | Self::Bytes(theirs)) => ours >= theirs,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Limit;

    #[test]
    fn a_limit_in_bytes_covers_a_quarter_as_many_characters() {
        assert!(Limit::Bytes(255).covers(Limit::Chars(63)));
        assert!(!Limit::Bytes(255).covers(Limit::Chars(64)));
        assert!(Limit::Chars(255).covers(Limit::Bytes(255)));
        assert!(!Limit::Chars(255).covers(Limit::None));
    }
}
