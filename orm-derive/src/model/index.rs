//! The `index(..)`, `unique(..)` and `search(..)` of an entity.

use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;
use syn::{Ident, LitStr, Token};

use super::attributes::{Form, Item};
use super::{Attributes, Field, FieldKind, Mistakes};

pub(crate) struct Index {
    pub(crate) parts: Vec<IndexPart>,
    pub(crate) unique: bool,
    pub(crate) name: Option<LitStr>,
    pub(crate) live: bool,
    pub(crate) filter: Option<LitStr>,
    pub(crate) using: Option<LitStr>,
    pub(crate) include: Vec<String>,
    pub(crate) nulls_not_distinct: bool,
}

/// A field is given by its path, with dots into embedded structs.
pub(crate) enum IndexPart {
    Field(String),
    Descending(String),
    Sql(LitStr),
}

/// What stands between the commas.
enum Element {
    Path(FieldPath),
    Item(Item),
}

impl Parse for Element {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let is_item = input.peek2(Token![=]) || input.peek2(syn::token::Paren);
        if is_item { input.parse().map(Self::Item) } else { input.parse().map(Self::Path) }
    }
}

impl Index {
    pub(super) fn parse(attributes: &Attributes<'_>, item: &Item, fields: &[Field<'_>]) -> Self {
        let (mistakes, unique) = (attributes.mistakes, item.name == "unique");
        let (mut parts, mut options) = (Vec::new(), Vec::new());
        let checked = |paths: Vec<FieldPath>| paths.into_iter().map(|path| path.checked(fields, mistakes));
        let elements: Vec<Element> = attributes.elements(item, "field, ..");
        let has_elements = !elements.is_empty();
        for element in elements {
            match element {
                Element::Path(path) => match path.as_option(fields) {
                    Some(name) => options.push(Item { name, form: Form::Word }),
                    None => parts.push(IndexPart::Field(path.checked(fields, mistakes))),
                },
                Element::Item(item) if item.name == "desc" => {
                    parts.extend(checked(attributes.elements(&item, "field")).map(IndexPart::Descending));
                }
                Element::Item(item) if item.name == "sql" => {
                    parts.extend(attributes.elements(&item, "\"lower(name)\"").into_iter().map(IndexPart::Sql));
                }
                Element::Item(item) => options.push(item),
            }
        }
        if parts.is_empty() && has_elements && mistakes.is_empty() {
            mistakes.at(item.name.span(), "an index needs a field, or `sql(\"..\")`");
        }
        let mut options = Attributes::of_items(options, mistakes);
        let include = options.take("include").map(|item| attributes.elements(&item, "field, .."));
        let index = Self {
            parts,
            unique,
            name: options.text("name"),
            live: options.flag("live").is_some(),
            filter: options.text("filter"),
            using: options.text("using"),
            include: checked(include.unwrap_or_default()).collect(),
            nulls_not_distinct: unique && options.flag("nulls_not_distinct").is_some(),
        };
        options.finish(if unique { "`unique`" } else { "`index`" });
        index
    }
}

/// The paths of the fields in `search(..)`.
pub(super) fn searched(attributes: &Attributes<'_>, item: &Item, fields: &[Field<'_>]) -> Vec<String> {
    if let Some(field) = fields.iter().find(|field| field.name == "search") {
        let message =
            "`search(..)` needs the constant `SEARCH`: rename this field, and keep its stored name with `column`";
        attributes.mistakes.at(field.name.span(), message);
    }
    let paths: Vec<FieldPath> = attributes.elements(item, "field, ..");
    paths.iter().map(|path| path.checked(fields, attributes.mistakes)).collect()
}

/// `field`, or `embedded.field`.
pub(crate) struct FieldPath(pub(crate) Punctuated<Ident, Token![.]>);

impl Parse for FieldPath {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        Punctuated::parse_separated_nonempty(input).map(Self)
    }
}

impl FieldPath {
    /// A field keeps its meaning where an option has the same name.
    fn as_option(&self, fields: &[Field<'_>]) -> Option<Ident> {
        let word =
            self.0.first().filter(|word| self.0.len() == 1 && (*word == "live" || *word == "nulls_not_distinct"));
        word.filter(|word| fields.iter().all(|field| field.name != *word)).cloned()
    }

    fn checked(&self, fields: &[Field<'_>], mistakes: &Mistakes) -> String {
        if let Some(first) = self.0.first() {
            let has_columns = match fields.iter().find(|field| field.name == first).map(|field| &field.kind) {
                Some(FieldKind::Column(_)) => self.0.len() == 1,
                Some(FieldKind::Embedded { .. }) => true,
                Some(FieldKind::Relation(relation)) => relation.kind.holds_key() && self.0.len() == 1,
                Some(FieldKind::Skip) => !mistakes.is_empty(),
                None => false,
            };
            if !has_columns {
                mistakes.at(first.span(), format!("`{first}` is not a column or a `Ref` of this entity"));
            }
        }
        self.text()
    }

    pub(crate) fn text(&self) -> String {
        self.0.iter().map(|part| part.unraw().to_string()).collect::<Vec<_>>().join(".")
    }
}
