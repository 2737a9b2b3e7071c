//! The values that a column type can hold, whatever it is called.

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
    /// With its precision and scale, if it has limits.
    Decimal(Option<(u32, u32)>),
    /// A padded type cannot tell trailing spaces from its padding.
    Text {
        limit: Limit,
        padded: bool,
    },
    Bytes(Limit),
    Uuid,
    Date,
    /// `digits` are those of the second's fraction.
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
    /// No Rust type maps it.
    Other,
}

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
    /// Whether all that keeps to `other` keeps to this.
    pub(crate) fn covers(self, other: Self) -> bool {
        match (self, other) {
            (Self::None, _) => true,
            (_, Self::None) => false,
            (Self::Bytes(bytes), Self::Chars(chars)) => bytes / 4 >= chars,
            (Self::Chars(ours) | Self::Bytes(ours), Self::Chars(theirs) | Self::Bytes(theirs)) => ours >= theirs,
        }
    }
}
