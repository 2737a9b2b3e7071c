//! Lists a folder of migrations at compile time.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use proc_macro2::TokenStream;
use quote::quote;
use syn::LitStr;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct File {
    /// The path inside the folder of migrations, with `/` on every system.
    name: String,
    path: PathBuf,
}

/// A slice with the name and the bytes of each file. `folder` is relative to the manifest of the crate being compiled.
pub(crate) fn expand(folder: &LitStr) -> syn::Result<TokenStream> {
    // Without Cargo, the path is relative to the compiler's working directory.
    let root = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).join(folder.value());
    let files = list_files(&root)
        .map_err(|error| syn::Error::new(folder.span(), format!("cannot read {}: {error}", root.display())))?;
    let entries = files.iter().map(|File { name, path }| {
        let path = path.to_string_lossy();
        // Unlike reading the file here, `include_bytes!` makes Cargo rebuild the crate when the file changes.
        quote!((#name, ::core::include_bytes!(#path) as &[u8]))
    });
    Ok(quote!(&[#(#entries),*]))
}

/// The files in the folder, in the folders directly inside it and in their `replaced`, in the order of their names.
fn list_files(root: &Path) -> io::Result<Vec<File>> {
    let mut files = Vec::new();
    for entry in visible_entries(root)? {
        if !entry.path.is_dir() {
            files.push(entry);
            continue;
        }
        for inner in visible_entries(&entry.path)? {
            let name = format!("{}/{}", entry.name, inner.name);
            if !inner.path.is_dir() {
                files.push(File { name, path: inner.path });
            } else if inner.name == "replaced" {
                let replaced = visible_entries(&inner.path)?.into_iter().filter(|file| !file.path.is_dir());
                files.extend(replaced.map(|file| File { name: format!("{name}/{}", file.name), path: file.path }));
            }
        }
    }
    files.sort();
    Ok(files)
}

/// The entries of one folder, without those whose name starts with a dot.
fn visible_entries(folder: &Path) -> io::Result<Vec<File>> {
    let mut entries = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if !name.starts_with('.') {
            entries.push(File { name, path: entry.path() });
        }
    }
    Ok(entries)
}
