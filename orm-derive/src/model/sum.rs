//! Embedded enums, whose variants have fields.

use heck::ToShoutySnakeCase;
use syn::ext::IdentExt;
use syn::{DataEnum, DeriveInput, Fields, Ident, LitStr, Visibility};

use super::{Attributes, Field, FieldKind, Labels, Mistakes, refuse_generics};

pub(crate) struct Sum<'a> {
    pub(crate) visibility: &'a Visibility,
    pub(crate) labels: Labels<'a>,
    /// The fields of each variant.
    pub(crate) variants: Vec<Vec<Field<'a>>>,
    pub(crate) tag: Tag,
}

/// The column that tells the variant.
pub(crate) struct Tag {
    pub(crate) name: String,
    pub(crate) sql_type: Option<LitStr>,
    pub(crate) index: bool,
    pub(crate) renamed_from: Vec<LitStr>,
    /// The label of the rows that exist when it is added.
    pub(crate) default: Option<String>,
}

impl<'a> Sum<'a> {
    pub(crate) fn parse(input: &'a DeriveInput, data: &'a DataEnum) -> syn::Result<Self> {
        refuse_generics(input, "an embedded enum")?;
        let mistakes = Mistakes::default();
        let mut attributes = Attributes::new(&input.attrs, &mistakes);
        let (mut labels, mut variants) = (Labels::new(input, &mut attributes), Vec::new());
        for variant in &data.variants {
            if let Fields::Unnamed(_) = variant.fields {
                mistakes.at(variant.ident.span(), format!("a column needs a name: `{} {{ name: .. }}`", variant.ident));
            }
            labels.add(&variant.ident, Attributes::new(&variant.attrs, &mistakes));
            let fields =
                variant.fields.iter().filter_map(|field| Some(Field::parse(field.ident.as_ref()?, field, &mistakes)));
            variants.push(fields.collect::<Vec<_>>());
        }
        if variants.is_empty() {
            mistakes.at(input.ident.span(), "an embedded enum needs a variant");
        }
        let default = attributes.value::<Ident>("default", "Variant").and_then(|name| {
            let found = labels.variants.iter().find(|(variant, _)| **variant == name).map(|(_, label)| label.clone());
            found.is_none().then(|| mistakes.at(name.span(), format!("`{name}` is not a variant of this enum")));
            found
        });
        let tag = Tag {
            name: attributes.text("tag").map_or("kind".into(), |name| name.value()),
            sql_type: attributes.text("sql_type"),
            index: attributes.flag("index").is_some(),
            renamed_from: attributes.texts("renamed_from"),
            default,
        };
        attributes.finish("an embedded enum");
        let sum = Self { visibility: &input.vis, labels, variants, tag };
        sum.check_fields(&mistakes);
        mistakes.or(sum)
    }

    /// What the constants of a variant start with.
    pub(crate) fn prefix(variant: &Ident) -> String {
        variant.unraw().to_string().to_shouty_snake_case()
    }

    fn check_fields(&self, mistakes: &Mistakes) {
        let mut constants: Vec<_> = self.labels.variants.iter().map(|(variant, _)| Self::prefix(variant)).collect();
        for ((variant, _), fields) in self.labels.variants.iter().zip(&self.variants) {
            for field in fields.iter().filter(|field| !matches!(field.kind, FieldKind::Skip)) {
                let constant = format!("{}_{}", Self::prefix(variant), field.name.unraw().to_string().to_uppercase());
                if constants.contains(&constant) {
                    mistakes.at(field.name.span(), format!("its constant `{constant}` would be another's too"));
                } else if field.column_name().is_some_and(|name| name == self.tag.name) {
                    mistakes
                        .at(field.name.span(), "the tag has this column; name another with `tag = \"..\"` on the enum");
                } else if let Some(span) = field.maintained_at() {
                    mistakes.at(span, "a variant cannot have this, as the rows of the others would lack it");
                }
                field.refuse_list(mistakes);
                constants.push(constant);
            }
        }
    }
}
