//! Lists a folder of migrations at compile time.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use proc_macro2::TokenStream;
use quote::quote;
use syn::LitStr;

/// A slice of each file's path inside the folder and its bytes.
pub(crate) fn expand(folder: &LitStr) -> syn::Result<TokenStream> {
    let root = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).join(folder.value());
    let mut files = Vec::new();
    list(&root, "", &mut files)
        .map_err(|error| syn::Error::new(folder.span(), format!("cannot read {}: {error}", root.display())))?;
    files.sort();
    // `include_bytes!` makes cargo rebuild when a file changes.
    let entries = files.iter().map(|(name, path)| quote!((#name, ::core::include_bytes!(#path) as &[u8])));
    Ok(quote!(&[#(#entries),*]))
}

fn list(folder: &Path, prefix: &str, files: &mut Vec<(String, String)>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let (name, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
        if name.starts_with('.') {
            continue;
        }
        if !path.is_dir() {
            files.push((format!("{prefix}{name}"), path.to_string_lossy().into_owned()));
        } else if prefix.is_empty() {
            list(&path, &format!("{name}/"), files)?;
        }
    }
    Ok(())
}
