//! Embeds the desk's files, and has the linker put the code that a relay runs in one place.

use std::collections::BTreeSet;
use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    let out = PathBuf::from(env::var("OUT_DIR")?);
    embed_assets(&out)?;
    if env::var("PROFILE")? != "release" {
        return Ok(());
    }
    // Neither mold nor gold reads such a script.
    let script = format!("-T{}", write_relay_script(&out)?.display());
    if link_empty_program(&out, &script)?.is_some() {
        println!("cargo::rustc-link-arg-bins={script}");
    }
    // The loader reads all relocations, so packing them saves half a MiB. It takes glibc 2.36.
    let pack = "-Wl,-z,pack-relative-relocs";
    let runs = |program| Command::new(program).output().is_ok_and(|it| it.status.success());
    if link_empty_program(&out, pack)?.is_some_and(runs) {
        println!("cargo::rustc-link-arg-bins={pack}");
    }
    Ok(())
}

/// Tries an argument on this build's linker, and gives the program if it was taken.
fn link_empty_program(out: &Path, argument: &str) -> Result<Option<PathBuf>, Box<dyn Error>> {
    let (source, program) = (out.join("empty.rs"), out.join("empty"));
    fs::write(&source, "fn main() {}")?;
    let mut rustc = Command::new(env::var("RUSTC")?);
    rustc.arg(&source).arg("-o").arg(&program).args(["--target", &env::var("TARGET")?]);
    rustc.args(env::var("CARGO_ENCODED_RUSTFLAGS")?.split_terminator('\x1f'));
    rustc.args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    let linked = rustc.arg(format!("-Clink-arg={argument}")).output()?;
    Ok(linked.status.success().then_some(program))
}

/// Linux maps a program 64 KiB at a time, so a relay would otherwise hold most of the desk, TLS and
/// the codecs in memory too. `tests/trace_relay.py` makes the list. If it is out of date, a relay
/// only takes more memory.
fn write_relay_script(out: &Path) -> Result<PathBuf, Box<dyn Error>> {
    println!("cargo::rerun-if-changed=relay-functions.txt");
    let list = fs::read_to_string("relay-functions.txt")?;
    // A symbol ends in a hash, which changes with the version of any library. So those that differ
    // only in their hash come next, though many of them are other instances of a generic function.
    let alike = list.lines().filter_map(|it| Some(format!("{}17h*", it.rsplit_once("17h")?.0)));
    let groups = [BTreeSet::from_iter(list.lines().map(String::from)), alike.collect()];
    let mut script = String::from("SECTIONS { .text.relay : {\n");
    for group in groups {
        let sections = group.iter().map(|it| format!(".text.{it} .text.unlikely.{it}\n"));
        writeln!(script, "*({})", String::from_iter(sections))?;
    }
    let file = out.join("relay.ld");
    fs::write(&file, script + "} } INSERT BEFORE .text;\n")?;
    Ok(file)
}

/// MapLibre's files are among them if `npm run vendor` has put them in `web/vendor`.
fn embed_assets(out: &Path) -> Result<(), Box<dyn Error>> {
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
    Ok(fs::write(out.join("assets.rs"), table + "]")?)
}
