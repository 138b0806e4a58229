//! Embeds the desk's files, and MapLibre's if `npm run vendor` has put them in `web/vendor`.

use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut table = String::from("&[");
    for (folder, prefix) in [("web/src", ""), ("web/vendor", "vendor/")] {
        println!("cargo::rerun-if-changed={folder}");
        let mut files =
            fs::read_dir(folder)?.map(|it| Ok(it?.path())).collect::<std::io::Result<Vec<_>>>()?;
        files.sort();
        for file in files.iter().filter(|file| file.is_file()) {
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            if !name.starts_with('.') {
                let (name, path) = (format!("{prefix}{name}"), format!("/{}", file.display()));
                let path = format!("concat!(env!(\"CARGO_MANIFEST_DIR\"), {path:?})");
                write!(table, "({name:?}, include_bytes!({path})),")?;
            }
        }
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("assets.rs"), table + "]")?)
}
