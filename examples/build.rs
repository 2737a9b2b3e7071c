//! Has cargo notice a migration that is added to the folder that `blog` embeds.

fn main() {
    println!("cargo::rerun-if-changed=blog-migrations");
}
