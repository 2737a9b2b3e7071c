//! What clients send, and its rules. These are not the entities, so a client cannot set an id or a timestamp.

use std::fmt::Display;
use std::str::FromStr;

use garde::Validate;
use orm_core::Patch;
use serde::{Deserialize, Deserializer, de};
use url::Url;
use utoipa::{IntoParams, ToSchema};

use super::entities::Post;

/// A category or tag that does not exist yet is created.
#[derive(Clone, Deserialize, Validate, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object")]
pub(super) struct NewPost {
    #[garde(length(chars, max = 50), custom(line))]
    #[schema(min_length = 1, max_length = 50)]
    pub(super) title: String,
    #[garde(length(chars, max = 100), custom(line))]
    #[schema(min_length = 1, max_length = 100)]
    pub(super) author: String,
    #[garde(custom(text))]
    pub(super) content: String,
    #[garde(inner(length(chars, max = 2000), custom(web_address)))]
    #[schema(max_length = 2000, example = "https://example.com/cover.png")]
    pub(super) cover_url: Option<String>,
    #[garde(inner(length(chars, max = 50), custom(line)))]
    #[schema(min_length = 1, max_length = 50)]
    pub(super) category: Option<String>,
    #[garde(length(max = 20), inner(inner(length(chars, max = 50), custom(line))))]
    #[schema(max_items = 20)]
    pub(super) tags: Option<Vec<String>>,
}

/// A field that is absent keeps its value. `null` clears the cover or the category, and `tags` replaces all tags.
#[derive(Clone, Patch, Validate, ToSchema)]
#[orm(of = Post)]
#[serde(deny_unknown_fields)]
pub(super) struct PostChanges {
    #[garde(inner(length(chars, max = 50), custom(line)))]
    #[schema(nullable = false, min_length = 1, max_length = 50)]
    title: Option<String>,
    #[garde(inner(length(chars, max = 100), custom(line)))]
    #[schema(nullable = false, min_length = 1, max_length = 100)]
    author: Option<String>,
    #[garde(inner(custom(text)))]
    #[schema(nullable = false)]
    content: Option<String>,
    #[garde(inner(inner(length(chars, max = 2000), custom(web_address))))]
    #[schema(max_length = 2000, example = "https://example.com/cover.png")]
    cover_url: Option<Option<String>>,
    #[orm(skip)]
    #[garde(inner(inner(length(chars, max = 50), custom(line))))]
    #[schema(min_length = 1, max_length = 50)]
    pub(super) category: Option<Option<String>>,
    #[orm(skip)]
    #[garde(length(max = 20), inner(inner(length(chars, max = 50), custom(line))))]
    #[schema(nullable = false, max_items = 20)]
    pub(super) tags: Option<Vec<String>>,
    /// The version that the client last saw. If the post has changed since, the reply is 409.
    #[orm(skip)]
    #[garde(skip)]
    #[schema(nullable = false)]
    pub(super) version: Option<i64>,
}

#[derive(Default, Deserialize, Validate, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub(super) struct Search {
    /// Counts from 1.
    #[serde(deserialize_with = "unless_empty")]
    #[garde(range(min = 1))]
    #[param(minimum = 1)]
    pub(super) page: Option<u32>,
    /// Posts on a page: 10 unless given, and never more than 100.
    #[serde(deserialize_with = "unless_empty")]
    #[garde(range(min = 1))]
    #[param(minimum = 1)]
    pub(super) limit: Option<u64>,
    /// Any of `id`, `title`, `author`, `created_at` and `updated_at`, as in `author,-created_at`. `-` is descending.
    #[serde(deserialize_with = "unless_empty")]
    #[garde(skip)]
    pub(super) sort: Option<String>,
    /// Text in the title or the content, whatever its case.
    #[serde(deserialize_with = "unless_empty")]
    #[garde(inner(length(chars, max = 200), custom(without_nul)))]
    pub(super) q: Option<String>,
    /// The name of a tag.
    #[serde(deserialize_with = "unless_empty")]
    #[garde(inner(custom(without_nul)))]
    pub(super) tag: Option<String>,
}

/// A form sends `page=` for a box that was left empty.
fn unless_empty<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(input: D) -> Result<Option<T>, D::Error> {
    let text = String::deserialize(input)?;
    (!text.is_empty()).then(|| text.parse().map_err(de::Error::custom)).transpose()
}

/// PostgreSQL cannot store NUL, so it is refused whatever the database.
fn without_nul(value: &str, _: &()) -> garde::Result {
    require(!value.contains('\0'), "must not contain NUL")
}

fn text(value: &str, _: &()) -> garde::Result {
    require(!value.trim().is_empty(), "must not be blank").and(without_nul(value, &()))
}

fn line(value: &str, _: &()) -> garde::Result {
    text(value, &()).and(require(!value.contains(char::is_control), "must not contain control characters"))
}

fn web_address(value: &str, _: &()) -> garde::Result {
    let is_web = Url::parse(value).is_ok_and(|url| matches!(url.scheme(), "http" | "https"));
    line(value, &()).and(require(is_web, "must be an http or https URL"))
}

fn require(holds: bool, rule: &'static str) -> garde::Result {
    if holds { Ok(()) } else { Err(garde::Error::new(rule)) }
}
