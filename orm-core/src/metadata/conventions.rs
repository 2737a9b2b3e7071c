//! The names of the tables and columns whose declarations give none.
//!
//! Users' databases have these names, so they can never change.

use heck::{ToLowerCamelCase, ToSnakeCase};

/// The default names and column types of a data source.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Conventions {
    /// Snake case throughout: column `created_at`, join column `author_id`, junction `posts_tags`.
    #[default]
    Standard,
    /// TypeORM's names and types: column `createdAt`, join column `authorId`, junction `post_tags_tag`.
    TypeOrm,
}

impl Conventions {
    pub(crate) fn table(self, entity: &str) -> String {
        entity.to_snake_case()
    }

    pub(crate) fn column(self, field: &str) -> String {
        match self {
            Self::Standard => field.to_owned(),
            Self::TypeOrm => field.to_lower_camel_case(),
        }
    }

    /// The column of an embedded struct's field, when the embedding field has no `prefix`.
    pub(crate) fn embedded_column(self, field: &str, column: &str) -> String {
        match self {
            Self::Standard => format!("{field}_{column}"),
            Self::TypeOrm => {
                let mut letters = column.chars();
                let first: String = letters.next().into_iter().flat_map(char::to_uppercase).collect();
                format!("{}{first}{}", field.to_lower_camel_case(), letters.as_str().to_lowercase())
            }
        }
    }

    pub(crate) fn join_column(self, field: &str, referenced: &str) -> String {
        match self {
            Self::Standard => format!("{field}_{referenced}"),
            Self::TypeOrm => format!("{field}_{referenced}").to_lower_camel_case(),
        }
    }

    pub(crate) fn junction(self, owner_table: &str, field: &str, target_table: &str) -> String {
        match self {
            Self::Standard => format!("{owner_table}_{field}"),
            Self::TypeOrm => format!("{owner_table}_{field}_{target_table}").to_snake_case(),
        }
    }

    pub(crate) fn junction_column(self, entity: &str, table: &str, referenced: &str) -> String {
        match self {
            Self::Standard => self.join_column(&entity.to_snake_case(), referenced),
            Self::TypeOrm => self.join_column(table, referenced),
        }
    }

    /// Two different names for the columns of a junction that would both be `name`, as when an entity links to itself.
    pub(crate) fn junction_twins(self, name: &str, field: &str, referenced: &str) -> (String, String) {
        match self {
            Self::Standard => (name.to_owned(), self.join_column(field, referenced)),
            Self::TypeOrm => (format!("{name}_1"), format!("{name}_2")),
        }
    }
}
