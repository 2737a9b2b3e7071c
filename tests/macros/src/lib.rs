//! The attributes that declare tests. They are used through `orm_tests`, whose docs describe them.
//!
//! They are attributes, and not macros around the tests, so that rustfmt formats the tests' bodies.

use proc_macro::TokenStream;
use quote::quote;
use syn::punctuated::Punctuated;
use syn::{Ident, ItemFn, LitStr, Token, parse_macro_input};

/// Runs the test once for each database, each time on a fresh one.
#[proc_macro_attribute]
pub fn on_every_database(arguments: TokenStream, test: TokenStream) -> TokenStream {
    parse_macro_input!(arguments as syn::parse::Nothing);
    on_databases(quote!(Sqlite, Postgres, MariaDb, MySql).into(), test)
}

/// Runs the test once for each of the listed databases, as in `#[on_databases(Postgres, MySql)]`.
#[proc_macro_attribute]
pub fn on_databases(arguments: TokenStream, test: TokenStream) -> TokenStream {
    let backends = parse_macro_input!(arguments with Punctuated::<Ident, Token![,]>::parse_separated_nonempty);
    let backends = backends.iter();
    let test = parse_macro_input!(test as ItemFn);
    let name = &test.sig.ident;
    let body = quote!(::orm_tests::Body::On(&[#(::orm_tests::Backend::#backends),*], |db| Box::pin(#name(db))));
    register(test, &body).unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Runs a test that needs no database of its own.
#[proc_macro_attribute]
pub fn once(arguments: TokenStream, test: TokenStream) -> TokenStream {
    parse_macro_input!(arguments as syn::parse::Nothing);
    let test = parse_macro_input!(test as ItemFn);
    let name = &test.sig.ident;
    let body = quote!(::orm_tests::Body::Once(|| Box::pin(#name())));
    register(test, &body).unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Makes the function return a `Result`, and adds it to the tests of its binary. `body` is the `Body` that calls it.
fn register(test: ItemFn, body: &proc_macro2::TokenStream) -> syn::Result<proc_macro2::TokenStream> {
    let ItemFn { attrs, sig, block, .. } = test;
    let (needs, attributes): (Vec<_>, Vec<_>) = attrs.iter().partition(|attribute| attribute.path().is_ident("needs"));
    let variables = needs.iter().map(|needs| needs.parse_args::<LitStr>()).collect::<syn::Result<Vec<_>>>()?;
    let name = sig.ident.to_string();
    Ok(quote! {
        #(#attributes)*
        #sig -> ::orm_tests::Result {
            #block;
            Ok(())
        }

        ::orm_tests::inventory::submit! {
            ::orm_tests::Test { path: concat!(module_path!(), "::", #name), needs: &[#(#variables),*], body: #body }
        }
    })
}
