//! Structs and enums whose fields are columns in the table of an entity.

use heck::ToShoutySnakeCase;
use quote::format_ident;
use syn::ext::IdentExt;
use syn::{DataEnum, DeriveInput, Fields, Ident, LitStr, Visibility};

use super::attributes::Attributes;
use super::syntax::{refuse_generics, skips_serializing, with_names};
use super::{Errors, Field, FieldKind, Labels, constant_name};

pub(crate) struct EmbeddedStruct<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) visibility: &'a Visibility,
    pub(crate) fields: Vec<Field<'a>>,
}

impl<'a> EmbeddedStruct<'a> {
    pub(crate) fn parse(input: &'a DeriveInput) -> syn::Result<Self> {
        let errors = Errors::default();
        let fields = Field::parse_all(input, "an embedded struct", &errors)?;
        for field in &fields {
            field.refuse_list(&errors);
        }
        Attributes::new(&input.attrs, &errors).finish("an embedded struct");
        errors.finish()?;
        Ok(Self { name: &input.ident, visibility: &input.vis, fields })
    }
}

/// An enum that is stored as a tag column, and a nullable column for each field of its variants.
pub(crate) struct EmbeddedEnum<'a> {
    pub(crate) visibility: &'a Visibility,
    pub(crate) labels: Labels<'a>,
    pub(crate) variants: Vec<Variant<'a>>,
    pub(crate) tag: Tag,
}

pub(crate) struct Variant<'a> {
    pub(crate) name: &'a Ident,
    /// The value of the tag for this variant.
    pub(crate) label: String,
    pub(crate) fields: Vec<Field<'a>>,
}

impl Variant<'_> {
    /// The name of the variant's constant: `BLOG_POST` for `BlogPost`.
    pub(crate) fn constant_name(&self) -> Ident {
        format_ident!("{}", self.name.unraw().to_string().to_shouty_snake_case(), span = self.name.span())
    }

    /// The name of the constant of one of its fields: `BLOG_POST_TITLE`.
    pub(crate) fn field_constant_name(&self, field: &Ident) -> Ident {
        format_ident!("{}_{}", self.constant_name(), constant_name(field), span = field.span())
    }
}

/// The column that tells which variant a row holds.
pub(crate) struct Tag {
    pub(crate) name: String,
    pub(crate) sql_type: Option<LitStr>,
    pub(crate) index: bool,
    pub(crate) renamed_from: Vec<LitStr>,
    /// The label of the variant in `default = ..`.
    pub(crate) default: Option<String>,
    /// The label of the variant in `backfill = ..`.
    pub(crate) backfill: Option<String>,
}

impl<'a> EmbeddedEnum<'a> {
    pub(crate) fn parse(input: &'a DeriveInput, data: &'a DataEnum) -> syn::Result<Self> {
        refuse_generics(input, "an embedded enum")?;
        let errors = Errors::default();
        let mut attributes = Attributes::new(&input.attrs, &errors);
        let mut labels = Labels::new(input, &mut attributes);
        let mut variants = Vec::new();
        for variant in &data.variants {
            let name = &variant.ident;
            if let Fields::Unnamed(_) = variant.fields {
                errors.report(name.span(), format!("a column needs a name: `{name} {{ name: .. }}`"));
            }
            let label = labels.add(name, Attributes::new(&variant.attrs, &errors));
            let mut fields = Vec::new();
            for (name, field) in with_names(&variant.fields) {
                let mut field = Field::parse(name, field, &errors);
                field.skips_serializing |= skips_serializing(&variant.attrs);
                fields.push(field);
            }
            variants.push(Variant { name, label, fields });
        }
        if variants.is_empty() {
            errors.report(input.ident.span(), "an embedded enum needs a variant");
        }
        let tag = Tag::parse(&mut attributes, &variants);
        attributes.finish("an embedded enum");
        let parsed = Self { visibility: &input.vis, labels, variants, tag };
        parsed.check_fields(&errors);
        errors.finish()?;
        Ok(parsed)
    }

    fn check_fields(&self, errors: &Errors) {
        let mut constants: Vec<_> = self.variants.iter().map(Variant::constant_name).collect();
        for variant in &self.variants {
            for field in variant.fields.iter().filter(|field| !matches!(field.kind, FieldKind::Skip)) {
                let constant = variant.field_constant_name(field.name);
                if constants.contains(&constant) {
                    errors.report(field.name.span(), format!("its constant `{constant}` would be another's too"));
                } else if field.column_name().is_some_and(|name| name == self.tag.name) {
                    let message = "the tag has this column; name another with `tag = \"..\"` on the enum";
                    errors.report(field.name.span(), message);
                } else if let Some(span) = field.maintained_at() {
                    errors.report(span, "a variant cannot have this, as the rows of the others would lack it");
                }
                field.refuse_list(errors);
                constants.push(constant);
            }
        }
    }
}

impl Tag {
    fn parse(attributes: &mut Attributes<'_>, variants: &[Variant<'_>]) -> Self {
        if let (Some(_), Some(span)) = (attributes.peek("default"), attributes.peek("backfill")) {
            attributes.errors.report_conflict("default", "backfill", span);
        }
        Self {
            name: attributes.text("tag").map_or("kind".into(), |name| name.value()),
            sql_type: attributes.text("sql_type"),
            index: attributes.flag("index").is_some(),
            renamed_from: attributes.texts("renamed_from"),
            default: parse_label(attributes, "default", variants),
            backfill: parse_label(attributes, "backfill", variants),
        }
    }
}

/// Takes `attribute = Variant`, and gives the label of that variant.
fn parse_label(attributes: &mut Attributes<'_>, attribute: &'static str, variants: &[Variant<'_>]) -> Option<String> {
    let name: Ident = attributes.value(attribute, "Variant")?;
    let Some(variant) = variants.iter().find(|variant| *variant.name == name) else {
        attributes.errors.report(name.span(), format!("`{name}` is not a variant of this enum"));
        return None;
    };
    Some(variant.label.clone())
}

#[cfg(test)]
mod tests {
    use syn::{Data, parse_quote};

    use super::*;
    use crate::parse::messages;

    fn parse(input: &DeriveInput) -> syn::Result<EmbeddedEnum<'_>> {
        let Data::Enum(data) = &input.data else { return Err(syn::Error::new_spanned(input, "not an enum")) };
        EmbeddedEnum::parse(input, data)
    }

    #[test]
    fn the_default_of_the_tag_is_the_label_of_a_variant() -> syn::Result<()> {
        let input = parse_quote!(
            #[orm(default = BlogPost)]
            enum Subject {
                Site,
                BlogPost { title: String },
            }
        );
        let parsed = parse(&input)?;
        assert_eq!(parsed.tag.name, "kind");
        assert_eq!(parsed.tag.default.as_deref(), Some("blog_post"));
        assert_eq!(parsed.variants[1].field_constant_name(&parse_quote!(title)), "BLOG_POST_TITLE");
        Ok(())
    }

    #[test]
    fn a_variant_cannot_have_what_belongs_to_the_whole_row() {
        let mistakes = [
            (
                parse_quote!(
                    enum A {
                        B { kind: i32 },
                    }
                ),
                "the tag has this column",
            ),
            (
                parse_quote!(
                    enum A {
                        Be { ce: i32 },
                        BeCe,
                    }
                ),
                "its constant `BE_CE` would be another's too",
            ),
            (
                parse_quote!(
                    enum A {
                        B {
                            #[orm(version)]
                            c: i32,
                        },
                    }
                ),
                "a variant cannot have this",
            ),
            (
                parse_quote!(
                    enum A {
                        B {
                            #[orm(one_to_many, inverse = a)]
                            c: Many<C>,
                        },
                    }
                ),
                "an embedded type holds no",
            ),
            (
                parse_quote!(
                    enum A {
                        B(i32),
                    }
                ),
                "a column needs a name",
            ),
        ];
        for (input, expected) in mistakes {
            let errors = messages(parse(&input));
            assert!(matches!(&errors[..], [only] if only.starts_with(expected)), "{errors:?}");
        }
    }
}
