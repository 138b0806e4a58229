//! Man pages and shell completions, for those who package mayday.

use std::fs;
use std::path::Path;

use anyhow::Context;
use clap::CommandFactory;
use clap_complete::Shell;

use crate::arguments::Arguments;
use crate::output::cannot_write;

pub fn write(dir: &Path) -> anyhow::Result<()> {
    let write_all = || {
        fs::create_dir_all(dir)?;
        for mut program in [Arguments::command(), mayday_api::arguments::Arguments::command()] {
            let name = program.get_name().to_owned();
            for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
                clap_complete::generate_to(shell, &mut program, &name, dir)?;
            }
        }
        clap_mangen::generate_to(Arguments::command(), dir)?;
        clap_mangen::generate_to(mayday_api::arguments::Arguments::command(), dir)
    };
    write_all().with_context(|| cannot_write(dir))
}
